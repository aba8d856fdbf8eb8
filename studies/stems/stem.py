"""One measured stem."""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from jiban.core.arrays import Floats
from jiban.core.caching import cached_property
from jiban.core.language import mark, tr
from jiban.pointcloud.box import Box
from jiban.studies.stems.ground import GroundPlane, ground_plane_around
from jiban.studies.stems.hidden_side import with_hidden_side
from jiban.studies.stems.ring import Ring
from jiban.studies.stems.scan import Scan
from jiban.studies.stems.sections import SPACING, Sections, cut_sections, frustum_volumes, gather_bark
from jiban.studies.stems.seeds import Seed
from jiban.studies.stems.settings import StemSettings
from jiban.studies.stems.sway import Sway, corrected, find_sway
from jiban.studies.stems.track import STEP, Track

HIGHEST_START = 3.0  # m; what is first seen higher up is a limb
WELL_SEEN = 0.7
MOST_SWELLING = 1.4  # in area; more is a fork or a crown that the rings have wrapped
DOUBTS = {
    "one-sided": mark("Seen from one side"),
    "few-points": mark("Few points"),
    "hidden": mark("Hidden at breast height"),
    "widens": mark("Widens upward"),
}


@dataclass(frozen=True, eq=False)
class Stem:
    """Heights count from `base`, the ground at the stem's centre. Positions are local metres."""

    seed: Seed
    base: float
    breast_height: float
    sections: Sections
    seen: float  # the usual share of the girth that was scanned
    sway: Sway | None
    uncorrected_volume: float

    @property
    def height(self) -> float:
        """As far up as the stem could be measured, which is less than the tree's height."""
        return float(self.sections.heights[-1])

    @cached_property
    def position(self) -> tuple[float, float]:
        x, y = self.sections.centres[self._around(self.breast_height)].mean(axis=0).tolist()
        return x, y

    @cached_property
    def box(self) -> Box:
        """On the map, with the points just round it."""
        return Box.around(*self.sections.centres.T).grown(float(np.abs(self.sections.outlines).max()) + 0.3)

    @cached_property
    def basal_area(self) -> float:
        return self.area_at(self.breast_height)

    @property
    def dbh(self) -> float:
        """The diameter of a circle with the basal area."""
        return math.sqrt(4 * self.basal_area / math.pi)

    @cached_property
    def tape_dbh(self) -> float:
        return self.tape_diameter_at(self.breast_height)

    @property
    def volume(self) -> float:
        return float(frustum_volumes(self.sections.areas).sum())

    @property
    def volume_by_metre(self) -> Floats:
        pieces = frustum_volumes(self.sections.areas)
        return np.asarray(np.add.reduceat(pieces, np.arange(0, len(pieces), round(1 / SPACING))))

    @cached_property
    def lean(self) -> tuple[float, float]:
        """Degrees from upright, and the bearing towards which the stem leans."""
        east, north = np.polyfit(self.sections.heights, self.sections.centres, 1)[0]
        return math.degrees(math.atan(math.hypot(east, north))), math.degrees(math.atan2(east, north)) % 360

    @cached_property
    def taper(self) -> float:
        """Metres of diameter lost per metre of height, above the butt."""
        above = slice(self.sections.number_at(min(self.breast_height, self.height / 2)), None)
        return -float(np.polyfit(self.sections.heights[above], self.sections.diameters[above], 1)[0])

    @cached_property
    def doubts(self) -> list[str]:
        """Keys of DOUBTS."""
        points, breast = self.sections.points, self._around(self.breast_height)
        metres = self.volume_by_metre[:-1]  # the last is not whole
        found = {
            "one-sided": self.seen < WELL_SEEN,
            "few-points": np.median(points) < 9,
            "hidden": points[breast].mean() < 0.15 * np.median(points) or not points[breast].any(),
            "widens": (metres > MOST_SWELLING * np.minimum.accumulate(metres)).sum() > 1,
        }
        return [doubt for doubt in DOUBTS if found[doubt]]

    def remarks(self) -> str:
        return ", ".join([tr("Swayed")] * bool(self.sway) + [tr(DOUBTS[doubt]) for doubt in self.doubts])

    def area_at(self, height: float) -> float:
        return float(np.median(self.sections.areas[self._around(height)]))

    def tape_diameter_at(self, height: float) -> float:
        """What a diameter tape reads: it lies square to the axis, and bridges hollows."""
        sections = self.sections
        low, high = sections.number_at(height - 0.5), sections.number_at(height + 0.5)
        lean = (sections.centres[high] - sections.centres[low]) / ((high - low) * SPACING)
        outline = sections.outlines[self._around(height)].mean(axis=0)
        secant = math.hypot(1, *lean)
        squared = outline - np.outer(outline @ lean, lean) / (secant * (secant + 1))
        return float(shapely.multipoints(squared).convex_hull.length / math.pi)

    def volume_between(self, low: float, high: float) -> float:
        below = np.r_[0, np.cumsum(frustum_volumes(self.sections.areas))]
        return float(np.diff(np.interp([low, high], self.sections.heights, below))[0])

    def outline(self, number: int) -> Floats:
        """A section as a closed line of x, y and z."""
        ring = self.sections.outlines[number] + self.sections.centres[number]
        return np.column_stack([np.r_[ring, ring[:1]], np.full(len(ring) + 1, self.base + number * SPACING)])

    def _around(self, height: float) -> slice:
        """Five sections, which steadies a sparse scan and passes over a knot."""
        number = self.sections.number_at(height)
        reach = min(2, number, len(self.sections.centres) - 1 - number)
        return slice(number - reach, number + reach + 1)


