"""Grows a smooth cap from each seed, as far as no pulse got beneath it, and measures what lies around it."""

import numpy as np

from jiban.core.arrays import Floats, Indices, Mask
from jiban.core.kernels import inlined, kernel
from jiban.studies.stones.classifiers import Judge
from jiban.studies.stones.low_returns import Floor, gather, level_under
from jiban.studies.stones.seeds import CLEARING, find_seeds

RADIUS = 3.6  # m round the seed that is looked at
SECTORS = 8
ROUNDS = 4
WORTH_A_CAP = -4.2  # log odds of a seed
LEAST_POINTS = 4
NOISE = 0.06  # m; how closely a stone's top follows a quadric
RINGS = (0.6, 1.0, 1.35, 1.9)  # outer edges, in radii of the cap
BANDS = (-0.6, -0.2, -0.07, 0.07, 0.2, 0.6)  # m from the cap's surface

# A cap's row: its place and shape, and then the measures that it is judged by.
X, Y, Z, TILT_X, TILT_Y, ANGLE, HALF_LENGTH, HALF_WIDTH, HEIGHT, COUNT, ROUGHNESS = range(11)
_CURVES, _SECTORS, _TABLE = 11, 16, 16 + 3 * 4
_OUTSIDE = _TABLE + len(RINGS) * (len(BANDS) + 1)
WIDTH = _OUTSIDE + 9
MEASURES = slice(HALF_LENGTH, WIDTH)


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
    """Per sector, the squared distance to the first return beneath the cap, and to the cap's farthest point."""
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
def _shape(near: Floats, count: int, on: Mask, fit: Floats, cap: Floats) -> None:
    members, x, y = _centre(near, count, on)
    xx = xy = yy = squares = sizes = height = 0.0
    for i in range(count):
        if on[i]:
            east, north, off = near[0, i] - x, near[1, i] - y, near[2, i] - _surface(fit, near[0, i], near[1, i])
            xx, xy, yy = xx + east * east, xy + east * north, yy + north * north
            squares, sizes, height = squares + off * off, sizes + abs(off), height + near[3, i]
    spread, bend = np.hypot(xx - yy, 2 * xy), np.hypot(fit[3] - fit[5], fit[4])
    cap[X], cap[Y], cap[Z], cap[ANGLE] = x, y, _surface(fit, x, y), np.arctan2(2 * xy, xx - yy) / 2
    cap[TILT_X], cap[TILT_Y] = fit[1] + 2 * x * fit[3] + y * fit[4], fit[2] + 2 * y * fit[5] + x * fit[4]
    cap[HALF_LENGTH] = np.sqrt(2 * (xx + yy + spread) / (members - 1) + 0.02)
    cap[HALF_WIDTH] = np.sqrt(2 * (xx + yy - spread) / (members - 1) + 0.02)
    cap[HEIGHT], cap[COUNT], cap[ROUGHNESS] = height / members, members, np.sqrt(squares / members)
    cap[_CURVES], cap[_CURVES + 1] = fit[3] + fit[5] + bend, fit[3] + fit[5] - bend
    cap[_CURVES + 2], cap[_CURVES + 3] = np.hypot(cap[TILT_X], cap[TILT_Y]), sizes / members


@kernel
def ranks(values: Floats, cap: Floats, at: int) -> None:
    """Four order statistics of the sectors' values, which do not change when a stone is turned."""
    for k in range(1, SECTORS):
        while k and values[k] < values[k - 1]:
            values[k], values[k - 1], k = values[k - 1], values[k], k - 1
    cap[at], cap[at + 1], cap[at + 2], cap[at + 3] = values[0], values[2], values[4], values[7]


