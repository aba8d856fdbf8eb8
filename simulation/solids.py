"""What stops a pulse outright: the ground, stones, houses and the bridge."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jiban.core.arrays import Bytes, Floats, Indices
from jiban.pointcloud import classes
from jiban.simulation import landform, layout
from jiban.simulation.landform import Landform

STONE_COUNT = 60
STONE_SIDE = 3.2  # rise of a stone's side per metre
ROOF_PITCH = 0.5
ROOF_COLOURS = ((84, 90, 102), (104, 108, 116), (72, 92, 122), (140, 84, 66), (92, 94, 98))
HOUSE_SITES = ((-122, -28), (-103, -26), (-84, -25), (-66, -25), (-47, -26), (-22, -27), (-3, -26), (-17, -47))


class Surface(NamedTuple):
    """The top of whatever is solid at some positions."""

    z: Floats
    classes: Bytes
    colours: Floats
    intensity: Floats
    stone: Indices  # the stone's number from 0, or -1


@dataclass(frozen=True, eq=False)
class Block:
    """A stone: a convex outline, steep sides and a tilted, slightly domed top."""

    x: float
    y: float
    top: float  # height above the datum, at the centre
    tilt: tuple[float, float]
    length: float
    width: float
    height: float
    outline: Floats  # anticlockwise

    def surface(self, x: Floats, y: Floats, ground: Floats) -> Floats:
        edges = np.roll(self.outline, -1, axis=0) - self.outline
        edges /= np.linalg.norm(edges, axis=1, keepdims=True)
        east, north = x[:, None] - self.outline[:, 0], y[:, None] - self.outline[:, 1]
        inside = (edges[:, 0] * north - edges[:, 1] * east).min(axis=1)
        dome = self.height * ((x - self.x) ** 2 + (y - self.y) ** 2) / self.length**2
        top = self.top + self.tilt[0] * (x - self.x) + self.tilt[1] * (y - self.y) - dome
        return np.where(inside > 0, np.minimum(top, ground + 0.35 * self.height + STONE_SIDE * inside), -np.inf)


@dataclass(frozen=True)
class House:
    x: float
    y: float
    eaves: float  # height above the datum
    half_length: float
    half_width: float
    turn: float
    colour: tuple[int, int, int]

    def roof(self, x: Floats, y: Floats) -> Floats:
        """A hip-and-gable roof; minus infinity beyond the eaves."""
        cos, sin = math.cos(self.turn), math.sin(self.turn)
        from_end = self.half_length - np.abs((x - self.x) * cos + (y - self.y) * sin)
        from_side = self.half_width - np.abs((y - self.y) * cos - (x - self.x) * sin)
        inside = np.where(from_end > 2, from_side, np.minimum(from_end, from_side))
        return np.where(inside > 0, self.eaves + ROOF_PITCH * inside, -np.inf)

    def walls(self, share: Floats) -> tuple[Floats, Floats]:
        """Positions a share of the way round the walls, which stand back from the eaves."""
        corners = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j, 1 + 1j])
        unit = np.interp(share, np.linspace(0, 1, 5), corners)
        turned = (unit.real * (self.half_length - 0.6) + 1j * unit.imag * (self.half_width - 0.6)) * 1j ** (
            self.turn * 2 / math.pi
        )
        return self.x + turned.real, self.y + turned.imag


@dataclass(frozen=True, eq=False)
class Solids:
    land: Landform
    blocks: list[Block]
    houses: list[House]

    def surface(self, x: Floats, y: Floats) -> Surface:
        cells = self.land.heights.grid.cells_of(x, y)
        cover, mottle = self.land.cover[cells], 1 + 0.05 * self.land.mottle[cells]
        pebbles = (cover == landform.GRAVEL) * 0.045 * np.sin(977 * x + 613 * y)  # as rough as a d50 of 0.11 m
        top = Surface(
            self.land.height(x, y) + pebbles,
            np.where(cover == landform.WATER, classes.WATER, classes.GROUND).astype(np.uint8),
            landform.COVER_COLOURS[cover] * mottle[:, None],
            landform.COVER_INTENSITIES[cover] * mottle,
            np.full(len(x), -1, np.int16),
        )
        self._add_stones(top, x, y)
        village = np.flatnonzero((x < 10) & (y < -12))
        for house in self.houses:
            near = village[np.abs(x[village] - house.x) < 10]
            _cover(top, near, house.roof(x[near], y[near]), classes.BUILDING, house.colour, 19_000)
        self._add_bridge(top, x, y)
        return top

    def _add_stones(self, top: Surface, x: Floats, y: Floats) -> None:
        slope = np.flatnonzero((np.abs(x - layout.QUARRY[0]) < 55) & (np.abs(y - layout.QUARRY[1]) < 55))
        east, north = x[slope], y[slope]
        for number, block in enumerate(self.blocks):
            near = slope[(np.abs(east - block.x) < block.length) & (np.abs(north - block.y) < block.length)]
            heights = block.surface(x[near], y[near], top.z[near])
            top.stone[_cover(top, near, heights, classes.GROUND, (200, 196, 186), 45_000)] = number

    def _add_bridge(self, top: Surface, x: Floats, y: Floats) -> None:
        middle, reach = float(layout.river_y(np.array(layout.BRIDGE_X))), layout.CHANNEL + 4.5
        near = np.flatnonzero((np.abs(x - layout.BRIDGE_X) < layout.ROAD + 0.5) & (np.abs(y - middle) < reach))
        ends = self.land.height(np.full(2, layout.BRIDGE_X), np.array([middle - reach, middle + reach]))
        along = (y[near] - middle) / reach
        deck = np.interp(along, [-1, 1], ends) + 0.9 * (1 - along**2)
        rail = np.abs(x[near] - layout.BRIDGE_X) > layout.ROAD
        _cover(top, near[~rail], deck[~rail], classes.BRIDGE, (168, 166, 162), 24_000)
        _cover(top, near[rail], deck[rail] + 0.9, classes.BRIDGE, (204, 68, 44), 30_000)


def _cover(top: Surface, where: Indices, z: Floats, code: int, colour: tuple[int, int, int], bright: int) -> Indices:
    above = z > top.z[where]
    covered = where[above]
    top.z[covered], top.classes[covered], top.colours[covered], top.intensity[covered] = z[above], code, colour, bright
    return covered


def make_solids(random: np.random.Generator, land: Landform) -> Solids:
    houses = []
    for number, (x, y) in enumerate(HOUSE_SITES):
        eaves = float(land.height(np.array(x), np.array(y))) + (5.4 if number % 3 == 1 else 3.1)
        size = random.uniform(5.2, 7.0), random.uniform(3.6, 4.6)
        houses.append(House(x, y, eaves, *size, random.normal(0, 0.06), ROOF_COLOURS[number % len(ROOF_COLOURS)]))
    return Solids(land, _scatter_blocks(random, land), houses)


def _scatter_blocks(random: np.random.Generator, land: Landform) -> list[Block]:
    """Stones of 0.5 to 4 m, largest first, clear of each other, the track and the quarry's faces."""
    blocks: list[Block] = []
    for length in np.geomspace(4.0, 0.5, STONE_COUNT) / 2 + np.linspace(4.0, 0.5, STONE_COUNT) / 2:
        while True:
            x, y = random.uniform(-30, 30, 2) + np.array(layout.QUARRY) - (10, 8)
            around = land.height(x + np.array([0, 1, -1, 0, 0]) * 1.5, y + np.array([0, 0, 0, 1, -1]) * 1.5)
            slope = np.array([around[1] - around[2], around[3] - around[4]]) / 3
            even = np.hypot(*slope) < 0.55 and np.abs(around[1:] - around[0]).max() < 0.9
            clear = all(math.hypot(x - b.x, y - b.y) > (length + b.length) / 2 + 1.5 for b in blocks)
            if even and clear and land.cover_at(x, y) in (landform.WOOD, landform.ROCK):
                break
        blocks.append(_block(random, float(x), float(y), float(around[0]), slope, float(length)))
    return blocks


def _block(random: np.random.Generator, x: float, y: float, ground: float, slope: Floats, length: float) -> Block:
    width = length * random.uniform(0.6, 0.9)
    height = max(0.3, width * random.uniform(0.45, 0.65))
    angles = (np.arange(8) + 0.5 + random.uniform(-0.25, 0.25, 8)) * math.pi / 4
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    ring = (ring - (ring.max(axis=0) + ring.min(axis=0)) / 2) / np.ptp(ring, axis=0) * (length, width)
    turn = random.uniform(0, math.pi)
    outline = ring @ np.array([[math.cos(turn), math.sin(turn)], [-math.sin(turn), math.cos(turn)]]) + (x, y)
    east, north = (0.6 * slope + random.normal(0, 0.08, 2)).tolist()
    return Block(x, y, ground + height, (east, north), length, width, height, outline)
