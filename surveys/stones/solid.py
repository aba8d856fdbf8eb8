"""Fits a solid to the returns round a place: pulses end on it or in plants above it, and none gets beneath it.

The solid's plan lies between an ellipse and a rectangle, and its top between a slab and a dome. It is scored by the
likelihood of the returns against there being no stone, given how the returns round about are spread in height.
"""

import numpy as np

from pointcloud.arrays import Floats
from pointcloud.kernels import inlined, kernel

# A solid's row. DOME is the fall from the top to the rim by the square of the radius; SHOULDER, by its eighth power.
X, Y, TOP, TILT_X, TILT_Y, HALF_LENGTH, HALF_WIDTH, ANGLE, SQUARENESS, DOME, SHOULDER, NOISE = range(12)
SIZE = 12
LEAST = np.array([-9, -9, -1e9, -1.5, -1.5, 0.15, 0.12, -1e9, 0, 0, 0, 0.035])
MOST = np.array([9, 9, 1e9, 1.5, 1.5, 15, 15, 1e9, 1, 3, 3, 0.16])
STEPS = np.array([0.15, 0.15, 0.05, 0.06, 0.06, 0.2, 0.15, 0.35, 0.3, 0.12, 0.2, 0.015])
DRAWS = np.random.default_rng(0).standard_normal(4096)  # fixed, so that a result can be repeated
BIN, BINS = 0.25, 24  # the histogram of heights, from 1 m under the floor


@kernel
def weigh_heights(near: Floats, count: int, radius: float) -> None:
    """Fill `near[4]`: of the returns beyond `radius`, those lower than each height over those at it, per metre."""
    tally = np.zeros(BINS + 2)
    for i in range(count):
        if near[0, i] ** 2 + near[1, i] ** 2 > radius * radius:
            tally[1 + min(max(int((near[3, i] + 1) / BIN), 0), BINS - 1)] += 1
    beneath = np.cumsum(tally)
    for i in range(count):
        k = 1 + min(max(int((near[3, i] + 1) / BIN), 0), BINS - 1)
        there = (tally[k] + 0.5 * (tally[k - 1] + tally[k + 1]) + 1) / (2 * BIN)
        near[4, i] = min((beneath[k] + 2) / there, 2.0) * min(max(near[3, i] - 0.05, 0.0) / 0.25, 1.0)


@inlined
def _place(solid: Floats, cos: float, sin: float, x: float, y: float) -> tuple[float, float, float]:
    """How far out a position is (1 on the rim), the top's height there, and how closely returns keep to that."""
    east, north = x - solid[X], y - solid[Y]
    along = abs(east * cos + north * sin) / solid[HALF_LENGTH]
    across = abs(north * cos - east * sin) / solid[HALF_WIDTH]
    out = np.sqrt(along * along + across * across)
    out += solid[SQUARENESS] * (max(along, across) - out)
    second = min(out * out, 1.0)
    eighth = (second * second) ** 2
    top = solid[TOP] + solid[TILT_X] * east + solid[TILT_Y] * north - solid[DOME] * second - solid[SHOULDER] * eighth
    return out, top, solid[NOISE] + 0.04 * solid[DOME] * second + (0.03 + 0.25 * solid[SHOULDER]) * eighth


@kernel
def evidence(solid: Floats, near: Floats, count: int) -> float:
    """The log of how much likelier the returns are with this solid than without."""
    cos, sin, total, product = np.cos(solid[ANGLE]), np.sin(solid[ANGLE]), 0.0, 1.0
    for i in range(count):
        out, top, noise = _place(solid, cos, sin, near[0, i], near[1, i])
        if out < 1.08:
            off = (near[2, i] - top) / noise
            bell = 1 / (1 + off * off / 8) ** 4
            side = 0.6 if near[3, i] > 0.2 else 0.15  # near the rim, a low return may be on a side
            rest = 1.0 if off > 0 else 0.02 + bell + side * min(out, 1.0) ** 8
            ratio = min(rest, 1.0) + near[4, i] * 0.39 * bell / noise
            product *= 1 + (ratio - 1) * min((1.08 - out) / 0.16, 1.0)
            if not 1e-100 < product < 1e100:
                total, product = total + np.log(product), 1.0
    return float(total + np.log(product))


@kernel
def _plausibility(solid: Floats, prior: Floats, foot: float) -> float:
    """`prior` has a row of expected values and a row of spreads. Stones are seldom much taller than they are wide."""
    total = np.log(solid[HALF_LENGTH] / solid[HALF_WIDTH] / 1.25) ** 2 / 0.4**2
    height = max(solid[TOP] - foot, 0.05)
    total += np.log(height / solid[HALF_WIDTH] / 1.05) ** 2 / 0.5**2
    total += (max(solid[DOME] + solid[SHOULDER] - height - 0.2, 0.0) / 0.2) ** 2
    for k in range(SIZE):
        total += ((solid[k] - prior[0, k]) / prior[1, k]) ** 2
    return float(-total / 2)


@kernel
def settle(solid: Floats, prior: Floats, foot: float, near: Floats, count: int, sweeps: int) -> float:
    """Improve `solid` in place by annealing, and return its score."""
    score = evidence(solid, near, count) + _plausibility(solid, prior, foot)
    for step in range(sweeps * SIZE):
        k, heat = step % SIZE, 1 - step / (sweeps * SIZE)
        old = solid[k]
        move = DRAWS[step % len(DRAWS)] * min(STEPS[k], 1.5 * prior[1, k]) * (0.4 + heat)
        solid[k] = min(max(old + move, LEAST[k]), MOST[k])
        if solid[k] != old:
            new = evidence(solid, near, count) + _plausibility(solid, prior, foot)
            if new > score - 0.5 * heat * heat * abs(DRAWS[(7 * step + 3) % len(DRAWS)]):
                score = new
            else:
                solid[k] = old
    return score


@kernel
def offsets(solid: Floats, x: Floats, y: Floats, z: Floats) -> Floats:
    """Rows of how far out each point is, its height over the solid's top, and the noise expected there."""
    cos, sin, rows = np.cos(solid[ANGLE]), np.sin(solid[ANGLE]), np.empty((3, len(x)))
    for i in range(len(x)):
        out, top, noise = _place(solid, cos, sin, x[i], y[i])
        rows[0, i], rows[1, i], rows[2, i] = out, z[i] - top, noise
    return rows


@kernel
def usual_prior(slope_x: float, slope_y: float) -> Floats:
    """What is expected of a stone of which nothing is known, on a floor of this gradient."""
    prior, lean = np.zeros((2, SIZE)), 0.2 + 0.4 * np.hypot(slope_x, slope_y)
    for k in range(SIZE):
        prior[1, k] = 1e6
    prior[0, TILT_X], prior[0, TILT_Y], prior[1, TILT_X], prior[1, TILT_Y] = slope_x / 2, slope_y / 2, lean, lean
    prior[0, HALF_LENGTH], prior[0, HALF_WIDTH], prior[1, HALF_LENGTH], prior[1, HALF_WIDTH] = 1.0, 0.8, 0.9, 0.7
    prior[0, SQUARENESS], prior[0, DOME], prior[0, SHOULDER], prior[0, NOISE] = 0.3, 0.2, 0.3, 0.04
    prior[1, SQUARENESS], prior[1, DOME], prior[1, SHOULDER], prior[1, NOISE] = 0.5, 0.5, 0.5, 0.025
    return prior
