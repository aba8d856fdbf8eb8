"""A simulated terrestrial scan of a forest plot, whose stems have exact areas and volumes."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from jiban.core.arrays import Floats
from jiban.formats.framing import cloud_of
from jiban.formats.las.build import build_las
from jiban.pointcloud.cloud import Cloud

SPACING = 4.0  # m between trees
TOP_SHARE = 0.6  # of the butt's radius, left at the top


@dataclass(frozen=True)
class Tree:
    x: float
    y: float
    base: float
    radius: float
    height: float
    lean: tuple[float, float]  # m per m
    bend: float  # m that the middle bows eastward
    lobes: tuple[tuple[int, float, float], ...]  # harmonic, share of the radius, phase
    sway: float  # m each way at the top
    wind: float  # radians
    view: tuple[float, float]  # the first direction that is seen, and how many radians follow

    def centre(self, heights: Floats) -> Floats:
        bow = self.bend * np.sin(math.pi * heights / self.height)
        return np.array([self.x + self.lean[0] * heights + bow, self.y + self.lean[1] * heights])

    def mean_radius(self, heights: Floats) -> Floats:
        butt_swell = 0.12 * np.exp(-heights / 0.4)
        return np.asarray(self.radius * (1 - (1 - TOP_SHARE) * heights / self.height + butt_swell))

    def area(self, heights: Floats) -> Floats:
        return math.pi * self.mean_radius(heights) ** 2 * (1 + sum(share**2 for _, share, _ in self.lobes) / 2)

    @property
    def position(self) -> Floats:
        return self.centre(np.array(1.3))

    @property
    def basal_area(self) -> float:
        return float(self.area(np.array(1.3)))

    @property
    def volume(self) -> float:
        heights = np.linspace(0, self.height, 2001)
        return float(np.trapezoid(self.area(heights), heights))


@dataclass(frozen=True)
class Stand:
    """Lengths are metres and angles degrees. Each tree draws its lean and shape up to the values given."""

    seed: int = 0
    rows: int = 3  # of as many trees each
    density: float = 8000  # points per m2 of bark
    noise: float = 0.003
    slope: float = 10
    height: float = 8
    diameters: tuple[float, float] = (0.14, 0.45)
    lean: float = 5
    bend: float = 0.05
    oval: float = 0.1
    flutes: float = 0.02
    branches: int = 15  # a tree
    shrubs: float = 2  # a tree
    gap: float = 0  # of each stem that is hidden, somewhere above breast height
    seen: float = 360
    swaying: int = 5  # every so-many trees; 0 for none
    sway: float = 0.06
    ground: bool = True

    def scan(self) -> tuple[Cloud, list[Tree]]:
        """The cloud, whose file coordinates are its local ones, and the truth."""
        rng = np.random.default_rng(self.seed)
        trees = [self._tree(rng, k) for k in range(self.rows**2)]
        parts = [part for tree in trees for part in (self._bark(rng, tree), self._branches(rng, tree))]
        if self.ground:
            parts += [self._floor(rng), self._shrubs(rng)]
        x, y, z = np.hstack(parts)
        return cloud_of([(Path("stand.laz"), build_las(x, y, z))]), trees

    def ground_height(self, x: Floats, y: Floats) -> Floats:
        rise = math.tan(math.radians(self.slope))
        return 100 + rise * (0.8 * x + 0.6 * y) + 0.1 * np.sin(x / 2) * np.cos(y / 3)

    def _tree(self, rng: np.random.Generator, number: int) -> Tree:
        x, y = (np.array(divmod(number, self.rows)) + 0.5 + rng.uniform(-0.25, 0.25, 2)) * SPACING
        sways = self.swaying > 0 and number % self.swaying == self.swaying // 2
        thin, thick = self.diameters
        lean, (towards, wind, view, *phases) = math.tan(math.radians(rng.uniform(0, self.lean))), rng.uniform(0, 7, 6)
        shares = rng.uniform(0.3, 1, 3) * (self.oval, self.flutes, self.flutes / 2)
        return Tree(
            x,
            y,
            float(self.ground_height(x, y)),
            rng.uniform(thin, thin + (thick - thin) * (0.3 if sways else 1)) / 2,
            self.height * rng.uniform(0.9, 1.1),
            (lean * math.cos(towards), lean * math.sin(towards)),
            self.bend * rng.uniform(-1, 1),
            tuple(zip((2, 3, 5), shares, phases, strict=True)),
            self.sway * sways,
            wind,
            (view, math.radians(self.seen)),
        )

    def _bark(self, rng: np.random.Generator, tree: Tree) -> Floats:
        count = int(self.density * tree.view[1] * tree.radius * (1 + TOP_SHARE) / 2 * tree.height)
        heights, turns = rng.uniform(0, tree.height, count), tree.view[0] + rng.uniform(0, tree.view[1], count)
        radii = tree.mean_radius(heights) * (1 + sum(share * np.cos(k * turns + at) for k, share, at in tree.lobes))
        swing = tree.sway * (heights / tree.height) ** 2 * np.sin(rng.uniform(0, 2 * math.pi, count))
        x, y = tree.centre(heights) + radii * [np.cos(turns), np.sin(turns)]
        points = np.array([x + swing * math.cos(tree.wind), y + swing * math.sin(tree.wind), tree.base + heights])
        hidden = np.abs(heights - tree.height * rng.uniform(0.4, 0.6)) < self.gap / 2
        buried = self.ground & (points[2] < self.ground_height(x, y))
        return np.asarray((points + rng.normal(0, self.noise, points.shape))[:, ~hidden & ~buried])

    def _branches(self, rng: np.random.Generator, tree: Tree) -> Floats:
        shape = (self.branches, 1)
        heights, turns = rng.uniform(1, tree.height, shape), rng.uniform(0, 2 * math.pi, shape)
        along = rng.uniform(0, 1.2, (self.branches, int(self.density / 40)))
        x, y = tree.centre(heights) + (tree.mean_radius(heights) + along) * [np.cos(turns), np.sin(turns)]
        points = np.array([x, y, tree.base + heights + along * rng.uniform(-0.3, 0.8, shape)]).reshape(3, -1)
        return np.asarray(points + rng.normal(0, 0.01, points.shape))

    def _floor(self, rng: np.random.Generator) -> Floats:
        side = self.rows * SPACING
        x, y = rng.uniform(0, side, (2, int(side**2 * max(self.density / 20, 100))))
        return np.array([x, y, self.ground_height(x, y) + rng.normal(0, 0.01, len(x))])

    def _shrubs(self, rng: np.random.Generator) -> Floats:
        count = int(self.shrubs * self.rows**2)
        middles = rng.uniform(0.6, self.rows * SPACING - 0.6, (2, count, 1))
        x, y = middles + rng.normal(0, 0.25, (2, count, int(self.density / 3)))
        heights = rng.uniform(0, 1, x.shape) * rng.uniform(0.6, 2.2, (count, 1))
        return np.array([x, y, self.ground_height(x, y) + heights]).reshape(3, -1)
