"""Pairs blind detections with surveyed stones, and finds what shift lies between the survey and the cloud."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from jiban.core.arrays import Floats
from jiban.core.language import tr
from jiban.studies.stones.stone import Stone

LEAST_REACH = 1.0  # m; a larger stone may be matched anywhere within its own radius
FARTHEST_SHIFT = 6.0  # m
FARTHEST_NAMESAKE = 10.0  # m; a stone of the same name that lies farther off is another stone
AGREEMENT = 0.5  # m within which two pairs tell of the same shift
LEAST_PAIRS = 3
TOP, FOOT = "top", "foot"


@dataclass(frozen=True)
class Shift:
    """Cloud minus survey in metres, from `pairs` stones. `level` is what the field heights turned out to be."""

    east: float = 0.0
    north: float = 0.0
    height: float = 0.0
    pairs: int = 0
    level: str = ""  # TOP, FOOT, or empty if that is unknown
    matters: bool = False  # whether it is larger than stones can be placed anyway

    def describe(self) -> str:
        if not self.pairs:
            return tr("Too few stones were detected to compare the survey's position with the cloud's.")
        text = tr(
            "Over {pairs:,} stones, the cloud lies {east:+z.2f} m east and {north:+z.2f} m north of the survey.",
            pairs=self.pairs,
            east=self.east,
            north=self.north,
        )
        if self.level == TOP:
            text += " " + tr("Heights are of tops; cloud minus field is {height:+z.2f} m.", height=self.height)
        elif self.level == FOOT:
            text += " " + tr("Heights are at the foot; cloud minus field is {height:+z.2f} m.", height=self.height)
        return text


def places_of(stones: Sequence[Stone]) -> Floats:
    return np.array([(stone.known.x, stone.known.y) for stone in stones]).reshape(-1, 2)


def match(surveyed: Sequence[Stone], detections: Sequence[Stone], shift: Sequence[float] = (0, 0)) -> dict[int, int]:
    """The detection of each surveyed stone that has one, by position in the lists: one to one, the nearest first."""
    if not surveyed or not detections:
        return {}
    here, there = places_of(surveyed) + shift, places_of(detections)
    reach = np.fmax([stone.known.length / 2 for stone in surveyed], LEAST_REACH)
    near = KDTree(there).query_ball_point(here, reach)
    pairs = sorted((math.dist(here[s], there[d]), s, d) for s, found in enumerate(near) for d in found)
    matched: dict[int, int] = {}
    taken = set()
    for _, s, d in pairs:
        if s not in matched and d not in taken:
            matched[s] = d
            taken.add(d)
    return matched


def find_shift(surveyed: Sequence[Stone], detections: Sequence[Stone]) -> Shift:
    if not surveyed or not detections:
        return Shift()
    here, there = places_of(surveyed), places_of(detections)
    pairs = match(surveyed, detections, _likeliest_shift(here, there))
    if len(pairs) < LEAST_PAIRS:
        return Shift()
    moves = there[list(pairs.values())] - here[list(pairs)]
    east, north = np.median(moves, axis=0).tolist()
    doubt = 3 * float(np.median(np.hypot(*(moves - (east, north)).T))) / math.sqrt(len(pairs))
    level, height = _height_offset([(surveyed[s], detections[d]) for s, d in pairs.items()])
    matters = math.hypot(east, north) > max(0.2, doubt) or abs(height) > (0.15 if level == TOP else 0.25)
    return Shift(round(east, 3), round(north, 3), round(height, 3), len(pairs), level, matters)


def find_tallness(surveyed: Sequence[Stone], detections: Sequence[Stone], shift: Shift) -> tuple[float, float] | None:
    """The median and spread of measured height over surveyed width, if enough stones show it."""
    pairs = match(surveyed, detections, (shift.east, shift.north)).items()
    shares = np.array([shape.height / surveyed[s].known.width for s, d in pairs if (shape := detections[d].shape)])
    shares = shares[np.isfinite(shares)]
    if len(shares) < 3 * LEAST_PAIRS:
        return None
    usual = float(np.median(shares))
    return usual, max(1.48 * float(np.median(np.abs(shares - usual))), 0.08)


def _likeliest_shift(here: Floats, there: Floats) -> list[float]:
    """Every near pair votes. A shift must win clearly over none, or chance would supply one."""
    near = KDTree(there).query_ball_point(here, FARTHEST_SHIFT)
    moves = np.array([(0.0, 0.0), *(there[d] - here[s] for s, found in enumerate(near) for d in found)])
    votes = KDTree(moves[1:]).query_ball_point(moves, AGREEMENT, return_length=True)
    chance = len(moves) * (AGREEMENT / FARTHEST_SHIFT) ** 2
    clear = votes.max() >= max(1.5 * votes[0], LEAST_PAIRS + chance + 4 * math.sqrt(chance))
    return list(moves[votes.argmax() if clear else 0])


def _height_offset(pairs: Sequence[tuple[Stone, Stone]]) -> tuple[str, float]:
    """Teams measure either the top or the foot. The right one is off by the same amount at every stone."""
    rows = [
        (seen.shape.z - field.surveyed.z, seen.shape.z - seen.shape.height - field.surveyed.mean_z)
        for field, seen in pairs
        if field.surveyed and seen.shape and math.isfinite(field.surveyed.z)
    ]
    if len(rows) < LEAST_PAIRS:
        return "", 0.0
    offsets = np.median(rows, axis=0)
    scatter = np.median(np.abs(rows - offsets), axis=0)
    best = int(np.argmin(scatter * math.sqrt(len(rows)) + 0.5 * np.abs(offsets)))
    return ((TOP, FOOT)[best], float(offsets[best])) if scatter[best] < 0.5 else ("", 0.0)
