"""Grows a smooth top surface from each seed, as far as no pulse got beneath it, and measures what lies around it."""

from itertools import pairwise

import numpy as np

from jiban.core.arrays import Floats, Indices, Mask
from jiban.core.kernels import inlined, kernel
from jiban.core.model import Feature, Network, columns_of
from jiban.studies.stones.low_returns import LowReturns, gather, level_under
from jiban.studies.stones.seeds import COLUMN as SEED_COLUMN
from jiban.studies.stones.seeds import find_seeds

RADIUS = 3.6  # m round the seed that is looked at
SECTORS = 8
ROUNDS = 4
LEAST_SEED_ODDS = -4.2  # log odds of a seed
LEAST_POINTS = 4
NOISE = 0.06  # m; how closely a stone's top follows a quadric
RINGS = (0.6, 1.0, 1.35, 1.9)  # outer edges, in radii of the top surface
BANDS = (-0.6, -0.2, -0.07, 0.07, 0.2, 0.6)  # m from the top surface's surface


def sector_features(name: str, unit: str, meaning: str) -> list[Feature]:
    """What `ranks` writes."""
    orders = {"least": "least", "third": "third least", "fifth": "fifth least", "most": "greatest"}
    return [Feature(f"{name}_{key}", unit, f"{meaning}: the {order} of 8 sectors") for key, order in orders.items()]


def histogram_features(name: str, rings: tuple[float, ...], bands: tuple[float, ...], unit: str) -> list[Feature]:
    """Counts of returns by ring, and within each ring by band of height."""
    heights = [f"under {bands[0]:g}", *(f"{a:g} to {b:g}" for a, b in pairwise(bands)), f"over {bands[-1]:g}"]
    return [
        Feature(
            f"{name}_ring{r}_band{b}", "returns", f"At {inner:g} to {outer:g} radii, {height} {unit} off the {name}"
        )
        for r, (inner, outer) in enumerate(pairwise((0, *rings)))
        for b, height in enumerate(heights)
    ]


FEATURES = (
    Feature("half_length", "m", "Half the long axis of the top surface's points"),
    Feature("half_width", "m", "Half their short axis"),
    Feature("height", "m", "Their mean height over the provisional ground"),
    Feature("members", "returns", "Their number"),
    Feature("rms_residual", "m", "Their root mean square distance from the fitted quadric"),
    Feature("greatest_curvature", "1/m", "The quadric's greater principal curvature; a dome's is negative"),
    Feature("least_curvature", "1/m", "Its lesser principal curvature"),
    Feature("tilt", "m/m", "Its gradient at the centre"),
    Feature("mean_residual", "m", "The points' mean absolute distance from it"),
    Feature("half_ground_slope", "m/m", "Half the gradient of the provisional ground"),
    *sector_features("clear", "m²", "Squared distance to the first return beneath the top surface"),
    *sector_features("extent", "m²", "Squared distance to its farthest point"),
    *sector_features("drop", "m", "Greatest drop from its tangent plane to a return near the rim"),
    *histogram_features("top", RINGS, BANDS, "m"),
    Feature("outside_ground", "returns", "Beyond the rim, within 0.15 m of the provisional ground or under it"),
    Feature("outside_low", "returns", "Beyond the rim, 0.15 to 0.3 m over the provisional ground"),
    Feature("outside_below", "returns", "Beyond the rim, higher still, but over 0.2 m lower than the top surface"),
    Feature("outside_level", "returns", "Beyond the rim, within 0.2 m of the top surface's height"),
    Feature("outside_above", "returns", "Beyond the rim, over 0.2 m higher than the top surface"),
    Feature("outside_height", "m", "Summed absolute heights of returns beyond the rim, over the count of all returns"),
    Feature("density", "1/m²", "Members over half length times half width"),
    Feature("seed_log_odds", "", "What the seed's classifier gave"),
    Feature("seed_clearance", "m", "The seed's clearance"),
)
# A top surface's row: its place, and then its features.
X, Y, Z, TILT_X, TILT_Y, ANGLE = range(6)
COLUMN, WIDTH = columns_of(FEATURES, ANGLE + 1), ANGLE + 1 + len(FEATURES)
FEATURE_COLUMNS = slice(ANGLE + 1, WIDTH)


@inlined
def _surface(fit: Floats, x: float, y: float) -> float:
    return float(fit[0] + x * (fit[1] + x * fit[3] + y * fit[4]) + y * (fit[2] + y * fit[5]))


@inlined
def bin_of(value: float, edges: tuple[float, ...]) -> int:
    passed = 0
    for edge in edges:
        passed += value > edge
    return passed


@inlined
def sector(x: float, y: float) -> int:
    return 4 * (y > 0) + 2 * (x > 0) + (abs(x) > abs(y))


