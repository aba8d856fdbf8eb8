"""The bare ground of the sample site, and what covers it."""

from dataclasses import dataclass

import numpy as np

from jiban.core.arrays import Bytes, Floats, Mask
from jiban.pointcloud.frame import Frame
from jiban.pointcloud.grid import Grid, Raster
from jiban.simulation import layout
from jiban.simulation.layout import BRIDGE_X, CHANNEL, EXTENT, QUARRY, ROAD, ROAD_END
from jiban.simulation.texture import mix, noise, ramp, stepped

CELL = 0.25

# Ground cover, with its colour and its intensity in the near infrared.
GRASS, WOOD, ROCK, GRAVEL, WATER, ASPHALT, TRACK, RIPE_RICE, GREEN_RICE, STUBBLE, TOMB = range(11)
COVER_COLOURS = np.array(
    [
        (128, 150, 84),
        (112, 108, 72),
        (168, 160, 146),
        (194, 188, 172),
        (74, 126, 138),
        (122, 122, 126),
        (186, 166, 128),
        (206, 184, 92),
        (148, 174, 82),
        (180, 164, 108),
        (122, 128, 74),
    ],
    np.float32,
)
COVER_INTENSITIES = np.array([38, 27, 42, 46, 5, 11, 36, 41, 43, 37, 31], np.float32) * 1000


@dataclass(frozen=True, eq=False)
class Landform:
    heights: Raster  # the river's surface where there is water
    cover: Bytes
    mottle: Floats  # patchiness of colour and growth, spread about 1

    def height(self, x: Floats, y: Floats) -> Floats:
        return self.heights.sample(x, y)

    def cover_at(self, x: Floats, y: Floats) -> Bytes:
        return self.cover[self.heights.grid.cells_of(x, y)]


def make_landform(random: np.random.Generator) -> Landform:
    grid = Grid.covering(EXTENT.grown(1), CELL)
    shaper = _Shaper(random, grid)
    shaper.raise_hill()
    shaper.cut_quarry()
    shaper.cut_terraces()
    shaper.lay_paddies()
    shaper.heap_mound()
    shaper.lay_roads()
    shaper.cut_river()
    shaper.roughen()
    mottle = 0.6 * shaper.medium + 0.6 * shaper.fine
    return Landform(Raster(shaper.z.astype(np.float32), grid, Frame(*layout.ORIGIN)), shaper.cover, mottle)


def plain_height(x: Floats, y: Floats) -> Floats:
    return np.asarray(84 + 0.008 * x + 0.012 * (y + 60))


