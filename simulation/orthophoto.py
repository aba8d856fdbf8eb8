"""The sample site as seen from straight above, in sunlight."""

from pathlib import Path

import numpy as np

from jiban.core.arrays import Bytes, Floats
from jiban.core.output import whole_file
from jiban.pointcloud.grid import Grid
from jiban.simulation import layout
from jiban.simulation.plants import Plants
from jiban.simulation.pulses import cells_near
from jiban.simulation.solids import Solids

GRID = Grid.covering(layout.EXTENT, 0.25)
SUN_RISE = 1.5  # metres that a sunbeam climbs per metre, towards the south-west


def photograph(solids: Solids, plants: Plants) -> Bytes:
    """Rows, columns and red, green, blue on `GRID`."""
    x, y = (values.ravel().astype(np.float32) for values in np.meshgrid(*GRID.centres()))
    surface = solids.surface(x, y)
    plant, cell = cells_near(GRID, plants.x, plants.y, plants.radius * 1.1)
    crown, out = plants.crown(plant, x[cell], y[cell])
    crown[out > 1] = -np.inf
    np.maximum.at(surface.z, cell, crown)
    seen = crown == surface.z[cell]
    surface.colours[cell[seen]] = plants.colours[plant[seen]]
    grain = np.full(len(x), 0.025)
    grain[cell[seen]] = 0.09
    light = _sunlight(surface.z.reshape(GRID.shape)).ravel() * np.random.default_rng(0).normal(1, grain)
    picture: Bytes = np.clip(surface.colours * light[:, None], 0, 255).astype(np.uint8)
    return picture.reshape(*GRID.shape, 3)


def _sunlight(z: Floats) -> Floats:
    south, east = np.gradient(z, GRID.cell)
    facing = (SUN_RISE + 0.71 * (east - south)) / np.sqrt((1 + east**2 + south**2) * (1 + SUN_RISE**2))
    shadow = z.copy()
    for row in range(GRID.rows - 2, -1, -1):
        shadow[row, 1:] = np.maximum(z[row, 1:], shadow[row + 1, :-1] - SUN_RISE * GRID.cell * 1.41)
    light: Floats = 0.6 + 0.52 * np.maximum(facing, 0) * np.clip(1 - (shadow - z), 0.1, 1)
    return light


def write_orthophoto(picture: Bytes, path: Path) -> None:
    from rasterio.io import MemoryFile
    from rasterio.transform import Affine

    corner = Affine(GRID.cell, 0, layout.ORIGIN[0] + GRID.west, 0, -GRID.cell, layout.ORIGIN[1] + GRID.north)
    shape = {"width": GRID.columns, "height": GRID.rows, "count": 3, "dtype": "uint8", "photometric": "RGB"}
    with MemoryFile() as memory, whole_file(path) as partial:
        with memory.open(driver="GTiff", crs=layout.CRS, transform=corner, compress="deflate", **shape) as image:
            image.write(picture.transpose(2, 0, 1))
            image.update_tags(TIFFTAG_IMAGEDESCRIPTION="Simulated by Jiban")
        partial.write_bytes(memory.read())
