"""The deliverables on offer, in the order in which they are listed."""

from jiban.core.language import tr
from jiban.core.parameters import unknown_name
from jiban.pipeline.products.deliverable import Deliverable
from jiban.pipeline.products.grids import CanopyHeight, Contours, GridText, Relief, Surface, Terrain
from jiban.pipeline.products.points import GroundText, OriginalText, PointFile
from jiban.pipeline.products.quality import QualityReport
from jiban.pipeline.products.section import SectionDrawing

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
