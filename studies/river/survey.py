"""A whole river survey: first the scan's cells, which are slow, then all that follows from their cover."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jiban.core.arrays import Array, Bytes, Floats
from jiban.core.errors import DataError
from jiban.core.language import tr
from jiban.core.progress import Progress
from jiban.filters.noise import Noise
from jiban.filters.river.cover import Cover, find_cover
from jiban.filters.river.ground import classified_footing, find_footing, ground_heights
from jiban.filters.river.neighbours import nearest
from jiban.filters.river.rules import COVER_NAMES, GRAVEL, NO_DATA, VEGETATION, WATER
from jiban.filters.river.statistics import Cells, measure_cells
from jiban.pointcloud.classes import HIGH_NOISE, LOW_NOISE
from jiban.pointcloud.cloud import Cloud
from jiban.pointcloud.grid import Raster
from jiban.pointcloud.polygon import inside_polygon
from jiban.studies.river.centreline import Centreline, find_centreline, find_channel
from jiban.studies.river.field import Comparison, Measured
from jiban.studies.river.gravel import GravelSize, gravel_size
from jiban.studies.river.levels import Profile, water_profile, water_surface
from jiban.studies.river.settings import RiverSettings

# IGN's clouds keep artefacts in class 65, and points made up to close the water's surface in class 66.
NOT_MEASURED = (LOW_NOISE, HIGH_NOISE, 65, 66)
COARSE_CELL = 3.0  # m
ON_THE_SHORE = 15.0  # m from the water, within which a surveyed level is compared


@dataclass(frozen=True, eq=False)
class Scan:
    cloud: Cloud
    classes: Bytes
    settings: RiverSettings
    cells: Cells
    cover: Cover


@dataclass(frozen=True, eq=False)
class Given:
    """What the user adds to the scan, in local metres."""

    corrections: Sequence[tuple[int, Floats]] = ()  # a cover, and the outline that gets it; later ones win
    centreline: Floats | None = None
    samples: Measured | None = None
    levels: Measured | None = None
    ground: Measured | None = None


@dataclass(frozen=True, eq=False)
class RiverSurvey:
    """Rasters share one grid, and are NaN where they have nothing to say. `profile` is None with no water."""

    scan: Scan
    given: Given
    cover: Raster
    ground: Raster
    lowest: Raster  # the baseline: the plain lowest point of each cell
    vegetation_height: Raster
    surface: Raster  # of the water
    gravel: GravelSize
    profile: Profile | None
    from_classes: bool  # the ground is the cloud's own
    checks: dict[str, Comparison] = field(default_factory=dict)  # under `ground`, `lowest`, `levels` and `d50`

    @property
    def d50(self) -> Raster:
        return Raster(self.gravel.d50, self.cover.grid, self.cover.frame)

    def areas(self) -> dict[int, float]:
        """Square metres of each cover."""
        counts = np.bincount(self.cover.values.ravel(), minlength=5)
        return {code: float(counts[code] * self.cover.grid.cell**2) for code in COVER_NAMES}

    def notes(self) -> list[str]:
        notes, profile = [], self.profile
        if not self.areas()[WATER]:
            notes.append(tr("No water was found, so there are no water levels."))
        elif not (profile and profile.levels):
            notes.append(tr("No bank was found along the centreline, so there are no water levels."))
        elif not profile.flows and self.given.centreline is None:
            notes.append(tr("The water is level, so the direction of flow is a guess. Draw the centreline to set it."))
        if np.isnan(self.scan.cover.limits.dark):
            notes.append(tr("The cloud records no intensity, so cover was judged by count and roughness alone."))
        if self.areas()[GRAVEL] and (cell := self.cover.grid.cell) > COARSE_CELL:
            notes.append(
                tr("In cells of {cell:g} m uneven ground adds to the roughness, so d50 is too large.", cell=cell)
            )
        return notes + self.gravel.notes(self.scan.settings.footprint)

    def summary(self) -> dict[str, Any]:
        profile = self.profile
        return {
            "cell": self.cover.grid.cell,
            "area": {COVER_NAMES[code].lower(): area for code, area in self.areas().items()},
            "length": profile.centreline.length if profile else None,
            "levels": len(profile.levels) if profile else 0,
            "gradient": profile.gradient if profile and profile.levels else None,
            "d50": self.gravel.median,
            "alpha": self.gravel.alpha,
        } | {f"{name}_errors": check.summary() for name, check in self.checks.items()}


def survey_river(
    cloud: Cloud, settings: RiverSettings | None = None, given: Given | None = None, progress: Progress | None = None
) -> RiverSurvey:
    progress = progress or Progress()
    scan = scan_river(cloud, settings or RiverSettings(), progress.part(0, 0.65))
    return interpret(scan, given or Given(), progress.part(0.65, 1))


def scan_river(cloud: Cloud, settings: RiverSettings, progress: Progress) -> Scan:
    classes = cloud.classes.copy()
    used = ~np.isin(classes, NOT_MEASURED, kind="table") & ~cloud.withheld
    noise = Noise().find_noise(cloud.points, progress.part(0, 0.6, tr("Finding noise")))
    used &= (noise == 0) | cloud.is_ground(classes)
    if not used.any():
        raise DataError(tr("Every point is noise or withheld."))
    measuring = progress.part(0.6, 0.9, tr("Judging the land cover"))
    cells = measure_cells(cloud.points, used, settings.cell, cloud.frame, measuring)
    return Scan(cloud, classes, settings, cells, find_cover(cells, settings, classes))


def interpret(scan: Scan, given: Given, progress: Progress) -> RiverSurvey:
    """Quick enough to be run again after every correction."""
    cells, settings = scan.cells, scan.settings

    def raster(values: Array) -> Raster:
        return Raster(values.astype(np.float32) if values.dtype.kind == "f" else values, cells.grid, scan.cloud.frame)

    cover = _corrected(scan, given.corrections)
    modelling = progress.part(0, 0.5, tr("Finding the ground"))
    from_classes = settings.use_ground and bool(scan.cloud.ground(scan.classes).any())
    if from_classes:
        footing = classified_footing(cells, scan.cloud.ground(scan.classes))
    else:
        footing = find_footing(cells, cover, settings, modelling)
    ground = raster(ground_heights(cells, cover, footing, settings, progress.part(0.5, 0.6)))
    progress.update(0.6, tr("Finding the water level"))
    profile, surface = _water(scan, cover, given.centreline)
    survey = RiverSurvey(
        scan,
        given,
        cover=raster(cover),
        ground=ground,
        lowest=raster(np.where(cover == WATER, np.nan, cells.low)),
        vegetation_height=raster(_vegetation_height(cells, cover, ground)),
        surface=raster(surface),
        gravel=gravel_size(cells, cover == GRAVEL, scan.cover.limits, settings, given.samples),
        profile=profile,
        from_classes=from_classes,
    )
    survey.checks.update(_checks(survey))
    return survey


def _corrected(scan: Scan, corrections: Sequence[tuple[int, Floats]]) -> Bytes:
    cover = scan.cover.codes.copy()
    if corrections:
        x, y = (values.ravel() for values in np.meshgrid(*scan.cells.grid.centres()))
        for code, outline in corrections:
            # Only water, or nothing, can be where no pulse came back.
            possible = (scan.cover.codes != NO_DATA) | (scan.cells.count > 0) | (code in (WATER, NO_DATA))
            cover[inside_polygon(x, y, outline).reshape(cover.shape) & possible] = code
    return cover


def _water(scan: Scan, cover: Bytes, places: Floats | None) -> tuple[Profile | None, Floats]:
    cells, water = scan.cells, cover == WATER
    surveyed, line = scan.cover.surveyed | water, None if places is None else Centreline.through(places)
    channel = find_channel(water, surveyed, cells.grid, line) if water.any() else water
    if line is None and channel.any():
        line = find_centreline(channel, surveyed, cells.grid)
    profile = water_profile(cells, cover, channel, line, scan.settings, places is not None) if line else None
    return profile, water_surface(cells, cover, channel, profile)


def _vegetation_height(cells: Cells, cover: Bytes, ground: Raster) -> Floats:
    """The highest first return over the ground below it; 0 on bare land."""
    heights = np.where((cover == WATER) | (cover == NO_DATA), np.nan, 0.0)
    plants = (cover == VEGETATION) & (cells.count > 0)
    tops = cells.points[cells.highest[plants]]
    heights[plants] = np.maximum(tops.z - ground.sample(tops.x, tops.y), 0)
    return heights


def _checks(survey: RiverSurvey) -> dict[str, Comparison]:
    checks, grid = {}, survey.cover.grid
    if points := survey.given.ground:
        checks["ground"] = Comparison(points, survey.ground.sample(points.x, points.y))
        checks["lowest"] = Comparison(points, survey.lowest.sample(points.x, points.y))
    if points := survey.given.levels:
        found, wet = np.full(len(points.x), np.nan), np.isfinite(survey.surface.values)
        if wet.any():
            at, (distance, closest) = grid.cells_of(points.x, points.y), nearest(wet)
            found[:] = survey.surface.values[closest][at]
            if (profile := survey.profile) and profile.levels:
                stations, offsets = profile.centreline.locate(points.x, points.y)
                in_river = np.abs(found - profile.at(stations)) < 0.3  # else it is beside a pond
                own_bank = np.where(offsets > 0, profile.at(stations, "right"), profile.at(stations, "left"))
                found = np.where(in_river, own_bank, found)
            found[(distance[at] * grid.cell > ON_THE_SHORE) | ~grid.box.contains(points.x, points.y)] = np.nan
        checks["levels"] = Comparison(points, found)
    return checks | ({"d50": survey.gravel.samples} if survey.gravel.samples else {})