@kernel
def _surroundings(near: Floats, count: int, fit: Floats, limits: Floats, cap: Floats) -> None:
    """Counts by ring and by height from the cap, and how far the floor falls away on each side."""
    cos, sin, drops = np.cos(cap[ANGLE]), np.sin(cap[ANGLE]), np.full(SECTORS, -0.5)
    for i in range(count):
        east, north, above = near[0, i] - cap[X], near[1, i] - cap[Y], near[3, i]
        along, across = (east * cos + north * sin) / cap[HALF_LENGTH], (north * cos - east * sin) / cap[HALF_WIDTH]
        out = np.sqrt(along * along + across * across)
        if out > 1.1:
            band = (above > 0.15) + (above > 0.3) + (above > cap[HEIGHT] - 0.2) + (above > cap[HEIGHT] + 0.2)
            cap[_OUTSIDE + band] += 1
            cap[_OUTSIDE + 5] += abs(above) / count
        if out > max(RINGS[-1], 1 + 1.0 / cap[HALF_WIDTH]):
            continue
        rim = 1 / max(out, 1.0)  # beyond the rim, heights count from the rim
        off = near[2, i] - _surface(fit, cap[X] + east * rim, cap[Y] + north * rim)
        if out > 0.8:
            s = sector(east, north)
            drops[s] = max(drops[s], cap[Z] + cap[TILT_X] * east + cap[TILT_Y] * north - near[2, i])
        ring, band = bin_of(out, RINGS), bin_of(off, BANDS)
        if ring < len(RINGS):
            cap[_TABLE + ring * (len(BANDS) + 1) + band] += 1
    cap[_OUTSIDE + 6] = cap[COUNT] / (cap[HALF_LENGTH] * cap[HALF_WIDTH])
    ranks(limits[0], cap, _SECTORS)
    ranks(limits[1], cap, _SECTORS + 4)
    ranks(drops, cap, _SECTORS + 8)


@kernel
def _claim(floor: Floor, x: float, y: float, cap: Floats, claimed: Mask) -> None:
    """Seeds on a cap would only grow it again."""
    rows, columns = floor.level.shape
    radius = max(0.9 * cap[HALF_WIDTH], 0.5)
    left, right = max(int(x - radius), 0), min(int(x + radius), columns - 1)
    for row in range(max(int(y - radius), 0), min(int(y + radius) + 1, rows)):
        for i in range(floor.starts[row * columns + left], floor.starts[row * columns + right + 1]):
            if (floor.x[i] - x) ** 2 + (floor.y[i] - y) ** 2 < radius * radius and floor.z[i] < cap[Z] + 0.3:
                claimed[i] = True


@kernel
def _caps(floor: Floor, seeds: Indices, odds: Floats, clearings: Floats) -> Floats:
    caps, found = np.zeros((len(seeds), WIDTH)), 0
    near, on = np.empty((4, 800), np.float32), np.empty(800, np.bool_)
    prior, fit, limits = np.zeros(6), np.zeros(6), np.zeros((2, SECTORS))
    prior[3] = prior[5] = -0.12
    claimed = np.zeros(len(floor.x), np.bool_)
    for k, seed in enumerate(seeds):
        if claimed[seed]:
            continue
        x, y, z = np.float64(floor.x[seed]), np.float64(floor.y[seed]), np.float64(floor.z[seed])
        count = gather(floor, x, y, min(RADIUS, 1.4 + 2.2 * clearings[k]), near)
        prior[1] = (level_under(floor.level, x + 2, y) - level_under(floor.level, x - 2, y)) / 8
        prior[2] = (level_under(floor.level, x, y + 2) - level_under(floor.level, x, y - 2)) / 8
        for i in range(count):
            near[2, i] -= z
            distance = np.sqrt(near[0, i] ** 2 + near[1, i] ** 2)
            rise = near[2, i] - prior[1] * near[0, i] - prior[2] * near[1, i]
            on[i] = distance < clearings[k] and -0.1 - 0.3 * distance < rise < 0.07 + 0.2 * distance
        if _grow(near, count, on, prior, fit, limits) >= LEAST_POINTS:
            cap = caps[found]
            _shape(near, count, on, fit, cap)
            _surroundings(near, count, fit, limits, cap)
            cap[X], cap[Y], cap[Z], cap[_CURVES + 4] = cap[X] + x, cap[Y] + y, cap[Z] + z, np.hypot(prior[1], prior[2])
            cap[WIDTH - 2], cap[WIDTH - 1] = odds[k], clearings[k]
            _claim(floor, cap[X], cap[Y], cap, claimed)
            found += 1
    return caps[:found]


def find_caps(floor: Floor, judge: Judge) -> Floats:
    """A row per cap, with X and Y measured from the floor's corner. `judge` picks the seeds."""
    seeds, measures = find_seeds(floor)
    odds = judge.log_odds(measures)
    best = np.flatnonzero(odds > WORTH_A_CAP)
    best = best[np.argsort(-odds[best], kind="stable")]
    return _caps(floor, seeds[best], odds[best], measures[best, CLEARING])
