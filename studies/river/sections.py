"""Cross-sections at regular stations, for flood models."""

from dataclasses import dataclass

import numpy as np

from jiban.core.arrays import Bytes, Floats, Mask
from jiban.filters.river.rules import NO_DATA, WATER
from jiban.studies.river.centreline import Centreline
from jiban.studies.river.survey import RiverSurvey

BEYOND_BANK = 100.0  # m


@dataclass(frozen=True, eq=False)
class CrossSection:
    """From the left bank to the right, looking downstream. Under water `ground` is NaN: the bed is not measured."""

    distance: float
    offsets: Floats  # m from the centreline, negative on the left
    x: Floats
    y: Floats
    cover: Bytes
    ground: Floats
    level: Floats
    vegetation_height: Floats
    d50: Floats

    @property
    def name(self) -> str:
        """Kilometres and metres from the upstream end: 0K250."""
        kilometres, metres = divmod(round(self.distance, 2), 1000)
        return f"{kilometres:.0f}K{metres:06.2f}".removesuffix(".00")

    def stretches(self, heights: Floats) -> list[Floats]:
        """The unbroken runs of some heights along the section, as rows of offset, x, y and height."""
        rows = np.c_[self.offsets, self.x, self.y, heights]
        return [rows[run] for run in runs(np.isfinite(heights)) if run.stop - run.start > 1]


def runs(holds: Mask) -> list[slice]:
    ends = np.flatnonzero(np.diff(np.r_[False, holds, False]))
    return [slice(start, stop) for start, stop in ends.reshape(-1, 2).tolist()]


def half_length(survey: RiverSurvey) -> float:
    """How far a cross-section reaches to each side of the centreline."""
    profile, half_width = survey.profile, 0.0
    if profile and profile.levels:
        offsets = profile.centreline.locate(*np.transpose([(one.x, one.y) for one in profile.levels]))[1]
        half_width = float(np.percentile(np.abs(offsets), 90))
    return survey.scan.settings.section_length / 2 or half_width + BEYOND_BANK


def cross_sections(survey: RiverSurvey) -> list[CrossSection]:
    """Square to the centreline, and cut to the survey. There are none without a centreline."""
    if not survey.profile:
        return []
    line, settings, cell = survey.profile.centreline, survey.scan.settings, survey.cover.grid.cell
    steps = max(round(half_length(survey) / cell), 1)
    offsets = np.arange(-steps, steps + 1) * cell
    found = (_cut(survey, line, float(at), offsets) for at in np.arange(0, line.length, settings.section_spacing))
    return [section for section in found if section]


def _cut(survey: RiverSurvey, line: Centreline, distance: float, offsets: Floats) -> CrossSection | None:
    grid, (x, y) = survey.cover.grid, line.to_map(distance, offsets)
    cover = np.where(grid.box.contains(x, y), survey.cover.values[grid.cells_of(x, y)], NO_DATA).astype(np.uint8)
    known = np.flatnonzero(cover != NO_DATA)
    if len(known) < 2 or not known[0] <= len(offsets) // 2 <= known[-1]:
        return None
    kept = slice(known[0], known[-1] + 1)
    x, y, cover = x[kept], y[kept], cover[kept]
    at, dry = grid.cells_of(x, y), (cover != WATER) & (cover != NO_DATA)
    ground = np.where(dry, survey.ground.sample(x, y), np.nan)
    level, plants, d50 = (raster.values[at] for raster in (survey.surface, survey.vegetation_height, survey.d50))
    return CrossSection(distance, offsets[kept], x, y, cover, ground, level, plants, d50)
