"""A simulated reach of a gravel river, with its true cover, ground and water level."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from jiban.core.arrays import Bytes, Floats, Mask
from jiban.filters.river.rules import GRAVEL, OTHER, VEGETATION, WATER
from jiban.formats.framing import cloud_of
from jiban.formats.las.build import build_las
from jiban.pointcloud.cloud import Cloud

EAST, NORTH = 28800.0, -172800.0  # a whole number of origin steps, so that local coordinates are the reach's own
CRS = "EPSG:6671"
BAR, SCRUB, MEADOW, LEVEE = 18.0, 40.0, 52.0, 60.0  # m from the water's edge to where each ends
ALPHA = 3.5


@dataclass(frozen=True)
class Reach:
    """Water, gravel bars, scrub with thickets that no pulse gets through, a meadow and levees, centred on (0, 0)."""

    length: float = 300.0
    width: float = 30.0  # of the water; 0 is a dry valley
    heading: float = 0.0  # of the flow, in degrees anticlockwise from east
    swing: float = 20.0  # m that the river winds to each side
    wavelength: float = 320.0
    fall: float = 0.002
    density: float = 1.7  # pulses per square metre
    brightest: int = 1023  # the top of the intensity range; 0 records none
    d50: float = 0.11
    noise: float = 0.005  # m
    water_echo: float = 0.03  # the share of pulses that the water returns
    corridor: bool = False  # scan only a band that follows the river, and not a rectangle
    seed: int = 0

    @property
    def half_span(self) -> float:
        return self.width / 2 + LEVEE + 10 + self.swing

    def to_map(self, along: Floats, across: Floats) -> tuple[Floats, Floats]:
        cos, sin = math.cos(math.radians(self.heading)), math.sin(math.radians(self.heading))
        return along * cos - across * sin, along * sin + across * cos

    def place(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Metres down the valley from the middle, and metres to the left of the centreline."""
        cos, sin = math.cos(math.radians(self.heading)), math.sin(math.radians(self.heading))
        along, across = x * cos + y * sin, y * cos - x * sin
        turn = 2 * math.pi / self.wavelength
        aside = across - self.swing * np.sin(turn * along)
        return along, aside / np.hypot(1, self.swing * turn * np.cos(turn * along))

    def level(self, x: Floats, y: Floats) -> Floats:
        return 20 - self.fall * self.place(x, y)[0]

    def ground(self, x: Floats, y: Floats) -> Floats:
        """The bare earth, or the water's surface."""
        rise = np.interp(self._inland(x, y), (0, BAR + 3, SCRUB - 5, MEADOW, LEVEE), (0, 0.8, 2.3, 2.3, 5.5))
        return np.asarray(self.level(x, y) + rise)

    def cover(self, x: Floats, y: Floats) -> Bytes:
        kinds = np.array([WATER, GRAVEL, VEGETATION, OTHER], np.uint8)
        return kinds[np.searchsorted((0, BAR, SCRUB), self._inland(x, y), side="right")]

    def plant_height(self, x: Floats, y: Floats) -> Floats:
        return np.asarray((2.6 + 0.6 * np.sin(x / 23) * np.cos(y / 17)) * (self.cover(x, y) == VEGETATION))

    def scanned(self, x: Floats, y: Floats, margin: float = 0.0) -> Mask:
        inside = np.abs(self.place(x, y)[0]) <= self.length / 2 - margin
        across = self.to_map(y, x)[0]
        band = self._inland(x, y) <= LEVEE + 10 - margin
        return np.asarray(inside & (np.abs(across) <= self.half_span - margin) & (band | (not self.corridor)))

    def cloud(self) -> Cloud:
        """Unclassified points. A pulse that reaches the ground through plants may leave a first return in them."""
        random = np.random.default_rng(self.seed)
        x, y = self._pulses(random)
        cover, ground, tall = self.cover(x, y), self.ground(x, y), self.plant_height(x, y)
        thicket = np.sin(x / 3.1 + np.sin(y / 7)) * np.sin(y / 2.7) > 0.35
        stopped = (cover == VEGETATION) & (thicket | (random.random(len(x)) < 0.6))
        share = stopped * random.uniform(np.where(thicket, 0.4, 0.1), 1)
        stones = (cover == GRAVEL) * random.normal(0, self.d50 / ALPHA, len(x))
        z = ground + share * tall + stones + random.normal(0, self.noise, len(x))
        strength = np.array([0, 0.1, 0.5, 0.3, 0.42])[cover] - 0.25 * share
        strength[(cover == WATER) & (random.random(len(x)) < 0.3) & (self.water_echo < 0.2)] = 0.75
        twice = (cover == VEGETATION) & ~stopped & (random.random(len(x)) < 0.5)
        x, y, z = np.r_[x, x[twice]], np.r_[y, y[twice]], np.r_[z, (ground + 0.9 * tall)[twice]]
        strength = np.r_[strength, np.full(twice.sum(), 0.2)] + random.normal(0, 0.025, len(x))
        las = build_las(
            x + EAST,
            y + NORTH,
            z,
            crs=CRS,
            intensity=(np.clip(strength, 0, 1) * self.brightest).astype(np.uint16),
            return_number=np.r_[1 + twice, np.ones(twice.sum())].astype(np.uint8),
            number_of_returns=np.r_[1 + twice, np.full(twice.sum(), 2)].astype(np.uint8),
        )
        return cloud_of([(Path("simulated_reach.laz"), las)])

    def _inland(self, x: Floats, y: Floats) -> Floats:
        return np.abs(self.place(x, y)[1]) - self.width / 2

    def _pulses(self, random: np.random.Generator) -> tuple[Floats, Floats]:
        step = self.density**-0.5
        lattice = np.mgrid[-self.length / 2 : self.length / 2 : step, -self.half_span : self.half_span : step]
        lattice = lattice.reshape(2, -1) + random.uniform(-0.2 * step, 1.2 * step, (2, lattice[0].size))
        x, y = self.to_map(*lattice)
        heard = self.scanned(x, y) & ((self.cover(x, y) != WATER) | (random.random(len(x)) < self.water_echo))
        return x[heard], y[heard]
