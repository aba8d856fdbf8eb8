"""Ways to colour points."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from jiban.core.arrays import Array, Bytes, Floats, Indices, Mask
from jiban.core.language import tr
from jiban.pointcloud import classes
from jiban.pointcloud.classes import class_colour
from jiban.pointcloud.cloud import Cloud
from jiban.pointcloud.grid import Raster

Legend = Sequence[tuple[str, str]]  # colour as #rrggbb, and its meaning

JOINS, LEAVES = "#19d3ff", "#ff3d6e"  # points that become ground, and that leave it
VIRIDIS = ("#440154", "#3b528b", "#21918c", "#5ec962", "#fde725")


def colour_table(colours: Sequence[str]) -> Bytes:
    return np.array([list(bytes.fromhex(colour[1:])) for colour in colours], np.uint8)


def shade(values: Array, low: float, high: float, colours: Sequence[str] = VIRIDIS) -> Bytes:
    """RGBA along a ramp from `low` to `high`; transparent where a value is NaN."""
    stops, steps = colour_table(colours), np.linspace(0, len(colours) - 1, 256)
    table = np.full((257, 4), 255, np.uint8)
    table[:256, :3] = np.column_stack([np.interp(steps, range(len(colours)), channel) for channel in stops.T])
    table[256] = 0
    levels = np.clip((values.astype(np.float32) - low) * (255 / max(high - low, 1e-9)), 0, 255)
    return np.asarray(table.take(np.nan_to_num(levels, nan=256).astype(np.int16), axis=0))


def with_alpha(colours: Bytes, shown: Mask) -> Bytes:
    rgba = np.empty((len(colours), 4), np.uint8)
    rgba[:, :3], rgba[:, 3] = colours, shown * np.uint8(255)
    return rgba


def ramp_legend(low: float, high: float, unit: str, colours: Sequence[str] = VIRIDIS) -> Legend:
    values = np.linspace(low, high, len(colours))
    return [(colour, f"{value:.4g} {unit}") for colour, value in zip(colours, values, strict=True)][::-1]


@dataclass(frozen=True)
class Colouring:
    """`colours` gives red, green and blue bytes for point indices, and may be called from any thread."""

    name: str
    title: str
    colours: Callable[[Indices], Bytes]
    legend: Legend = ()


def by_codes(name: str, title: str, codes: Bytes, meanings: dict[int, tuple[str, str]]) -> Colouring:
    """Colour by one code per point; `meanings` gives each code's colour and name."""
    table = colour_table([meanings.get(code, ("#6b7378",))[0] for code in range(256)])
    return Colouring(name, title, lambda which: table.take(codes[which], axis=0), list(meanings.values()))


def ground_changes(name: str, title: str, old: Mask, new: Mask, meanings: tuple[str, str, str]) -> Colouring:
    """`meanings` name the points that are ground in both masks, in the new one only, and in the old one only."""
    shown = {
        3: (class_colour(classes.GROUND), meanings[0]),
        2: (JOINS, meanings[1]),
        1: (LEAVES, meanings[2]),
        0: (class_colour(classes.UNCLASSIFIED), tr("Not ground")),
    }
    return by_codes(name, title, old.view(np.uint8) + new.view(np.uint8) * np.uint8(2), shown)


def by_photo(cloud: Cloud, photo: Raster) -> Colouring:
    def colours(which: Indices) -> Bytes:
        x, y = cloud.points.x[which], cloud.points.y[which]
        pixels = photo.values[photo.grid.cells_of(x, y)]
        pixels[~photo.grid.box.contains(x, y) | (pixels[:, 3] == 0)] = 128
        return pixels[:, :3]

    return Colouring("photo", tr("Orthophoto"), colours)


def standard_colourings(cloud: Cloud) -> list[Colouring]:
    table = colour_table([class_colour(code) for code in range(256)])
    colourings = [
        Colouring("class", tr("Class"), lambda which: table.take(cloud.classes[which], axis=0)),
        _by_values("height", tr("Height"), cloud.points.z, VIRIDIS),
        _by_values("intensity", tr("Intensity"), cloud.points.intensity, ("#303438", "#ffffff")),
    ]
    if cloud.colours(np.arange(1)) is not None:
        colourings.append(Colouring("rgb", tr("RGB"), lambda which: np.asarray(cloud.colours(which))))
    return colourings


def _by_values(name: str, title: str, values: Floats | Array, colours: Sequence[str]) -> Colouring:
    low, high = np.percentile(values[:: len(values) // 50_000 + 1], (1, 99)).tolist()
    return Colouring(name, title, lambda which: shade(values[which], low, high, colours)[:, :3])
