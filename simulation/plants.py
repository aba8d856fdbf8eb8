"""Trees and undergrowth, as crowns that let part of a pulse through."""

from dataclasses import dataclass

import numpy as np

from jiban.core.arrays import Array, Floats, Indices, Mask
from jiban.simulation import landform, layout
from jiban.simulation.layout import EXTENT
from jiban.simulation.solids import Solids

CEDAR = (50, 92, 62)
BROADLEAF = np.array([(78, 124, 58), (98, 140, 62), (66, 110, 60), (124, 150, 66), (208, 168, 58), (196, 88, 48)])
BROADLEAF_SHARES = (0.3, 0.24, 0.22, 0.12, 0.07, 0.05)  # early autumn: a few have turned
SHRUB = (92, 128, 60)


@dataclass(frozen=True, eq=False)
class Plants:
    """One entry per plant. `foot` and `top` are heights above the datum."""

    is_conifer: Mask
    x: Floats
    y: Floats
    foot: Floats
    top: Floats
    radius: Floats
    depth: Floats  # of the crown, from its top to its widest
    trunk: Floats  # radius; 0 for a shrub
    colours: Floats

    def crown(self, which: Indices, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The height of each plant's crown over a position, and how far out that is: beyond 1 misses it."""
        east, north, radius = x - self.x[which], y - self.y[which], self.radius[which]
        phase = self.x[which] * 7
        lumps = np.sin(east * 1.7 + phase + np.sin(north)) * np.sin(north * 1.7 + phase * 3 + np.sin(east * 1.3))
        out = np.hypot(east, north) / radius * (1 + 0.09 * np.sin(np.arctan2(north, east) * 5 + phase))
        drop = np.where(self.is_conifer[which], out, 1 - np.sqrt(np.maximum(1 - out**2, 0)))
        return self.top[which] - self.depth[which] * drop + 0.1 * radius * lumps, out


def make_plants(random: np.random.Generator, solids: Solids) -> Plants:
    tree_x, tree_y = _sites(random, solids, 5.4, {landform.WOOD: 0.92, landform.TOMB: 0.75, landform.GRASS: 0.06}, 3.5)
    shrub_x, shrub_y = _sites(random, solids, 3.2, {landform.WOOD: 0.38, landform.TOMB: 0.2, landform.GRASS: 0.05}, 1.2)
    x, y = np.concatenate([tree_x, shrub_x]), np.concatenate([tree_y, shrub_y])
    count = len(x)
    is_tree = np.arange(count) < len(tree_x)
    cover = solids.land.cover_at(x, y)
    planted = (y + 0.3 * x + random.normal(0, 5, count) > 78) | (x + random.normal(0, 5, count) > 120)
    is_conifer = is_tree & planted & (cover == landform.WOOD)
    vigour = random.uniform(0, 1, count)
    height = np.select([is_conifer, is_tree], [15 + 7 * vigour, 8 + 7 * vigour], 0.7 + 1.9 * vigour**2)
    radius = np.select([is_conifer, is_tree], [2.8 + 0.9 * vigour, 3.0 + 2.0 * vigour], 0.9 + 1.1 * vigour)
    size = np.where(is_tree & (cover != landform.WOOD), 0.78, 1)
    height, radius = height * size, radius * size
    depth = height * np.select([is_conifer, is_tree], [0.5, 0.36], 0.7)
    leaves = BROADLEAF[random.choice(len(BROADLEAF), count, p=BROADLEAF_SHARES)]
    colours = np.where(is_conifer[:, None], CEDAR, np.where(is_tree[:, None], leaves, SHRUB))
    colours = colours * random.uniform(0.88, 1.12, (count, 1))
    foot = solids.land.height(x, y)
    measures: list[Array] = [x, y, foot, foot + height, radius, depth, is_tree * height * 0.016, colours]
    singles: list[Array] = [values.astype(np.float32) for values in measures]
    return Plants(is_conifer, *singles)


def _sites(
    random: np.random.Generator, solids: Solids, spacing: float, chances: dict[int, float], clearance: float
) -> tuple[Floats, Floats]:
    """Where plants take root: by the ground cover's chance, thinner in the quarry, and not on anything built."""
    columns, rows = np.meshgrid(
        np.arange(EXTENT.west + spacing / 2, EXTENT.east - spacing / 2, spacing),
        np.arange(EXTENT.south + spacing / 2, EXTENT.north - spacing / 2, spacing),
    )
    x, y = (values.ravel() + random.uniform(-0.42, 0.42, values.size) * spacing for values in (columns, rows))
    cover = solids.land.cover_at(x, y)
    chance = np.select([cover == kind for kind in chances], list(chances.values()), 0.0)
    chance *= np.where(np.hypot(x - layout.QUARRY[0] + 8, y - layout.QUARRY[1] + 6) < 32, 0.7, 1)
    in_fields = (layout.out_of_terraces(x, y) < 0.95) | (y < layout.river_y(x) - layout.CHANNEL - 6)
    free = ~in_fields & (np.hypot(x - layout.BRIDGE_X, y - layout.river_y(x)) > 20)
    for house in solids.houses:
        free &= np.hypot(x - house.x, y - house.y) > house.half_length + clearance
    for block in solids.blocks:
        free &= np.hypot(x - block.x, y - block.y) > block.length / 2 + 0.8
    grows = free & (random.random(len(x)) < chance)
    return x[grows], y[grows]
