"""Where the profile looks: at the ground, with the room that is left given to what stands on it."""

import numpy as np

from jiban.core.arrays import Floats, Mask
from jiban.editing.section import Corridor
from jiban.pointcloud.box import Box

STRETCHES = 24  # of a section; one with no ground near it is stood for by a low point
FINEST_STRETCHES, POINTS_PER_STRETCH = 72, 30  # with no ground at all, long ones would cut off a crest
LOW_SHARE = 0.02  # of a stretch's points that lie under that one, since some may be noise
MOST_SAMPLED = 20_000
END_MARGIN = 0.015  # of the length
FOOT, HEAD = 0.12, 0.16  # the least shares of the view under and over the ground
MOST_FITTED_EXAGGERATION = 5.0


def ground_points(corridor: Corridor, is_ground: Mask) -> tuple[Floats, Floats]:
    """Distances and heights that trace the ground, whether or not it has been classified."""
    some = slice(None, None, len(is_ground) // MOST_SAMPLED + 1)
    along, height, chosen = corridor.along[some], corridor.height[some], is_ground[some].copy()
    parts = STRETCHES if chosen.any() else min(max(len(along) // POINTS_PER_STRETCH, STRETCHES), FINEST_STRETCHES)
    stretch = np.clip(along * (parts / max(corridor.section.length, 1e-9)), 0, parts - 1).astype(np.intp)
    counts = np.bincount(stretch, minlength=parts)
    # A short gap in the ground is only closed canopy, so a stretch beside some ground needs no stand-in.
    near_ground = np.convolve(np.bincount(stretch[chosen], minlength=parts), np.ones(3), "same") > 0
    for bare in np.flatnonzero((counts > 0) & ~near_ground):
        members, rank = np.flatnonzero(stretch == bare), int(LOW_SHARE * counts[bare])
        chosen[members[np.argpartition(height[members], rank)[rank]]] = True
    return along[chosen], height[chosen]


def ground_level(along: Floats, height: Floats, shown: Box) -> float:
    """The height of the ground in the middle of a view, or as near to it as there is any."""
    away = np.abs(along - shown.centre[0])
    return float(np.median(height[away <= max(shown.width / 4, away.min())]))


def height_range(heights: Floats) -> tuple[float, float]:
    """All the heights, except noise so far off that it would flatten the rest."""
    sample = np.sort(heights[:: len(heights) // 5000 + 1])
    low, high = sample[len(sample) // 200], sample[-1 - len(sample) // 100]
    near = heights[(heights >= low - (high - low) - 1) & (heights <= high + (high - low) / 2 + 1)]
    return float(near.min()), float(near.max())


def on_ground(length: float, ground: Floats, shape: float, last: Box | None) -> Box:
    """The whole length, and all the heights of the `ground`, in a view whose height is `shape` times its width."""
    low, high = height_range(ground)
    height = max((1 + 2 * END_MARGIN) * length * shape, (high - low) / (1 - FOOT - HEAD), 0.01)
    if last and 0.93 * height <= last.height <= 1.25 * height and last.width >= length:
        height = last.height  # so that stepping does not flicker
    south, width = low - max(FOOT * height, 0.2 * (height - (high - low))), height / shape
    return Box((length - width) / 2, south, (length + width) / 2, south + height)


def on_all(length: float, heights: Floats, shape: float, last: Box | None) -> Box:
    """All the heights, stretched or squashed to fill a panel whose own height is `shape` times its width."""
    low, high = height_range(heights)
    span = max((high - low) * 1.15, length * shape / MOST_FITTED_EXAGGERATION, 0.1)
    if last and 0.7 * last.height < span < 1.1 * last.height:
        span = last.height
    return Box(-END_MARGIN * length, (low + high - span) / 2, (1 + END_MARGIN) * length, (low + high + span) / 2)
