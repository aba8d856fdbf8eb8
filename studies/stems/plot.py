"""Finds every stem of a plot, and sums them up."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import shapely
from scipy import ndimage

from jiban.core.errors import DataError
from jiban.core.kernels import in_parallel
from jiban.core.language import tr
from jiban.core.progress import Progress
from jiban.pointcloud.classes import HIGH_NOISE, LOW_NOISE
from jiban.pointcloud.cloud import Cloud
from jiban.studies.stems.ground import rough_ground
from jiban.studies.stems.scan import Scan
from jiban.studies.stems.seeds import Seed, find_seeds
from jiban.studies.stems.settings import StemSettings
from jiban.studies.stems.stem import HIGHEST_START, Stem, measure
from jiban.studies.stems.track import Track, follow

HOPELESS_DENSITY, SPARSE_DENSITY = 200, 1000  # points per m2, in the denser parts of a cloud
HECTARE = 10_000
BLOCK, NEIGHBOURHOOD = 15.0, 5.0  # m


@dataclass(frozen=True, eq=False)
class StemPlot:
    scan: Scan
    settings: StemSettings
    stems: Mapping[int, Stem]  # by number
    scanned_area: float  # m2

    @property
    def area(self) -> float:
        """NaN for a tree on its own, where figures per hectare mean nothing."""
        return self.settings.plot_area or (self.scanned_area if len(self.stems) > 1 else math.nan)

    def biomass(self, volume: float) -> float:
        """Kilograms; NaN without a wood density."""
        return volume * (self.settings.wood_density or math.nan)

    def totals(self) -> dict[str, float]:
        stems = self.stems.values()
        sums = {"stems": len(stems), "basal_area": sum(s.basal_area for s in stems)}
        sums["volume"] = sum(stem.volume for stem in stems)
        sums["biomass"] = self.biomass(sums["volume"])
        return {
            **sums,
            "swaying": sum(bool(stem.sway) for stem in stems),
            "less_certain": sum(bool(stem.doubts) for stem in stems),
            "plot_area": self.area,
            **{f"{name}_per_ha": value * HECTARE / self.area for name, value in sums.items()},
        }

    def notes(self) -> list[str]:
        """What the reader of the figures should know."""
        totals, notes = self.totals(), []
        if totals["swaying"]:
            notes.append(tr("Stems that swayed in the wind: {swaying}. Their volume is corrected.", **totals))
        if totals["less_certain"]:
            notes.append(tr("Stems that are less certain, since they were poorly seen: {less_certain}.", **totals))
        return notes


def survey_stems(cloud: Cloud, settings: StemSettings | None = None, progress: Progress | None = None) -> StemPlot:
    """Stems are numbered from west to east. Raises `DataError` if there is none."""
    settings, progress = settings or StemSettings(), progress or Progress()
    progress.update(0, tr("Looking for stems"))
    scan = Scan(cloud)
    density, stems = _density(scan), []
    if density >= HOPELESS_DENSITY:
        seeds = find_seeds(scan, rough_ground(scan), progress.part(0.1, 0.35, tr("Looking for stems")))
        tracks = _follow_all(scan, seeds, settings, progress.part(0.35, 0.75, tr("Following the stems")))
        measuring = progress.part(0.75, 1, tr("Measuring the stems"))
        stems = [stem for stem in in_parallel(lambda pair: measure(scan, *pair, settings), tracks, measuring) if stem]
    if not stems:
        raise DataError(f"{cloud.path.name}: {_why_none(cloud, density)}")
    stems.sort(key=lambda stem: stem.position)
    return StemPlot(scan, settings, dict(enumerate(stems, 1)), scanned_area(scan))


def measure_again(
    scan: Scan, seeds: Mapping[int, Seed], settings: StemSettings, progress: Progress | None = None
) -> dict[int, Stem]:
    """Known stems, from the points that are not noise now. One that can no longer be followed is left out."""

    def again(seed: Seed) -> Stem | None:
        track = follow(scan, seed, settings.longest_gap)
        return measure(scan, seed, track, settings) if track else None

    stems = in_parallel(again, seeds.values(), progress)
    return {number: stem for number, stem in zip(seeds, stems, strict=True) if stem}


def scanned_area(scan: Scan) -> float:
    """The convex hull of the scan, without the thin scatter that far-flying pulses leave round it."""
    starts = scan.column_starts()
    counts = np.diff(starts).reshape(scan.grid.shape)
    covered = ndimage.binary_opening(counts >= max(3, 0.02 * np.median(counts[counts > 0])), np.ones((2, 2)))
    rim = np.flatnonzero(covered & ~ndimage.binary_erosion(covered, iterations=2))
    if not len(rim):
        return math.nan
    some = np.concatenate(
        [scan.order[a : b : (b - a) // 50 + 1] for a, b in zip(starts[rim], starts[rim + 1], strict=True)]
    )
    x, y, _ = scan.positions(some)
    inside = scan.grid.box.contains(x, y)
    return float(shapely.linestrings(x[inside], y[inside]).convex_hull.area) or math.nan


def _density(scan: Scan) -> float:
    """Points per square metre, which a tenth of the points exceed."""
    counts = np.sort(np.diff(scan.column_starts()))
    return float(counts[np.searchsorted(np.cumsum(counts), 0.9 * len(scan.keys))]) / scan.grid.cell**2


def _why_none(cloud: Cloud, density: float) -> str:
    noise = np.count_nonzero((cloud.classes == LOW_NOISE) | (cloud.classes == HIGH_NOISE)) / len(cloud)
    if density < SPARSE_DENSITY:
        return tr(
            "the cloud is too sparse for stems (about {density:.3g} points per m²); they need a terrestrial scan.",
            density=density,
        )
    if noise > 0.1:
        return tr("no stem was found; {share:.0%} of the points are classed as noise, and were left out.", share=noise)
    return tr("no stem was found; it may be too sparse on the bark, which needs a terrestrial scan.")


def _follow_all(scan: Scan, seeds: list[Seed], settings: StemSettings, progress: Progress) -> list[tuple[Seed, Track]]:
    """Block by block, so that threads share the work. A stem on a border is followed twice, and kept once."""
    blocks = defaultdict(list)
    for seed in seeds:
        blocks[seed.x // BLOCK, seed.y // BLOCK].append(seed)
    found = in_parallel(lambda block: _follow_block(scan, block, settings, progress), blocks.values(), progress)
    return _distinct([pair for block in found for pair in block], settings)


def _follow_block(
    scan: Scan, seeds: list[Seed], settings: StemSettings, progress: Progress
) -> list[tuple[Seed, Track]]:
    places, spent = np.array(seeds), np.zeros(len(seeds), np.bool_)
    found: list[tuple[Seed, Track]] = []
    for k, seed in enumerate(seeds):
        progress.check()
        track = None if spent[k] else follow(scan, seed, settings.longest_gap, _near(found, seed))
        if track and track.z[0] < seed.ground + HIGHEST_START:
            found.append((seed, track))
            spent |= track.holds(places)
    return found


def _near(found: list[tuple[Seed, Track]], seed: Seed) -> Iterator[Track]:
    return (track for start, track in found if math.hypot(start.x - seed.x, start.y - seed.y) < NEIGHBOURHOOD)


def _distinct(found: list[tuple[Seed, Track]], settings: StemSettings) -> list[tuple[Seed, Track]]:
    kept: list[tuple[Seed, Track]] = []
    for seed, track in sorted(found, key=lambda pair: -pair[1].support):
        if not any(_is_part_of(track, other, seed.ground + settings.breast_height) for other in _near(kept, seed)):
            kept.append((seed, track))
    return kept


def _is_part_of(track: Track, other: Track, breast: float) -> bool:
    """Whether it is a limb or a second finding. A fork below breast height makes two stems, as in forestry."""
    at_breast = track.circles()[np.argmin(np.abs(track.z - breast)), None]
    if other.holds(at_breast, 0.0 if track.z[0] < breast else 0.25)[0]:
        return True
    some = track.rings[:: len(track.rings) // 8 + 1]
    return 2 * sum(map(other.owns, some)) > len(some)