@kernel
def _fit_quadric(near: Floats, count: int, on: Mask, prior: Floats, fit: Floats) -> None:
    """Least squares, drawn towards `prior` so that four points are enough."""
    system, terms = np.zeros((6, 7)), np.ones(7)
    for i in range(count):
        if on[i]:
            x, y = near[0, i], near[1, i]
            terms[1], terms[2], terms[3], terms[4], terms[5], terms[6] = x, y, x * x, x * y, y * y, near[2, i]
            for a in range(6):
                for b in range(a, 7):
                    system[a, b] += terms[a] * terms[b]
    for a in range(6):
        for b in range(a):
            system[a, b] = system[b, a]
        weight = (NOISE / (10.0 if a == 0 else 0.25 if a < 3 else 0.12)) ** 2
        system[a, a] += weight
        system[a, 6] += weight * prior[a]
    for a in range(6):
        for other in range(6):
            if other != a:
                factor = system[other, a] / system[a, a]
                for b in range(a, 7):
                    system[other, b] -= factor * system[a, b]
    for a in range(6):
        fit[a] = system[a, 6] / system[a, a]


@kernel
def _centre(near: Floats, count: int, on: Mask) -> tuple[int, float, float]:
    members, x, y = 0, 0.0, 0.0
    for i in range(count):
        if on[i]:
            members, x, y = members + 1, x + near[0, i], y + near[1, i]
    return members, x / max(members, 1), y / max(members, 1)


@kernel
def _limits(near: Floats, count: int, on: Mask, fit: Floats, x: float, y: float, limits: Floats) -> None:
    """Per sector, the squared distance to the first return beneath the top surface, and to its farthest point."""
    for s in range(SECTORS):
        limits[0, s], limits[1, s] = RADIUS**2, 0.0
    for i in range(count):
        east, north = near[0, i] - x, near[1, i] - y
        s, squared = sector(east, north), east * east + north * north
        if on[i]:
            limits[1, s] = max(limits[1, s], squared)
        elif squared < limits[0, s] and (near[3, i] < 0.15 or near[2, i] < _surface(fit, near[0, i], near[1, i]) - 0.3):
            limits[0, s] = squared


@kernel
def _grow(near: Floats, count: int, on: Mask, prior: Floats, fit: Floats, limits: Floats) -> int:
    members, x, y = _centre(near, count, on)
    for _ in range(ROUNDS):
        _fit_quadric(near, count, on, prior, fit)
        _limits(near, count, on, fit, x, y, limits)
        farthest = limits[1].max()
        for s in range(SECTORS):
            limits[0, s] = min(limits[0, s], (np.sqrt(0.6 * limits[1, s] + 0.4 * farthest) + 0.8) ** 2)
        for i in range(count):
            east, north = near[0, i] - x, near[1, i] - y
            on[i] = east * east + north * north < limits[0, sector(east, north)] and (
                -0.2 < near[2, i] - _surface(fit, near[0, i], near[1, i]) < 0.11
            )
        before = members
        members, x, y = _centre(near, count, on)
        if members == before or members < LEAST_POINTS - 1:
            break
    _fit_quadric(near, count, on, prior, fit)
    _limits(near, count, on, fit, x, y, limits)
    return members


@kernel
def _shape(near: Floats, count: int, on: Mask, fit: Floats, top: Floats) -> None:
    members, x, y = _centre(near, count, on)
    xx = xy = yy = squares = sizes = height = 0.0
    for i in range(count):
        if on[i]:
            east, north, off = near[0, i] - x, near[1, i] - y, near[2, i] - _surface(fit, near[0, i], near[1, i])
            xx, xy, yy = xx + east * east, xy + east * north, yy + north * north
            squares, sizes, height = squares + off * off, sizes + abs(off), height + near[3, i]
    spread, bend = np.hypot(xx - yy, 2 * xy), np.hypot(fit[3] - fit[5], fit[4])
    top[X], top[Y], top[Z], top[ANGLE] = x, y, _surface(fit, x, y), np.arctan2(2 * xy, xx - yy) / 2
    top[TILT_X], top[TILT_Y] = fit[1] + 2 * x * fit[3] + y * fit[4], fit[2] + 2 * y * fit[5] + x * fit[4]
    top[COLUMN.half_length] = np.sqrt(2 * (xx + yy + spread) / (members - 1) + 0.02)
    top[COLUMN.half_width] = np.sqrt(2 * (xx + yy - spread) / (members - 1) + 0.02)
    top[COLUMN.height], top[COLUMN.members] = height / members, members
    top[COLUMN.rms_residual], top[COLUMN.mean_residual] = np.sqrt(squares / members), sizes / members
    top[COLUMN.greatest_curvature], top[COLUMN.least_curvature] = fit[3] + fit[5] + bend, fit[3] + fit[5] - bend
    top[COLUMN.tilt] = np.hypot(top[TILT_X], top[TILT_Y])


@kernel
def ranks(values: Floats, row: Floats, at: int) -> None:
    """Four order statistics of the sectors' values, which do not change when a stone is turned."""
    for k in range(1, SECTORS):
        while k and values[k] < values[k - 1]:
            values[k], values[k - 1], k = values[k - 1], values[k], k - 1
    row[at], row[at + 1], row[at + 2], row[at + 3] = values[0], values[2], values[4], values[7]


