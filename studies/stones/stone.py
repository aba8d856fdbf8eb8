"""What is known of one stone: from the cloud, from the field, and from the user."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from jiban.core.arrays import Floats, Indices
from jiban.core.language import mark, tr

if TYPE_CHECKING:
    from jiban.studies.stones.shape import Shape

THRESHOLD = 0.5  # the confidence that balances misses against false finds
LEAST_CONFIDENCE = 0.1  # candidates are kept down to this, for the slider
LEAST_HITS = 4  # returns that it takes to show a stone

FOUND, FEW_RETURNS, NO_RETURNS, OUTSIDE = "found", "few-returns", "no-returns", "outside"
STATUSES = {
    FOUND: mark("Found"),
    FEW_RETURNS: mark("Few returns"),
    NO_RETURNS: mark("No returns"),
    OUTSIDE: mark("Outside"),
}
COLOURS = {FOUND: "#3dff8a", FEW_RETURNS: "#f0e442", NO_RETURNS: "#ff5fd2", OUTSIDE: "#aab0b8", "": "#4d8dff"}
ACCEPTED, REJECTED = "accepted", "rejected"
VERDICTS = {ACCEPTED: mark("Accepted"), REJECTED: mark("Rejected")}
CONFIRMED, NOT_A_STONE, NEW = "confirmed", "not-a-stone", "new"
RESULTS = {CONFIRMED: mark("Confirmed"), NOT_A_STONE: mark("Not a stone"), NEW: mark("New in the field")}
CAUSES = {
    "canopy": mark("Plants above it stopped the pulses."),
    "small": mark("It is too small for the spacing of the pulses."),
    "absent": mark("Pulses reached the ground here, but nothing stands up. Check its position."),
    "gap": mark("The scan has a gap here."),
    "outside": mark("It lies outside the cloud."),
}
_TURN = np.linspace(0, 2 * math.pi, 24, endpoint=False)
_CIRCLE = np.c_[np.cos(_TURN), np.sin(_TURN)]


@dataclass(frozen=True, eq=False)
class Surveyed:
    """A stone as measured in the field, in local metres. What was not measured is NaN."""

    x: float
    y: float
    z: float  # the highest of its field points
    mean_z: float
    length: float
    width: float
    angle: float  # of the long axis, in degrees anticlockwise from east
    outline: Floats  # (n, 2), not closed; one row for a single point

    @property
    def radius(self) -> float:
        return self.length / 2 if math.isfinite(self.length) else 1.0

    def moved(self, east: float, north: float, up: float) -> Self:
        place = {"x": self.x + east, "y": self.y + north, "z": self.z + up, "mean_z": self.mean_z + up}
        return replace(self, outline=self.outline + np.array([east, north]), **place)

    def drawn_outline(self) -> Floats:
        """A single point has no direction, so it gets a circle as wide as the stone is long."""
        if len(self.outline) >= 3:
            return self.outline
        radius = self.radius if math.isfinite(self.length) else 0.3
        return np.asarray(radius * _CIRCLE + (self.x, self.y))


@dataclass(frozen=True)
class Visibility:
    """What the pulses met round a surveyed stone."""

    near_ground: int  # returns that got as low as its top, within a metre of it
    canopy_height: float  # m
    cover: float  # the share of pulses that first struck something more than 2 m above it
    cause: str = ""  # a key of CAUSES, for a stone that was not found

    def describe(self) -> str:
        """Empty where there was no pulse to tell of."""
        if math.isnan(self.cover):
            return ""
        text = mark("Returns near the ground: {count}. Canopy {height:.0f} m, {cover:.0%} cover.")
        return tr(text, count=self.near_ground, height=self.canopy_height, cover=self.cover)


@dataclass(frozen=True)
class Stake:
    """A stone's name and place in a field pack. A new search renames the stone, but never its stake."""

    name: str
    x: float
    y: float


@dataclass(frozen=True)
class Visit:
    """What a team found when it went there. Sizes that it did not measure are NaN."""

    result: str  # a key of RESULTS
    remark: str
    x: float
    y: float
    length: float
    width: float


@dataclass(frozen=True, eq=False)
class Stone:
    """A detection has a confidence, a surveyed stone has a status, and one drawn by the user has neither."""

    name: str
    shape: "Shape | None" = None
    confidence: float | None = None
    surveyed: Surveyed | None = None
    status: str = ""
    visibility: Visibility | None = None
    verdict: str = ""
    stake: Stake | None = None
    visit: Visit | None = None

    @property
    def label(self) -> str:
        """The name that the team knows it by."""
        return self.stake.name if self.stake else self.name

    @property
    def colour_key(self) -> str:
        """A detection that a team has confirmed is as good as found."""
        return self.status or (FOUND if self.visit and self.visit.result == CONFIRMED else "")

    @property
    def is_new(self) -> bool:
        """Whether a team came upon it, so that it belongs to neither the survey nor the search."""
        return self.surveyed is not None and self.visit is not None and self.visit.result == NEW

    scanned: Floats | None = None  # a section of the scan that gave `shape` its sizes: metres east of it, and height

    @property
    def indices(self) -> Indices:
        return self.shape.indices if self.shape else np.empty(0, np.int32)

    @property
    def known(self) -> "Surveyed | Shape":
        """Its place and size: the field's where there is one."""
        known = self.surveyed or self.shape
        assert known is not None
        return known

    @property
    def offset(self) -> float:
        """Metres from where it was surveyed to where the cloud shows it."""
        if self.shape is None or self.surveyed is None or self.status != FOUND:
            return math.nan
        return math.hypot(self.shape.x - self.surveyed.x, self.shape.y - self.surveyed.y)
