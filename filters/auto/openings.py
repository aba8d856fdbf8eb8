"""Heights over openings of the candidates' surface (Zhang et al. 2003; Pingel et al. 2013), and local means."""

from collections.abc import Iterator

import numpy as np

from jiban.core.arrays import Array, Floats, Mask
from jiban.core.kernels import kernel
from jiban.core.model import Feature
from jiban.filters.auto.candidates import Candidates

RADII = (2, 4, 8, 14, 24, 40)  # cells
LEVELLED_RADII = (4, 10, 20)
TREND_RADIUS = 16
LOWEST_RADII = (3, 20)
FEATURES = (
    *(Feature(f"over_{r}m", "m", f"Height over the surface opened with a radius of {r} m") for r in RADII),
    *(Feature(f"over_lowest_{r}m", "m", f"Height over the lowest candidate within {r} m") for r in LOWEST_RADII),
    Feature("over_trend", "m", "Height over the smoothed opening of radius 8 m"),
    *(Feature(f"levelled_{r}m", "m", f"As over_{r}m, once that trend is taken away") for r in LEVELLED_RADII),
)


def measure(candidates: Candidates) -> Iterator[Floats]:
    """The rows of `FEATURES`."""
    z, sound, heights = candidates.z.copy(), candidates.sound, candidates.heights(np.inf)
    void = np.isinf(spread(heights, 1, np.minimum))
    openings = list(_openings(candidates, heights, void, RADII, z))
    yield from (z - opening for opening in openings)
    for radius in LOWEST_RADII:
        yield z - np.minimum(candidates.at_points(spread(heights, radius, np.minimum)), z)
    # On a hillside an opening rests on the slope below a house, so the slope is taken away first.
    levelled = z - LocalMean(candidates, TREND_RADIUS)(openings[2])
    yield levelled
    heights = candidates.raster(np.where(sound, levelled, np.inf), np.inf)
    yield from (levelled - opening for opening in _openings(candidates, heights, void, LEVELLED_RADII, levelled))


def _openings(
    candidates: Candidates, heights: Floats, void: Mask, radii: tuple[int, ...], z: Floats
) -> Iterator[Floats]:
    reached = 0
    for radius in radii:
        heights, reached = spread(heights, radius - reached, np.minimum), radius
        # A window centred on water or off the survey could hold nothing but a roof.
        opening = candidates.at_points(spread(np.where(void, np.float32(-np.inf), heights), radius, np.maximum))
        yield np.where(np.isfinite(opening), opening, z)


def spread(values: Array, radius: int, pick: np.ufunc) -> Array:
    """The least or greatest value in a square round each cell, by shifts that double the width each time."""
    values, spare = values.copy(), np.empty_like(values)
    for axis in (0, 1):
        reached = 0
        while reached < radius:
            shift = min(reached + 1, radius - reached)
            source, target = (values.T, spare.T) if axis else (values, spare)
            target[:shift] = source[:shift]
            pick(source[shift:], source[:-shift], out=target[shift:])
            pick(target[:-shift], source[shift:], out=target[:-shift])
            values, spare, reached = spare, values, reached + shift
    return values


class LocalMean:
    """Means over the lowest points in a square round each of them."""

    def __init__(self, candidates: Candidates, radius: int) -> None:
        self._minima, self._radius = candidates, radius
        self.counts = self._sums(np.ones(len(candidates), np.float32))

    def __call__(self, values: Floats | Mask) -> Floats:
        return self._sums(values) / self.counts

    def _sums(self, values: Floats | Mask) -> Floats:
        return self._minima.at_points(_box_sums(self._minima.raster(values, 0), self._radius))


@kernel
def _box_sums(values: Floats, radius: int) -> Floats:
    rows, columns = values.shape
    sums, strip = np.empty_like(values), np.zeros(columns + 2 * radius + 1)
    inner = strip[radius + 1 :]
    for row in range(-radius, rows):
        for source, sign in ((row + radius, 1.0), (row - radius - 1, -1.0)):
            if 0 <= source < rows:
                line = values[source]
                for c in range(columns):
                    inner[c] += sign * line[c]
        if row >= 0:
            total, entering, line = 0.0, strip[2 * radius + 1 :], sums[row]
            for c in range(radius):
                total += inner[c]
            for c in range(columns):
                total += entering[c] - strip[c]
                line[c] = total
    return sums