@kernel
def _surroundings(near: Floats, count: int, fit: Floats, limits: Floats, top: Floats) -> None:
    """Counts by ring and by height from the top surface, and how far the provisional ground falls away on each side."""
    cos, sin, drops = np.cos(top[ANGLE]), np.sin(top[ANGLE]), np.full(SECTORS, -0.5)
    length, width, height = top[COLUMN.half_length], top[COLUMN.half_width], top[COLUMN.height]
    for i in range(count):
        east, north, above = near[0, i] - top[X], near[1, i] - top[Y], near[3, i]
        along, across = (east * cos + north * sin) / length, (north * cos - east * sin) / width
        out = np.sqrt(along * along + across * across)
        if out > 1.1:
            band = (above > 0.15) + (above > 0.3) + (above > height - 0.2) + (above > height + 0.2)
            top[COLUMN.outside_ground + band] += 1
            top[COLUMN.outside_height] += abs(above) / count
        if out > max(RINGS[-1], 1 + 1.0 / width):
            continue
        rim = 1 / max(out, 1.0)  # beyond the rim, heights count from the rim
        off = near[2, i] - _surface(fit, top[X] + east * rim, top[Y] + north * rim)
        if out > 0.8:
            s = sector(east, north)
            drops[s] = max(drops[s], top[Z] + top[TILT_X] * east + top[TILT_Y] * north - near[2, i])
        ring, band = bin_of(out, RINGS), bin_of(off, BANDS)
        if ring < len(RINGS):
            top[COLUMN.top_ring0_band0 + ring * (len(BANDS) + 1) + band] += 1
    top[COLUMN.density] = top[COLUMN.members] / (length * width)
    ranks(limits[0], top, COLUMN.clear_least)
    ranks(limits[1], top, COLUMN.extent_least)
    ranks(drops, top, COLUMN.drop_least)


@kernel
def _claim(low: LowReturns, x: float, y: float, top: Floats, claimed: Mask) -> None:
    """Seeds on a top surface would only grow it again."""
    rows, columns = low.level.shape
    radius = max(0.9 * top[COLUMN.half_width], 0.5)
    left, right = max(int(x - radius), 0), min(int(x + radius), columns - 1)
    for row in range(max(int(y - radius), 0), min(int(y + radius) + 1, rows)):
        for i in range(low.starts[row * columns + left], low.starts[row * columns + right + 1]):
            if (low.x[i] - x) ** 2 + (low.y[i] - y) ** 2 < radius * radius and low.z[i] < top[Z] + 0.3:
                claimed[i] = True


@kernel
def _grow_tops(low: LowReturns, seeds: Indices, odds: Floats, clearances: Floats) -> Floats:
    tops, found = np.zeros((len(seeds), WIDTH)), 0
    near, on = np.empty((4, 800), np.float32), np.empty(800, np.bool_)
    prior, fit, limits = np.zeros(6), np.zeros(6), np.zeros((2, SECTORS))
    prior[3] = prior[5] = -0.12
    claimed = np.zeros(len(low.x), np.bool_)
    for k, seed in enumerate(seeds):
        if claimed[seed]:
            continue
        x, y, z = np.float64(low.x[seed]), np.float64(low.y[seed]), np.float64(low.z[seed])
        count = gather(low, x, y, min(RADIUS, 1.4 + 2.2 * clearances[k]), near)
        prior[1] = (level_under(low.level, x + 2, y) - level_under(low.level, x - 2, y)) / 8
        prior[2] = (level_under(low.level, x, y + 2) - level_under(low.level, x, y - 2)) / 8
        for i in range(count):
            near[2, i] -= z
            distance = np.sqrt(near[0, i] ** 2 + near[1, i] ** 2)
            rise = near[2, i] - prior[1] * near[0, i] - prior[2] * near[1, i]
            on[i] = distance < clearances[k] and -0.1 - 0.3 * distance < rise < 0.07 + 0.2 * distance
        if _grow(near, count, on, prior, fit, limits) >= LEAST_POINTS:
            top = tops[found]
            _shape(near, count, on, fit, top)
            _surroundings(near, count, fit, limits, top)
            top[X], top[Y], top[Z] = top[X] + x, top[Y] + y, top[Z] + z
            top[COLUMN.half_ground_slope] = np.hypot(prior[1], prior[2])
            top[COLUMN.seed_log_odds], top[COLUMN.seed_clearance] = odds[k], clearances[k]
            _claim(low, top[X], top[Y], top, claimed)
            found += 1
    return tops[:found]


def find_tops(low: LowReturns, classifier: Network) -> Floats:
    """A row per top surface, with X and Y measured from the corner of `low`. `classifier` picks the seeds."""
    seeds, features = find_seeds(low)
    odds = classifier.log_odds(features)
    best = np.flatnonzero(odds > LEAST_SEED_ODDS)
    best = best[np.argsort(-odds[best], kind="stable")]
    return _grow_tops(low, seeds[best], odds[best], features[best, SEED_COLUMN.clearance])
