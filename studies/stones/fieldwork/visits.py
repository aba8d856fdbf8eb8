"""Gives each sighting of a returned file to its stone: by the pack's name, or else by place."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from jiban.core.errors import FileError
from jiban.core.language import tr
from jiban.formats.field.points import FieldPoints
from jiban.studies.stones.fieldwork.returned import UNVISITED, Sighting, read_sightings
from jiban.studies.stones.fieldwork.stakes import NAME, UNSEEN
from jiban.studies.stones.matching import FARTHEST_NAMESAKE, match
from jiban.studies.stones.stone import CONFIRMED, NEW, NOT_A_STONE, REJECTED, Stake, Stone, Visit
from jiban.studies.stones.study import StoneStudy

UNMOVED = 0.008  # m; a position this near its stake is the pack's own, at most rounded, and no measurement


@dataclass
class Visits:
    """`changed` gives known stones as they now are. `new` ones have yet to be checked against the cloud."""

    changed: dict[Stone, Stone] = field(default_factory=dict)
    new: list[Stone] = field(default_factory=list)
    unvisited: int = 0
    empty: int = 0  # unseen places where the team found nothing
    strays: list[str] = field(default_factory=list)

    def describe(self) -> str:
        results = [stone.visit.result for stone in (*self.changed.values(), *self.new) if stone.visit]
        text = describe_visits({result: results.count(result) for result in (CONFIRMED, NOT_A_STONE, NEW)})
        if self.empty:
            text += " " + tr("Unseen places with no stone: {count:,}.", count=self.empty)
        if self.unvisited:
            text += " " + tr("With no result: {count:,}.", count=self.unvisited)
        if self.strays:
            names = ", ".join(self.strays[:10]) + "…" * (len(self.strays) > 10)
            text += " " + tr("Left out, since no such stone lies there: {names}.", names=names)
        return text

    def applied(self, study: StoneStudy, checked: Sequence[Stone]) -> StoneStudy:
        return replace(study, stones=[*(self.changed.get(s, s) for s in study.stones), *self.as_new(checked)])

    def as_new(self, checked: Sequence[Stone]) -> list[Stone]:
        """`checked` is what the cloud shows of each of `new`."""
        return [replace(stone, visit=new.visit) for stone, new in zip(checked, self.new, strict=True)]


def describe_visits(counts: dict[str, int]) -> str:
    return tr(
        "Confirmed: {confirmed:,}. Not a stone: {denied:,}. New: {new:,}.",
        confirmed=counts[CONFIRMED],
        denied=counts[NOT_A_STONE],
        new=counts[NEW],
    )


def answers_pack(study: StoneStudy, points: FieldPoints) -> bool:
    """Whether a file names a stake of this study, near its place."""
    stakes = {stone.stake.name: stone.stake for stone in study.stones if stone.stake}
    for name, x, y in zip(points.names, points.x, points.y, strict=True):
        stake = stakes.get(found[1].upper() + found[2]) if (found := NAME.fullmatch(name)) else None
        if stake and math.dist((x, y), (stake.x, stake.y)) < FARTHEST_NAMESAKE:
            return True
    return False


def plan_visits(study: StoneStudy, points: FieldPoints) -> Visits:
    sightings, visits = read_sightings(points), Visits()
    owners = _owners(study, sightings)
    stakes = {stone.stake.name for stone in study.stones if stone.stake}
    for k, sighting in enumerate(sightings):
        stone, seen = owners.get(k), sighting.stone.known
        is_copy = stone is not None and _distance(sighting, stone.stake or stone) < UNMOVED
        if sighting.result == UNVISITED or (is_copy and not sighting.result and not (stone and stone.surveyed)):
            visits.unvisited += 1
            continue
        visit = Visit(sighting.result or CONFIRMED, sighting.remark, seen.x, seen.y, seen.length, seen.width)
        if stone:
            if sighting.result or not stone.surveyed or stone.visit:  # or it is only the first survey again
                visits.changed[stone] = _visited(stone, visit)
        elif visit.result == NOT_A_STONE and sighting.stake.startswith(UNSEEN):
            visits.empty += 1
        elif visit.result == NOT_A_STONE or sighting.stake in stakes:
            visits.strays.append(sighting.stone.name)
        else:
            visits.new.append(replace(sighting.stone, visit=replace(visit, result=NEW)))
    if not (visits.changed or visits.new or visits.empty):
        raise FileError(points.path, tr("it holds no result for any stone.") + " " + visits.describe())
    return visits


def _visited(stone: Stone, visit: Visit) -> Stone:
    """The team overrules a rejection at the desk. But a stone's points become ground only once someone accepts them."""
    if visit.result == NOT_A_STONE:
        return replace(stone, visit=visit, verdict=REJECTED)
    visit = replace(visit, result=NEW) if stone.is_new else visit
    return replace(stone, visit=visit, verdict="" if stone.verdict == REJECTED else stone.verdict)


def _distance(sighting: Sighting, to: Stone | Stake) -> float:
    place, seen = to.known if isinstance(to, Stone) else to, sighting.stone.known
    return math.dist((seen.x, seen.y), (place.x, place.y))


def _owners(study: StoneStudy, sightings: Sequence[Sighting]) -> dict[int, Stone]:
    """The pack's own position settles it, then the name, then the nearest stone. Each stone is given once."""
    owners: dict[int, Stone] = {}
    candidates = [stone for stone in study.stones if not stone.surveyed]
    for k, nearest in match([sighting.stone for sighting in sightings], candidates).items():
        if sightings[k].stake and _distance(sightings[k], candidates[nearest]) < UNMOVED:
            owners[k] = candidates[nearest]
    named = {stone.name: stone for stone in study.stones if stone.surveyed}
    named |= {stone.stake.name: stone for stone in study.stones if stone.stake}
    taken = set(owners.values())
    for k, sighting in enumerate(sightings):
        stone = named.get(sighting.stone.name)
        if stone and k not in owners and stone not in taken and _distance(sighting, stone) < FARTHEST_NAMESAKE:
            owners[k] = stone
            taken.add(stone)
    left = [
        k
        for k, sighting in enumerate(sightings)
        if k not in owners and not (sighting.stake.startswith(UNSEEN) and sighting.result in (UNVISITED, NOT_A_STONE))
    ]
    free = [stone for stone in dict.fromkeys([*study.listed, *named.values()]) if stone not in taken]
    return owners | {left[k]: free[own] for k, own in match([sightings[k].stone for k in left], free).items()}
