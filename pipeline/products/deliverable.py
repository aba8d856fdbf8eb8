"""What every deliverable is: its options, and a way to write it from a site."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

import numpy as np

from jiban.core.arrays import Floats, Mask
from jiban.core.errors import DataError, SettingError
from jiban.core.language import tr
from jiban.core.output import check_output
from jiban.core.parameters import Parameters
from jiban.core.progress import Progress
from jiban.editing.edit import Edit
from jiban.editing.project import Project
from jiban.editing.section import Section
from jiban.formats.choices import Choices
from jiban.pipeline.outcome import Outcome
from jiban.pointcloud.cloud import Cloud
from jiban.pointcloud.polygon import inside_polygon


@dataclass(frozen=True, eq=False)
class Site:
    """What is exported. `area` is an outline in local metres; `history` is None where no project is known."""

    cloud: Cloud
    history: Sequence[Edit] | None = None
    area: Floats | None = None
    section: Section | None = None
    choices: Choices = Choices()  # for the other files that a deliverable reads

    @classmethod
    def of(cls, project: Project, area: Floats | None = None, section: Section | None = None) -> "Site":
        """The project as it is now; editing may go on while the site is written."""
        cloud = replace(project.cloud, classes=project.classes.copy())
        if "index" in vars(project.cloud):  # already built, and it does not depend on the classes
            vars(cloud)["index"] = project.cloud.index
        return cls(cloud, project.history[: project.position], area, section)

    def within(self, corners: Sequence[Sequence[float]] | None, line: Sequence[float] | None) -> "Site":
        """With an area and a section (both ends, then the width) that are given in the file's coordinates."""
        local, area, section = self.cloud.frame.to_local, None, None
        if corners is not None:
            area = np.array([local(east, north) for east, north in corners]).reshape(-1, 2)
        if line is not None:
            east1, north1, east2, north2, width = line
            section = Section(*local(east1, north1), *local(east2, north2), width)
        return replace(self, area=area, section=section)

    def chosen(self, classes: Sequence[float] = ()) -> Mask:
        """The points of some classes (none means all) in the area."""
        points = self.cloud.points
        keep = np.isin(np.arange(256), classes)[self.cloud.classes] if classes else np.ones(len(points), np.bool_)
        if self.area is not None:
            keep &= inside_polygon(points.x, points.y, self.area)
        if not keep.any():
            raise DataError(tr("No point is of the chosen classes and inside the chosen area."))
        return keep


@dataclass(frozen=True)
class Deliverable(Parameters):
    """The texts are marked; pass them to `tr`."""

    name: ClassVar[str]  # as typed after `jiban export`
    title: ClassVar[str]
    hint: ClassVar[str]
    ending: ClassVar[str]  # follows the cloud's own name in a suggested one
    formats: ClassVar[dict[str, tuple[str, ...]]]  # the name of each, and its suffixes
    takes_area: ClassVar[bool] = True
    needs_section: ClassVar[bool] = False

    def check_output(self, path: Path, *inputs: Path | None) -> None:
        """Refuse a wrong name before any work."""
        files = [Path(getattr(self, name)) for name, each in self.declarations().items() if each.kind == "file"]
        check_output(
            path, *inputs, *files, suffixes=[suffix for suffixes in self.formats.values() for suffix in suffixes]
        )

    def check_places(self, area: object, section: object, prefix: str = "") -> None:
        """Refuse an area or a section that would be passed over. `prefix` goes before their names."""
        for name, given, taken in (("area", area, self.takes_area), ("section", section, self.needs_section)):
            if given is not None and not taken:
                raise SettingError(tr("{option} does not apply to {kind}.", option=prefix + name, kind=self.name))

    def export(self, site: Site, path: Path, progress: Progress | None = None) -> Outcome:
        self.check_output(path, *site.cloud.inputs)
        return self.write(site, path, (progress or Progress()).part(0, 1, tr("Writing {name}", name=path.name)))

    def write(self, site: Site, path: Path, progress: Progress) -> Outcome:
        raise NotImplementedError
