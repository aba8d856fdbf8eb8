"""Simulated close-range scans, and airborne surveys of the same ground. The two share a surface but no points."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from jiban.core.arrays import Floats
from jiban.formats.framing import cloud_of
from jiban.formats.las.build import build_las
from jiban.pointcloud.cloud import Cloud

Ground = Callable[[Floats, Floats], Floats]
ORIGIN = np.array([96_000.0, -144_000.0, 0.0])


def plain_slope(x: Floats, y: Floats) -> Floats:
    return 200 + 0.5 * x + 0.2 * y


def with_rocks(ground: Ground, random: np.random.Generator, half: float = 22, spacing: float = 4.5) -> Ground:
    """Rounded and square stones of 0.8 to 3.5 m, within `half` metres of the origin."""
    count = int((2 * half / spacing) ** 2)
    centres = random.uniform(-half, half, count) + 1j * random.uniform(-half, half, count)
    lengths, turns = random.uniform(0.8, 3.5, count), np.exp(1j * random.uniform(0, np.pi, count))
    widths, powers = lengths * random.uniform(0.5, 1, count), random.uniform(2, 6, count)
    heights = widths * random.uniform(0.3, 0.7, count)

    def rocky(x: Floats, y: Floats) -> Floats:
        rise = np.zeros(len(x))
        for centre, length, width, turn, power, height in zip(
            centres, lengths, widths, turns, powers, heights, strict=True
        ):
            near = np.flatnonzero((np.abs(x - centre.real) < length) & (np.abs(y - centre.imag) < length))
            own = (x[near] + 1j * y[near] - centre) * turn
            out = np.abs(2 * own.real / length) ** power + np.abs(2 * own.imag / width) ** power
            rise[near] = np.maximum(rise[near], height * np.maximum(1 - out, 0) ** 0.6)
        return ground(x, y) + rise

    return rocky


def cloud_at(points: Floats) -> Cloud:
    """A cloud whose local coordinates are those of `points`."""
    return cloud_of([(Path("survey.las"), build_las(*(points + ORIGIN).T))])


def airborne(ground: Ground, random: np.random.Generator, density: float = 12, plants: float = 0.5) -> Floats:
    """60 m square. `plants` is the share of pulses that end in crowns or undergrowth."""
    count = int(3600 * density)
    x, y = random.uniform(-30, 30, (2, count))
    stopped = random.random(count) < plants * (1 + 0.5 * np.sin(x / 2.3) * np.cos(y / 3.1))
    above = np.where(random.random(count) < 0.3, random.uniform(0.1, 2, count), random.uniform(4, 20, count))
    return np.c_[x, y, ground(x, y) + stopped * above] + random.normal(0, [0.04, 0.04, 0.03], (count, 3))


def close_scan(ground: Ground, random: np.random.Generator, width: float = 15, count: int = 80_000) -> Floats:
    """A disc round the origin, denser in its middle, with 1.5 cm of noise, unseen patches, shrubs and trunks."""
    place = width / 2 * random.random(4 * count) ** 0.6 * np.exp(2j * np.pi * random.random(4 * count))
    x, y = place.real, place.imag
    level = ground(x, y)
    slope = np.hypot(ground(x + 0.01, y) - level, ground(x, y + 0.01) - level) / 0.01
    place = place[4 * random.random(4 * count) < np.hypot(1, slope)][:count]  # steep faces get their share
    spots = place[random.integers(count, size=int(width**2 / 16))]
    for spot in spots[::2]:
        place = place[np.abs(place - spot) > 0.6]
    parts = [np.c_[place.real, place.imag, ground(place.real, place.imag)]]
    for k, foot in enumerate(np.c_[spots.real, spots.imag, ground(spots.real, spots.imag)]):
        turn, size = random.uniform(0, 2 * np.pi, count // 100), count // 100
        trunk = np.c_[0.2 * np.cos(turn), 0.2 * np.sin(turn), random.uniform(0, 4, size)]
        parts.append(foot + (trunk if k % 4 == 0 else random.normal([0, 0, 0.7], 0.3, (size, 3))))
    points = np.concatenate(parts)
    return points + random.normal(0, 0.015, points.shape)


def in_own_coordinates(points: Floats, random: np.random.Generator, scale: float = 1.0) -> Floats:
    """Turned any way about all three axes."""
    return Rotation.random(random_state=random).apply(points - points.mean(axis=0)) / scale + random.normal(0, 5, 3)