def measure(scan: Scan, seed: Seed, track: Track, settings: StemSettings) -> Stem | None:
    """None if the track is too thin, too short or too high up to be a stem."""
    plane, base = _footing(scan, seed, track)
    if track.z[0] - base > HIGHEST_START or track.z[-1] - base < settings.least_height - STEP:
        return None
    track = with_hidden_side(track)
    bark = gather_bark(scan, track, plane, base)
    sections = cut_sections(bark, track, base)
    as_scanned = float(frustum_volumes(sections.areas).sum())
    if sway := find_sway(bark, float(sections.heights[-1])):
        sections = corrected(sections, bark, sway)
    stem = Stem(seed, base, settings.breast_height, sections, _seen(bark.height, bark.direction), sway, as_scanned)
    tall_enough = stem.height >= max(settings.least_height, settings.breast_height)
    return stem if tall_enough and stem.dbh >= settings.least_diameter else None


def _footing(scan: Scan, seed: Seed, track: Track) -> tuple[GroundPlane | None, float]:
    """The ground round the stem, if there is any, and the height of its base."""
    terms = track.terms_at(np.array([seed.ground]))[0]
    x, y, reach = float(terms[0]), float(terms[1]), Ring(seed.ground, terms, 0).reach
    plane = ground_plane_around(scan, x, y, reach, seed.ground)
    if plane and plane.z < track.z[0] + 1 + reach:  # or else it is a whorl of low branches
        east, north = track.terms_at(np.array([plane.z]))[:, :2].T
        return plane, float(plane.at(east, north)[0])
    lowest = gather_bark(scan, track, None, track.z[0] - 2 * STEP).height
    butt = track.z[0] - 2 * STEP + float(np.sort(lowest)[:3].max(initial=0))
    return None, butt if butt < seed.ground + 2 * STEP else seed.ground


def _seen(heights: Floats, directions: Floats) -> float:
    """Over a metre at a time, so that a sparse scan is not taken for a one-sided one."""
    if not len(heights):
        return 0.0
    cells = heights.astype(np.intp) * 18 + (directions * 9 / math.pi).astype(np.intp) % 18
    hits = np.bincount(cells, minlength=18 * (int(heights.max()) + 1)).reshape(-1, 18)
    shares = (hits > 0.1 * hits.mean(axis=1, keepdims=True)).mean(axis=1)
    return float(np.average(shares, weights=hits.sum(axis=1)))
