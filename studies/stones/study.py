"""The stone study as a whole. The window, the command line and scripts all come through here."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np

from jiban.core.arrays import Bytes, Indices
from jiban.core.caching import cached_property
from jiban.core.errors import SettingError
from jiban.core.language import tr
from jiban.core.progress import Progress
from jiban.formats.field.points import FieldPoints
from jiban.pointcloud.classes import GROUND
from jiban.pointcloud.cloud import Cloud
from jiban.studies.stones.detection import detect_stones
from jiban.studies.stones.guided import check_stones
from jiban.studies.stones.matching import FOOT, Shift, find_shift, find_tallness, match
from jiban.studies.stones.stone import ACCEPTED, FOUND, REJECTED, RESULTS, STATUSES, THRESHOLD, Stone
from jiban.studies.stones.survey import surveyed_stones
from jiban.studies.stones.visit import SurveyPriors


@dataclass(frozen=True, eq=False)
class StoneStudy:
    """`stones` holds the surveyed stones, the candidates of any confidence, and those that the user drew."""

    stones: Sequence[Stone]
    threshold: float = THRESHOLD
    field_name: str = ""
    shift: Shift = field(default_factory=Shift)
    shift_allowed: bool = False  # whether the surveyed stones have been moved by it

    @cached_property
    def surveyed(self) -> list[Stone]:
        return [stone for stone in self.stones if stone.surveyed and not stone.is_new]

    @cached_property
    def new(self) -> list[Stone]:
        return [stone for stone in self.stones if stone.is_new]

    @property
    def confirmed(self) -> list[Stone]:
        """The stones outside the survey that a team has since seen."""
        return [stone for stone in self.unsurveyed if stone.visit and stone.verdict != REJECTED]

    @property
    def visited(self) -> list[Stone]:
        return [stone for stone in self.stones if stone.visit]

    @property
    def visit_counts(self) -> dict[str, int]:
        results = [stone.visit.result for stone in self.stones if stone.visit]
        return {result: results.count(result) for result in RESULTS}

    @property
    def recovered(self) -> list[Stone]:
        """The surveyed stones that were found, and that the user has not rejected."""
        return [stone for stone in self.surveyed if stone.status == FOUND and stone.verdict != REJECTED]

    @cached_property
    def detections(self) -> list[Stone]:
        """What blind detection gives at the threshold, whatever the user made of it."""
        return [stone for stone in self.stones if stone.confidence is not None and stone.confidence >= self.threshold]

    @cached_property
    def matches(self) -> dict[Stone, Stone]:
        """The blind detection of each surveyed stone that has one."""
        return {self.surveyed[s]: self.detections[d] for s, d in match(self.surveyed, self.detections).items()}

    @cached_property
    def unsurveyed(self) -> list[Stone]:
        """Detections and drawn stones that are not in the survey. One accepted or visited stays at any threshold."""
        others = [
            stone
            for stone in self.stones
            if not stone.surveyed
            and (
                stone.confidence is None
                or stone.confidence >= self.threshold
                or stone.verdict == ACCEPTED
                or stone.visit
            )
        ]
        matched, twins = set(self.matches.values()), self._on_seen_stones(others)
        return [stone for stone in others if stone not in matched and stone not in twins]

    def _on_seen_stones(self, stones: Sequence[Stone]) -> set[Stone]:
        """Untouched detections made mostly of a found stone's points. A field point on its rim is too far to match."""
        seen = [stone.indices for stone in self.surveyed + self.new if stone.status == FOUND]
        stones = [s for s in stones if s.confidence is not None and not (s.verdict or s.stake or s.visit)]
        if not (seen and stones):
            return set()
        counts = np.array([len(stone.indices) for stone in stones])
        shared = np.isin(np.concatenate([stone.indices for stone in stones]), np.concatenate(seen))
        totals = np.bincount(np.repeat(np.arange(len(stones)), counts), shared, len(stones))
        return set(compress(stones, 2 * totals > counts))

    @property
    def to_visit(self) -> list[Stone]:
        return [stone for stone in self.unsurveyed if stone.verdict != REJECTED and not stone.visit]

    @property
    def listed(self) -> list[Stone]:
        return self.surveyed + self.unsurveyed + self.new

    @property
    def trusted(self) -> list[Stone]:
        """The stones that a team saw and the cloud shows or, with no survey, the detections too."""
        stones = (self.surveyed + self.confirmed if self.surveyed else self.unsurveyed) + self.new
        return [stone for stone in stones if stone.verdict != REJECTED and stone.status in ("", FOUND)]

    def stone_points(self) -> Indices:
        """The points of the trusted stones, and of accepted ones."""
        chosen = self.trusted + [stone for stone in self.stones if stone.verdict == ACCEPTED]
        return np.unique(np.concatenate([np.empty(0, np.int32), *(stone.indices for stone in chosen)]))

    def struck_points(self) -> Indices:
        """Also those of the stones still to visit: a pulse that ended on one of them did get down."""
        return np.concatenate([self.stone_points(), *(stone.indices for stone in self.to_visit)])

    def with_stones_as_ground(self, classes: Bytes) -> Bytes:
        classes = classes.copy()
        classes[self.stone_points()] = GROUND
        return classes

    def summary(self) -> dict[str, Any]:
        result: dict[str, Any] = {"detections": len(self.detections), "threshold": self.threshold}
        if self.surveyed:
            statuses, shift = [stone.status for stone in self.surveyed], self.shift
            result |= {"surveyed": len(statuses)} | {key.replace("-", "_"): statuses.count(key) for key in STATUSES}
            result |= {"detected_blind": len(self.matches), "to_visit": len(self.to_visit)}
            moves = {"east": shift.east, "north": shift.north, "height": shift.height if shift.level else None}
            result["shift"] = moves | {"stones": shift.pairs, "allowed": self.shift_allowed} if shift.pairs else None
            result["field_heights"] = shift.level or None
        if self.visited:
            result |= {key.replace("-", "_"): count for key, count in self.visit_counts.items()}
        return result


