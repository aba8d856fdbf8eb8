"""The deliverables on offer, in the order in which they are listed."""

from exports.deliverable import Deliverable
from exports.grids import CanopyHeight, Contours, GridText, Relief, Surface, Terrain
from exports.points import GroundText, OriginalText, PointFile
from exports.quality import QualityReport
from exports.section import SectionDrawing
from pointcloud.language import tr
from pointcloud.parameters import unknown_name

_ALL = (
    *(PointFile, OriginalText, GroundText, GridText),
    *(Terrain, Surface, CanopyHeight, Relief, Contours),
    *(SectionDrawing, QualityReport),
)
DELIVERABLES: dict[str, type[Deliverable]] = {kind.name: kind for kind in _ALL}


def deliverable_named(name: str) -> Deliverable:
    """A deliverable with its default options."""
    key = name.strip().lower().strip("_").replace("_", "-")
    if key not in DELIVERABLES:
        raise unknown_name(tr("deliverable"), name, DELIVERABLES)
    return DELIVERABLES[key]()
