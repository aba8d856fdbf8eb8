"""Fits a solid to the returns round a place: pulses end on it or in plants above it, and none gets beneath it.

The solid's plan lies between an ellipse and a rectangle, and its top between a slab and a dome. It is scored by the
likelihood of the returns against there being no stone, given how the returns round about are spread in height.
"""

from typing import Any

import numpy as np

from jiban.core.arrays import Floats
from jiban.core.kernels import F, inlined, kernel

# A solid's row. DOME is the fall from the top to the rim by the square of the radius; SHOULDER, by its eighth power.
X, Y, TOP, TILT_X, TILT_Y, HALF_LENGTH, HALF_WIDTH, ANGLE, SQUARENESS, DOME, SHOULDER, NOISE = range(12)
SIZE = 12
Form = tuple[Any, Any, Any]
LEAST = np.array([-9, -9, -1e9, -1.5, -1.5, 0.15, 0.12, -1e9, 0, 0, 0, 0.035])
MOST = np.array([9, 9, 1e9, 1.5, 1.5, 15, 15, 1e9, 1, 3, 3, 0.16])
STEPS = np.array([0.15, 0.15, 0.05, 0.06, 0.06, 0.2, 0.15, 0.35, 0.3, 0.12, 0.2, 0.015])
DRAWS = np.random.default_rng(0).standard_normal(4096)  # fixed, so that a result can be repeated
BIN, BINS = 0.25, 24  # the histogram of heights, from 1 m under the provisional ground


@kernel
def weigh_heights(near: Floats, count: int, radius: float, most: float) -> None:
    """Fill `near[4]`: of the returns beyond `radius`, those lower than each height over those at it, per metre."""
    tally = np.zeros(BINS + 2)
    for i in range(count):
        if near[0, i] ** 2 + near[1, i] ** 2 > radius * radius:
            tally[1 + min(max(int((near[3, i] + 1) / BIN), 0), BINS - 1)] += 1
    beneath = np.cumsum(tally)
    for i in range(count):
        k = 1 + min(max(int((near[3, i] + 1) / BIN), 0), BINS - 1)
        there = (tally[k] + 0.5 * (tally[k - 1] + tally[k + 1]) + 1) / (2 * BIN)
        near[4, i] = min((beneath[k] + 2) / there, most) * min(max(near[3, i] - 0.05, 0.0) / 0.25, 1.0)


@inlined
def _form(solid: Floats) -> Form:
    """A solid's values as `_place` takes them: in single precision, with which eight returns are done at a time."""
    cos, sin, length, width = np.cos(solid[ANGLE]), np.sin(solid[ANGLE]), solid[HALF_LENGTH], solid[HALF_WIDTH]
    plan = F(solid[X]), F(solid[Y]), F(cos / length), F(sin / length), F(cos / width), F(sin / width)
    top = F(solid[TOP]), F(solid[TILT_X]), F(solid[TILT_Y]), F(solid[DOME]), F(solid[SHOULDER]), F(solid[NOISE])
    return plan, F(solid[SQUARENESS]), top


@inlined
def _place(form: Form, x: Any, y: Any) -> tuple[Any, Any, Any]:
    """How far out a position is (1 on the rim), the top's height there, and how closely returns keep to that."""
    plan, squareness, (top, tilt_x, tilt_y, dome, shoulder, noise) = form
    east, north = x - plan[0], y - plan[1]
    along, across = abs(east * plan[2] + north * plan[3]), abs(north * plan[4] - east * plan[5])
    out = np.sqrt(along * along + across * across)
    out += squareness * (max(along, across) - out)
    second = min(out * out, F(1))
    eighth = (second * second) * (second * second)
    top += tilt_x * east + tilt_y * north - dome * second - shoulder * eighth
    return out, top, noise + F(0.04) * dome * second + (F(0.03) + F(0.25) * shoulder) * eighth


@kernel
def log_likelihood_ratio(solid: Floats, near: Floats, count: int) -> float:
    """The log of how much likelier the returns are with this solid than without. `near[5]` is scratch."""
    form = _form(solid)
    x, y, z, above, gain, ratios = near[0], near[1], near[2], near[3], near[4], near[5]
    for i in range(count):
        out, top, noise = _place(form, x[i], y[i])
        sharpness = F(1) / noise
        off = (z[i] - top) * sharpness
        bell, rim = F(1) / (F(1) + F(0.125) * off * off), min(out * out, F(1))
        bell, rim = (bell * bell) * (bell * bell), (rim * rim) * (rim * rim)
        side = F(0.6) if above[i] > F(0.2) else F(0.15)  # near the rim, a low return may be on a side
        rest = F(1) if off > F(0) else min(F(0.02) + bell + side * rim, F(1))
        inside = max(min((F(1.08) - out) * F(6.25), F(1)), F(0))
        ratios[i] = F(1) + (rest + gain[i] * F(0.39) * bell * sharpness - F(1)) * inside
    total = 0.0
    for start in range(0, count, 128):  # few enough factors that their product cannot overflow
        product = 1.0
        for i in range(start, min(start + 128, count)):
            product *= ratios[i]
        total += np.log(product)
    return total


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
def anneal(solid: Floats, prior: Floats, foot: float, near: Floats, count: int, sweeps: int) -> float:
    """Improve `solid` in place by annealing, and return its score."""
    score = log_likelihood_ratio(solid, near, count) + _plausibility(solid, prior, foot)
    for step in range(sweeps * SIZE):
        k, heat = step % SIZE, 1 - step / (sweeps * SIZE)
        old = solid[k]
        move = DRAWS[step % len(DRAWS)] * min(STEPS[k], 1.5 * prior[1, k]) * (0.4 + heat)
        solid[k] = min(max(old + move, LEAST[k]), MOST[k])
        if solid[k] != old:
            new = log_likelihood_ratio(solid, near, count) + _plausibility(solid, prior, foot)
            if new > score - 0.5 * heat * heat * abs(DRAWS[(7 * step + 3) % len(DRAWS)]):
                score = new
            else:
                solid[k] = old
    return score


@kernel
def offsets(solid: Floats, x: Floats, y: Floats, z: Floats) -> Floats:
    """Rows of how far out each point is, its height over the solid's top, and the noise expected there."""
    form, rows = _form(solid), np.empty((3, len(x)))
    for i in range(len(x)):
        out, top, noise = _place(form, x[i], y[i])
        rows[0, i], rows[1, i], rows[2, i] = out, z[i] - top, noise
    return rows


@kernel
def usual_prior(slope_x: float, slope_y: float) -> Floats:
    """What is expected of a stone of which nothing is known, on ground of this gradient."""
    prior, lean = np.zeros((2, SIZE)), 0.2 + 0.4 * np.hypot(slope_x, slope_y)
    for k in range(SIZE):
        prior[1, k] = 1e6
    prior[0, TILT_X], prior[0, TILT_Y], prior[1, TILT_X], prior[1, TILT_Y] = slope_x / 2, slope_y / 2, lean, lean
    prior[0, HALF_LENGTH], prior[0, HALF_WIDTH], prior[1, HALF_LENGTH], prior[1, HALF_WIDTH] = 1.0, 0.8, 0.9, 0.7
    prior[0, SQUARENESS], prior[0, DOME], prior[0, SHOULDER], prior[0, NOISE] = 0.3, 0.2, 0.3, 0.04
    prior[1, SQUARENESS], prior[1, DOME], prior[1, SHOULDER], prior[1, NOISE] = 0.5, 0.5, 0.5, 0.025
    return prior
