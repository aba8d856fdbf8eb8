"""Why a surveyed stone was missed: its size, the returns that got near the ground, and the canopy over it."""

import math

import numpy as np

from jiban.pointcloud.cloud import Cloud
from jiban.studies.stones.stone import FOUND, LEAST_HITS, OUTSIDE, Surveyed, Visibility

AROUND = 1.0  # m beyond the stone's radius
OVERHEAD = 2.0  # m above its top, from where a return is canopy
TALLEST_TREE = 80.0  # m


def visibility_of(cloud: Cloud, field: Surveyed, foot: float, status: str) -> Visibility:
    """`foot` is the height of the ground at the stone."""
    if status == OUTSIDE:
        return Visibility(0, math.nan, math.nan, "outside")
    points, radius = cloud.points, field.radius + AROUND
    near = cloud.index.near(field.x, field.y, radius)
    near = near[~cloud.withheld[near] & (points.z[near] < foot + TALLEST_TREE)]
    if not len(near):
        return Visibility(0, math.nan, math.nan, "gap")
    width = field.width if math.isfinite(field.width) else 1.6 * field.radius
    top, above = max(field.z - foot if field.z - foot < 6 else 0, 0.55 * width), points.z[near] - foot
    first = points.return_number[near] <= 1
    first = first if first.any() else ~first
    low, cover = int(np.sum(above < top + 0.2)), float(np.mean(above[first] > top + OVERHEAD))
    share = field.radius * width / 2 / radius**2  # of the circle that the stone fills
    cause = "" if status == FOUND else _cause(low * share, int(first.sum()) * share, low / first.sum())
    return Visibility(low, max(float(np.percentile(above, 98)), 0.0), cover, cause)


def _cause(reached: float, aimed: float, got_down: float) -> str:
    """From the pulses that reached the stone's level, and those that it would have had in the open."""
    if got_down > 0.6:
        return "absent" if reached >= 2 * LEAST_HITS else "small"
    if reached >= 4 * LEAST_HITS:
        return "absent"
    return "small" if aimed < LEAST_HITS else "canopy"
