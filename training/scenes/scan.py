"""Scans a simulated landscape, and labels each point from the known terrain."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from jiban.core.arrays import Floats, Indices, Mask
from jiban.pointcloud.points import Points
from training.scenes.landscape import STEP, Landscape, between


class Scene(NamedTuple):
    points: Points
    ground: Mask
    height: Floats  # over the true terrain
    worth: Floats  # of a right answer: 0 where the label cannot be trusted, and more for rare things like decks

    def part(self, kept: Mask | Indices) -> "Scene":
        return Scene(self.points[kept], self.ground[kept], self.height[kept], self.worth[kept])

    def moved(self, x: Floats, y: Floats, z: Floats) -> "Scene":
        return self._replace(points=Points.of(x, y, z, self.points.return_number, self.points.return_count))

    def joined(self, other: "Scene") -> "Scene":
        names = ("x", "y", "z", "return_number", "return_count")
        points = Points.of(*(np.r_[getattr(self.points, name), getattr(other.points, name)] for name in names))
        return Scene(points, *(np.r_[ours, theirs] for ours, theirs in zip(self[1:], other[1:], strict=True)))


def _pulses(place: Landscape, density: float) -> tuple[Floats, Floats]:
    """Scattered, in scan lines, or from one station; more where a face is turned to the scanner."""
    random, count = place.random, int(density * place.size**2)
    x, y = random.uniform(0, place.size, (2, count))
    if random.random() < 0.6:
        line = density**-0.5 * random.uniform(1, 1.6)
        swept = np.arange(count) * place.size**2 / count / line
        x, y = swept % place.size, swept // place.size * line
        x, y = np.array([x, y]) + random.normal(0, line * between(random, 0.03, 0.3), (2, count))
    lit = np.minimum(place.slope(), 12).ravel() * random.choice([0, 0.15, 0.6]) * density * STEP**2
    extra = np.repeat(np.arange(lit.size), random.poisson(lit * (place.slope().ravel() > 1)))
    dx, dy = random.uniform(-STEP / 2, STEP / 2, (2, len(extra)))
    x, y = np.r_[x, place.x.ravel()[extra] + dx], np.r_[y, place.y.ravel()[extra] + dy]
    seen = ~place.at(place.void, x, y, 0)
    return x[seen], y[seen]


def _foliage(place: Landscape, x: Floats, y: Floats, through: float) -> Floats:
    """The height at which leaves stop each pulse; 0 where it passes."""
    random, count = place.random, len(x)
    crown, shrub = place.at(place.crown, x, y), place.at(place.shrub, x, y)
    gaps = np.exp(random.uniform(0.3, 1.8) * place.at(place.noise(between(random, 2, 30)), x, y))
    height = shrub * random.random(count) ** between(random, 0.2, 1)
    height = np.maximum(height, 0.25) * (shrub > 0.3) * (random.random(count) > between(random, 0.08, 0.7))
    mat = place.at(place.mat, x, y) * (1 - np.minimum(random.exponential(between(random, 0.06, 0.3), count), 0.8))
    height = np.where((mat > 0.25) & (random.random(count) > between(random, 0.03, 0.4)), mat, height)
    if random.random() < 0.5:  # a second storey, which may be all that is seen of whole glades
        storey = place.at(place.plants(random.uniform(0.3, 0.9), between(random, 2, 13)), x, y)
        stopped = (storey > 1) & (storey < crown * 0.7) & (random.random(count) > between(random, 0.03, 0.5))
        height = np.where(
            stopped, storey * (1 - np.minimum(random.exponential(between(random, 0.08, 0.2), count), 0.7)), height
        )
    depth = np.minimum(random.exponential(between(random, 0.025, 0.5), count), random.uniform(0.6, 0.97, count))
    passes = (crown < 1) | (random.random(count) < through * gaps / gaps.mean())
    return np.where(passes, height, np.maximum(crown * (1 - depth), 0.4))


def _facades(place: Landscape, density: float) -> tuple[Floats, Floats, Floats, Floats]:
    """Points on the walls that face the scanner, and on the ground that it sees under a bridge: x, y, z and terrain."""
    random, raised = place.random, place.solid > place.land + 2
    edge = raised & ~ndimage.minimum_filter(raised, 3) & (place.noise(25) > random.uniform(-2, 1))
    rate = density * STEP * random.choice([0, 0.05, 0.3])
    under = place.deck & ~ndimage.minimum_filter(place.deck, 9) & ~place.void & (random.random() < 0.5)
    counts = np.where(place.deck, under * density * STEP**2 / 3, edge * rate * np.clip(place.solid - place.land, 0, 15))
    nodes = np.repeat(np.arange(counts.size), random.poisson(counts.ravel()))
    x, y, land, solid, deck = (v.ravel()[nodes] for v in (place.x, place.y, place.land, place.solid, place.deck))
    wall = random.uniform(land + random.uniform(0.2, 1.3), np.maximum(solid, land + 2))
    return x, y, np.where(deck, land, wall), land


def scan(place: Landscape, density: float, through: float) -> Scene:
    """Points, with a share `through` of the pulses passing the canopy on average."""
    random, (x, y) = place.random, _pulses(place, density)
    land, solid = place.at(place.land, x, y), place.at(np.maximum(place.solid, -1e4), x, y, 0)
    between_nodes = place.at(np.maximum(place.solid, -1e4), x, y)
    solid = np.where(abs(between_nodes - solid) < 0.7, between_nodes, solid)
    last, top = np.maximum(land + _foliage(place, x, y, through), solid), land + place.at(place.crown, x, y)
    echo = (top > last + 2) & (random.random(len(x)) < random.choice([0, 0.5, 0.9]))
    first, walls = top[echo] - random.exponential(0.4, echo.sum()), _facades(place, density)
    parts = zip((x, y, last, land), (x[echo], y[echo], first, land[echo]), walls, strict=True)
    x, y, z, land = map(np.concatenate, parts)
    number = np.r_[1 + echo, np.ones(len(first) + len(walls[0]))]
    returns = np.r_[1 + echo, np.full(len(first), 2), np.ones(len(walls[0]))]
    blur = between(random, 0.01, 0.06) if density > 2.5 else between(random, 0.02, 0.13)
    strip = (x * random.normal() + y * random.normal()) % place.size > place.size / 2  # where two flights overlap
    mismatch = strip * random.integers(0, 2, len(x)) * random.choice([0, 0, 2 * blur])
    rock = np.clip(place.at(ndimage.uniform_filter(place.slope(), 3), x, y) / 1.5 - 1, 0, 1)
    strata = np.sin(z / random.uniform(0.5, 3, (2, 1)) + 2 * place.at(place.noise(8), x, y))  # these overhang
    shift = strata * random.uniform(0, 0.8) + random.normal(0, between(random, 0.02, 0.25), (2, len(x)))
    x, y = np.array([x, y]) + random.normal(0, 2 * blur, (2, len(x))) + rock * shift * random.choice([0, 1, 1])
    error = random.normal(0, blur, len(z))
    points = Points.of(x, y, z + mismatch + error, number, returns)
    rare = (place.at(place.deck, x, y, 0) | (np.arange(len(z)) >= len(z) - len(walls[0]))) & (z > land + 0.5)
    return Scene(points, z - land < 0.1, z - land + error, 1 + np.float32(2) * rare)
