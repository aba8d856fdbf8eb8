"""A short piece of stem as a leaning, tapering tube, and its fit to points.

The radius is a Fourier series of the direction: the mean gives a circle, the second harmonic an ellipse, and the
higher ones buttresses. The fit starts from what the last piece predicts, and keeps that where it sees nothing.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from jiban.core.arrays import Floats
from jiban.core.kernels import kernel

HARMONICS = np.arange(2, 13)
CENTRE, LEAN, RADIUS, TAPER, SHAPE = slice(0, 2), slice(2, 4), 4, 5, slice(6, None)  # places in `Ring.terms`
TERMS = 6 + 2 * len(HARMONICS)
# The usual size of each harmonic, as a share of the radius: stems are often oval, and seldom much else.
USUAL_SHAPE = np.repeat(0.06 * (HARMONICS / 2.0) ** -2.5, 2)
LEAST_SCATTER = 0.002  # m
CUTOFF = 3.5  # times the scatter
INDEPENDENT_POINTS = 150  # bark is rough in patches, so more points than this add no certainty


@dataclass(frozen=True, eq=False)
class Ring:
    z: float
    terms: Floats
    scatter: float  # of the points about the outline, m
    density: float = 0.0  # points on it per metre of stem
    girth: float = 0.0  # the share of the outline over which they are spread
    clutter: float = 0.0  # points inside it and just outside, for each one on it
    points: Floats = field(default_factory=lambda: np.empty((3, 0)))  # rows x, y and z, with those near it

    @property
    def radius(self) -> float:
        return float(self.terms[RADIUS])

    @property
    def reach(self) -> float:
        """About as far from the centre as the outline goes."""
        return self.radius + 2.5 * self.roughness

    @property
    def roughness(self) -> float:
        """How far the outline is from a circle, rms."""
        return math.sqrt(self.terms[SHAPE] @ self.terms[SHAPE] / 2)

    def outside(self, points: Floats) -> Floats:
        """How far each point is outside the bark."""
        return linearise(np.ascontiguousarray(points), self.z, self.terms)[1]

    def directions(self, points: Floats) -> Floats:
        """Of each point from the axis, in turns anticlockwise from the west."""
        east, north = points[:2] - self.terms[CENTRE, None] - self.terms[LEAN, None] * (points[2] - self.z)
        return np.asarray(np.arctan2(north, east) / (2 * math.pi) + 0.5)

    def bark(self) -> Floats:
        """Those of its points that lie on it."""
        return self.points[:, np.abs(self.outside(self.points)) < CUTOFF * self.scatter]


def radii(terms: Floats, directions: Floats) -> Floats:
    """The outline of each row of terms, in each direction."""
    turns = np.outer(HARMONICS, directions)
    waves = np.stack([np.cos(turns), np.sin(turns)], axis=1).reshape(-1, len(directions))
    return np.asarray(terms[:, RADIUS, None] + terms[:, SHAPE] @ waves)


def fit_ring(points: Floats, expected: Ring, leeway: Floats, search: float) -> Ring:
    """The ring through the points, by reweighted least squares.

    `leeway` is how far each term is likely to be from the expected one. Points within `search` of the expected outline
    count at first, and then ever nearer ones.
    """
    terms = expected.terms.copy()
    scatter = _fit(points, float(expected.z), terms, leeway, float(search), CUTOFF * expected.scatter)
    return Ring(expected.z, terms, scatter or expected.scatter, points=points)


@kernel
def _fit(points: Floats, z: float, terms: Floats, leeway: Floats, search: float, narrowest: float) -> float:
    """Moves `terms` onto the points, and returns their scatter; 0 if none is near."""
    expected, scatter = terms.copy(), 0.0
    for _ in range(10):
        slopes, outside = linearise(points, z, terms)
        rows, total, squares = np.empty((len(outside), TERMS + 1)), 0.0, 0.0
        for i in range(len(outside)):
            root = max(1 - (outside[i] / max(search, narrowest)) ** 2, 0.0)  # of Tukey's biweight
            for k in range(TERMS):
                rows[i, k] = root * slopes[i, k]
            rows[i, TERMS] = root * outside[i]
            total, squares = total + root**2, squares + rows[i, TERMS] ** 2
        if total < 3:
            break
        scatter = max(1.2 * math.sqrt(squares / total), LEAST_SCATTER)  # the weights narrow it by 1.2
        equations, variance = np.dot(rows.T, rows), scatter**2 * max(1.0, total / INDEPENDENT_POINTS)
        for k in range(TERMS):
            equations[k, k] += variance / leeway[k] ** 2
            equations[k, TERMS] += variance / leeway[k] ** 2 * (expected[k] - terms[k])
        _solve(equations)
        for k in range(TERMS):
            terms[k] += equations[k, TERMS]
        if search <= narrowest and math.hypot(equations[0, TERMS], equations[1, TERMS]) < 0.25 * scatter:
            break
        search = min(0.7 * search, max(CUTOFF * scatter, 0.4 * search))
    return scatter


@kernel
def _solve(equations: Floats) -> None:
    """Leaves the solution of positive definite equations in their last column. LAPACK takes seconds to compile."""
    for k in range(TERMS):
        for row in range(k + 1, TERMS):
            factor = equations[k, row] / equations[k, k]
            for column in range(row, TERMS + 1):
                equations[row, column] -= factor * equations[k, column]
    for k in range(TERMS - 1, -1, -1):
        for column in range(k + 1, TERMS):
            equations[k, TERMS] -= equations[k, column] * equations[column, TERMS]
        equations[k, TERMS] /= equations[k, k]


def biweights(outside: Floats, cutoff: float) -> Floats:
    return np.asarray(np.maximum(1 - (outside / cutoff) ** 2, 0) ** 2)


@kernel
def linearise(points: Floats, z: float, terms: Floats) -> tuple[Floats, Floats]:
    """How much each term would move the tube towards each point, and how far each point is outside it."""
    slopes, outside = np.empty((points.shape[1], TERMS)), np.empty(points.shape[1])
    for i in range(points.shape[1]):
        rise = points[2, i] - z
        east, north = points[0, i] - terms[0] - terms[2] * rise, points[1, i] - terms[1] - terms[3] * rise
        distance = math.sqrt(east**2 + north**2) + 1e-12
        cos, sin = east / distance, north / distance
        radius, flank, wave_cos, wave_sin = terms[RADIUS] + terms[TAPER] * rise, 0.0, cos, sin
        for k in range(6, TERMS, 2):
            wave_cos, wave_sin = wave_cos * cos - wave_sin * sin, wave_sin * cos + wave_cos * sin
            slopes[i, k], slopes[i, k + 1] = wave_cos, wave_sin
            radius += terms[k] * wave_cos + terms[k + 1] * wave_sin
            flank += (k // 2 - 1) * (terms[k + 1] * wave_cos - terms[k] * wave_sin)
        flank /= max(radius, 0.5 * terms[RADIUS], 0.005)
        slopes[i, 0], slopes[i, 1] = cos + flank * sin, sin - flank * cos
        slopes[i, 2], slopes[i, 3] = slopes[i, 0] * rise, slopes[i, 1] * rise
        slopes[i, RADIUS], slopes[i, TAPER] = 1.0, rise
        # On the flank of a buttress a point is much nearer to the bark than its radius says.
        square = max(1 / math.sqrt(1 + flank**2), 0.4)
        for k in range(TERMS):
            slopes[i, k] *= square
        outside[i] = (distance - radius) * square
    return slopes, outside