def study_stones(
    cloud: Cloud,
    field: FieldPoints | None = None,
    threshold: float = THRESHOLD,
    allow_shift: bool = False,
    progress: Progress | None = None,
) -> StoneStudy:
    """Detect stones and, given field points, check each surveyed stone. The cloud needs no ground."""
    if not 0 < threshold <= 1:
        raise SettingError(tr("The threshold must be above 0 and at most 1, not {value:g}.", value=threshold))
    progress = progress or Progress()
    candidates = detect_stones(cloud, min(threshold, THRESHOLD), progress.part(0, 0.5 if field else 1))
    if field is None:
        return StoneStudy(candidates, threshold)
    checked, shift = check_survey(cloud, surveyed_stones(field), candidates, allow_shift, progress.part(0.5, 1))
    return StoneStudy(checked + candidates, threshold, field.path.name, shift, allow_shift and shift.pairs > 0)


def check_survey(
    cloud: Cloud, surveyed: Sequence[Stone], candidates: Sequence[Stone], allow_shift: bool, progress: Progress
) -> tuple[list[Stone], Shift]:
    """Check stones at their surveyed positions, or with `allow_shift` at those moved by the common shift."""
    surveyed, priors, shift = plan_check(surveyed, candidates, allow_shift)
    return check_stones(cloud, surveyed, priors, progress), shift


def plan_check(
    surveyed: Sequence[Stone], candidates: Sequence[Stone], allow_shift: bool
) -> tuple[Sequence[Stone], SurveyPriors, Shift]:
    """The stones where they are to be looked for, and what the detections say of the survey. It needs no points."""
    detections = [stone for stone in candidates if (stone.confidence or 0) >= THRESHOLD]
    shift = find_shift(surveyed, detections)
    tallness = find_tallness(surveyed, detections, shift) if shift.level == FOOT else None
    if allow_shift:
        surveyed = shifted(surveyed, shift, 1)
    unallowed = shift.height if shift.matters and not allow_shift else 0.0
    return surveyed, SurveyPriors(shift.level, unallowed, tallness), shift


def shifted(stones: Sequence[Stone], shift: Shift, times: int) -> list[Stone]:
    move = times * shift.east, times * shift.north, times * shift.height
    return [Stone(stone.name, surveyed=stone.surveyed.moved(*move)) for stone in stones if stone.surveyed]