class _Shaper:
    """Works the land in the order that nature and people did."""

    def __init__(self, random: np.random.Generator, grid: Grid) -> None:
        self.random, self.grid = random, grid
        x, y = grid.centres()
        self.x, self.y = x.astype(np.float32)[None, :], y.astype(np.float32)[:, None]
        self.broad, self.medium, self.fine = (noise(random, grid, size) for size in (70, 14, 3))
        self.north_of_river = self.y - layout.river_y(self.x)
        self.plain = plain_height(self.x, self.y)
        self.z = self.plain.copy()
        self.cover = np.full(grid.shape, GRASS, np.uint8)

    def raise_hill(self) -> None:
        x, y = self.x, self.y
        inland = 0.74 * (x - 22) + 0.42 * (y + 12) + 2.5 * self.broad
        self.foot = 44 * (1 - np.exp(-13 * np.log1p(np.exp(inland / 13)) / 78))
        along = 0.42 * x - 0.74 * y + 3.0 * noise(self.random, self.grid, 45) + 0.5 * self.medium
        spurs = np.sqrt(np.sin(along / 12.5) ** 2 + 0.012) - 0.7 + 0.16 * np.sqrt(np.sin(along / 4.3) ** 2 + 0.05)
        hill = self.foot + ramp(self.foot, 7, 24) * (5.5 * spurs + 0.12 * self.medium)
        for east, north, radius in ((22, 78, 8.5), (44, 88, 6.5), (45, 64, 6.0)):  # small round tombs
            out = np.hypot(x - east, y - north) / radius
            hill += 0.36 * radius * ramp(out, 1.05, 0.2) - 0.5 * ramp(np.abs(out - 1.15), 0.3, 0)
        self.z += hill * (self.north_of_river > 0) + 0.1 * self.broad
        wooded = (inland + 2 * self.medium > 14) | (y + 0.16 * x + 2 * self.medium > 66)
        self.cover[wooded & (self.north_of_river > 0)] = WOOD

    def cut_quarry(self) -> None:
        east, north = self.x - QUARRY[0], self.y - QUARRY[1]
        uphill, across = 0.87 * east + 0.5 * north, 0.87 * north - 0.5 * east
        out = (np.abs(uphill / 1.1) ** 3 + np.abs(across) ** 3) ** (1 / 3) + 0.6 * self.medium + 0.12 * self.fine
        floor = float(self.z[self.grid.cells_of(np.array(QUARRY[0] - 16), np.array(QUARRY[1] - 9))]) - 1.2
        pit = floor + 0.07 * uphill + stepped(np.maximum(out - 10, 0) * 0.7, 3.0, 0.35)
        self.cover[(pit < self.z - 0.8) & (self.medium + self.fine > -0.2)] = ROCK
        self.z = np.minimum(self.z, pit)
        self.z += 1.6 * ramp(np.hypot(uphill + 25, across - 9), 10, 2)  # the spoil heap

    def cut_terraces(self) -> None:
        out = layout.out_of_terraces(self.x, self.y) + 0.03 * self.medium
        slope = self.plain + self.foot * (1 + 0.16 * np.sin(self.y / 8.5 + 1)) + 0.06 * self.medium
        level = np.floor(slope / 1.1)
        ridge = 0.2 * ramp(slope / 1.1 - level, 0.2, 0.04) * ramp(slope / 1.1 - level, 0, 0.04)
        self.z = mix(self.z, stepped(slope, 1.1, 0.2) + ridge + 0.4, ramp(out, 1.05, 0.92))
        self._plant_rice(out < 0.95, level, slope / 1.1 - level < 0.76)

    def lay_paddies(self) -> None:
        along, across = (self.x + 0.1 * self.y + 4) / 27, (self.y - 0.1 * self.x) / 17
        to_edge = np.minimum(27 * np.abs(along - np.round(along)), 17 * np.abs(across - np.round(across)))
        share = ramp(self.north_of_river, -CHANNEL - 5, -CHANNEL - 7)
        plot = np.floor(along) * 2 + np.floor(across) * 5 + np.floor(along / 3)
        self.z += share * (0.35 * ramp(to_edge, 0.9, 0.2) - 0.3 - 0.08 * (plot % 3))
        self._plant_rice(share > 0.9, plot, to_edge > 0.7)

    def _plant_rice(self, where: Mask, plot: Floats, is_level: Mask) -> None:
        self.cover[where] = np.where(is_level[where], RIPE_RICE + plot[where] % 4 % 3, GRASS)

    def heap_mound(self) -> None:
        """A keyhole tomb of three tiers, in a dry moat with an outer bank."""
        along, across = layout.mound_axes(self.x, self.y)
        worn = 0.22 * self.medium + 0.08 * self.fine
        in_round = 25 - np.hypot(along, across) + worn
        in_front = np.minimum(np.minimum((13 + 0.2 * along - across) * 0.98, 57 - along), along) + worn
        tiers = [0, 4.6, 7.0, 11.6, 14.0, 19.5, 25], [0, 2.6, 2.75, 5.5, 5.65, 9.3, 9.7]
        body = np.maximum(
            np.interp(in_round, *tiers), np.interp(np.minimum(in_front * 1.1, 13.6 + 0.075 * along), *tiers)
        )
        body -= 1.1 * ramp(np.hypot(along + 1, across), 3.0, 0.6)  # robbers' pit
        sides = np.where(along < 0, np.hypot(along, across), across - 0.02 * along) - 25
        out = np.hypot(np.maximum(sides, 0), np.maximum(along - 57, 0)) + worn
        moat = -1.3 * ramp(out, 8.5, 5.5) + 1.9 * ramp(np.abs(out - 12), 4.6, 1.1)
        level = float(plain_height(np.array(layout.MOUND[0]), np.array(layout.MOUND[1]))) + 0.3
        self.z = mix(self.z, level + moat + body.astype(np.float32), ramp(out, 22, 15))
        self.cover[out < 18] = GRASS
        self.cover[body > 0.1] = TOMB
        self.cover[np.abs(out - 12) < 0.7] = TRACK

    def lay_roads(self) -> None:
        x, y = self.x, self.y
        off_trail = np.abs(y - layout.trail_y(x)) / np.hypot(1, np.gradient(layout.trail_y(x[0]), CELL))
        on_hill = ramp(x, ROAD_END - 3, ROAD_END) * ramp(x, 82, 76)
        self._level_along(layout.trail_y(x[0]), ramp(off_trail, 3.0, 1.3) * on_hill)
        self.cover[(off_trail < 1.3) & (on_hill > 0.5)] = TRACK
        off_road = np.hypot(y - layout.road_y(x), np.maximum(x - ROAD_END, 0))
        off_road = np.minimum(off_road, np.hypot(x - BRIDGE_X, np.maximum(y - layout.road_y(x), 0)))
        self.z = mix(self.z, self.plain + self.foot * (self.north_of_river > 0) + 0.35, ramp(off_road, 4.2, ROAD))
        self.cover[off_road < 4] = GRASS
        self.cover[off_road < ROAD] = ASPHALT

    def _level_along(self, line_y: Floats, share: Floats) -> None:
        on_line = self.z[self.grid.cells_of(self.x[0], line_y)]
        graded = np.convolve(np.pad(on_line, 12, "edge"), np.full(25, 1 / 25, np.float32), "valid")
        self.z = mix(self.z, graded[None, :] - 0.15, share)

    def cut_river(self) -> None:
        """The stream hugs the outside of each bend, where it has cut a cliff, and leaves gravel on the inside."""
        x, north = self.x, self.north_of_river
        level = 80.6 + 0.008 * x
        off_stream = np.abs(north - 7 * np.sin((x - 52) / 33)) + 0.45 * self.medium
        bed = level + np.interp(off_stream, [0, 4.5, 8, 14], [-1, 0, 0.55, 0.95]).astype(np.float32) + 0.04 * self.fine
        rocky = ramp(self.foot, 3, 9) * (north > 0)
        out = np.maximum(np.abs(north) - CHANNEL + 1 + rocky * (0.7 * self.medium + 0.22 * self.fine), 0)
        valley = bed + mix(0.7 * out, 3.0 * out + 0.7 * np.sin(1.7 * out) * np.cos(1.5 * self.medium), rocky)
        valley += 40 * ramp(out, 8, 30)
        cut = valley < self.z
        self.cover[cut] = np.where(out > 0.5, np.where(rocky > 0.4, ROCK, GRASS), GRAVEL)[cut]
        self.z = np.minimum(self.z, valley)
        self.cover[self.z < level] = WATER
        self.z = np.maximum(self.z, level)

    def roughen(self) -> None:
        roughness = np.zeros(len(COVER_COLOURS), np.float32)
        roughness[[GRASS, WOOD, ROCK, TOMB]] = 0.016, 0.04, 0.04, 0.02
        self.z += roughness[self.cover] * (self.fine + self.medium)
