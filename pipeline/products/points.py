"""The points themselves: LAS, LAZ and text."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np

from jiban.core.language import mark
from jiban.core.parameters import numbers
from jiban.core.progress import Progress
from jiban.formats.text.write import TEXT_SUFFIXES, unit_notes, write_ground, write_original, write_text
from jiban.formats.write import write_joined
from jiban.pipeline.outcome import Outcome
from jiban.pipeline.products.deliverable import Deliverable, Site


@dataclass(frozen=True)
class PointFile(Deliverable):
    name = "points"
    title = mark("Point cloud")
    hint = mark("All points or some classes. LAS and LAZ keep every field of the original.")
    ending = "_points.laz"
    formats: ClassVar = {"LAZ": (".laz",), "LAS": (".las",), "CSV": (".csv",), "XYZ": (".xyz", ".txt", ".asc")}

    classes: tuple[float, ...] = numbers(
        minimum=0, maximum=255, title=mark("Classes"), help=mark("Class numbers, such as 2, 9; empty for all")
    )

    def write(self, site: Site, path: Path, progress: Progress) -> Outcome:
        cloud, keep = site.cloud, site.chosen(self.classes)
        if path.suffix.lower() in TEXT_SUFFIXES:
            return Outcome(
                {"points": np.count_nonzero(keep & ~cloud.withheld)}, write_text(cloud, path, keep, progress)
            )
        return Outcome({"points": np.count_nonzero(keep)}, write_joined(cloud, path, keep, progress))


@dataclass(frozen=True)
class OriginalText(Deliverable):
    name = "org"
    title = mark("Original data (_org.txt)")
    hint = mark("Every point as id, east, north, height and pulse number.")
    ending = "_org.txt"
    formats: ClassVar = {"TXT": (".txt",), "CSV": (".csv",)}

    def write(self, site: Site, path: Path, progress: Progress) -> Outcome:
        keep = site.chosen() & ~site.cloud.withheld
        write_original(site.cloud, path, keep, progress)
        return Outcome({"points": np.count_nonzero(keep)}, unit_notes(site.cloud, path))


@dataclass(frozen=True)
class GroundText(OriginalText):
    name = "grd"
    title = mark("Ground data (_grd.txt)")
    hint = mark("The ground points as id, east, north and height.")
    ending = "_grd.txt"

    def write(self, site: Site, path: Path, progress: Progress) -> Outcome:
        keep = site.chosen() & site.cloud.ground()
        write_ground(site.cloud, path, keep, progress)
        return Outcome({"points": np.count_nonzero(keep)}, unit_notes(site.cloud, path))
