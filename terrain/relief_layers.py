"""The settings of relief images, and the measured layers that the images are mixed from."""

import math
from dataclasses import dataclass

import numpy as np

from jiban.core.arrays import Floats
from jiban.core.caching import cached_property
from jiban.core.parameters import Parameters, angle, choice, count, length, number
from jiban.terrain.horizon import Measure, horizon
from jiban.terrain.patch import Patch, smoothed


@dataclass(frozen=True)
class ReliefSettings(Parameters):
    radius: float = length(
        10.0, minimum=0.01, title="Radius", help="How far openness, sky view and local relief look around a cell"
    )
    directions: int = count(
        16, minimum=4, maximum=360, title="Directions", help="The number of directions searched for the horizon"
    )
    sun_azimuth: float = angle(315.0, maximum=360, title="Sun azimuth", help="The sun's bearing, clockwise from north")
    sun_height: float = angle(35.0, minimum=1, title="Sun height", help="The sun's angle above the horizon")
    stretch: str = choice("general", "steep", "flat", title="Stretch", help="The kind of ground that the tones suit")
    contrast: float = number(
        1.0, minimum=0.1, maximum=10, title="Contrast", help="Above 1, fainter shapes show and strong ones saturate"
    )

    def radius_cells(self, cell: float) -> int:
        return max(1, math.floor(self.radius / cell + 1e-6))

    def smoothing_cells(self, cell: float) -> float:
        """The standard deviation of the blur under the curvature."""
        return max(0.8, self.radius / cell / 10)

    def curvature_cells(self, cell: float) -> int:
        """How far the curvature looks: two blurs, each cut off at 2.5 deviations."""
        return 2 * math.ceil(2.5 * self.smoothing_cells(cell))


@dataclass(frozen=True, eq=False)
class Layers:
    """The measures of one patch, each made when first asked for. Their values in voids mean nothing."""

    patch: Patch
    settings: ReliefSettings
    height_range: tuple[float, float] | None = None

    @cached_property
    def steepness(self) -> Floats:
        """The tangent of the slope."""
        east, north = self.patch.gradient
        return np.asarray(np.sqrt(east * east + north * north))

    @property
    def slope(self) -> Floats:
        """Degrees."""
        return np.arctan(self.steepness) * np.float32(180 / math.pi)

    @property
    def hillshade(self) -> Floats:
        """The cosine of the sun's angle to the ground's normal, 0 to 1."""
        east, north = self.patch.gradient
        azimuth, height = math.radians(self.settings.sun_azimuth), math.radians(self.settings.sun_height)
        toward_sun = east * math.sin(azimuth) + north * math.cos(azimuth)
        light = (math.sin(height) - toward_sun * math.cos(height)) / np.sqrt(1 + self.steepness * self.steepness)
        return np.asarray(np.clip(light, 0, 1))

    def horizon(self, *measures: Measure) -> list[Floats]:
        """Ask for all that are needed at once, since they share one search."""
        return horizon(self.patch, self.settings.radius, self.settings.directions, measures)

    @property
    def local_relief(self) -> Floats:
        """Metres above the mean of the square that reaches one radius each way."""
        weights = np.ones(self.settings.radius_cells(self.patch.cell))
        return self.patch.heights - self.patch.inner(smoothed(self.patch.padded, weights))

    @property
    def convexity(self) -> Floats:
        """Smoothed curvature, as the change of gradient across the blur's width: positive on ridges."""
        cell = self.patch.cell
        deviation = self.settings.smoothing_cells(cell)
        weights = np.exp(-0.5 * (np.arange(1, self.settings.curvature_cells(cell) // 2 + 1) / deviation) ** 2)
        once = smoothed(self.patch.padded, weights)
        return self.patch.inner(once - smoothed(once, weights)) * np.float32(2 / (deviation * cell))

    @property
    def height_share(self) -> Floats:
        """0 at the foot of `height_range` and 1 at its top; one half everywhere without a range."""
        low, high = map(float, self.height_range or (0, 0))
        if not high > low:
            return np.full(self.patch.shape, 0.5, np.float32)
        return np.clip((self.patch.heights - low) / (high - low), 0, 1)
