"""Ways to colour points."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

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
# For points: no colour of these is lost on a dark panel or on a light one.
HEIGHTS = ("#5a78ff", "#14bfe0", "#46cf5a", "#f2c51d", "#ff5f3c")
INTENSITIES = ("#5d6796", "#a9a7a0", "#ffe066")
LINES = ("#4c9fff", "#ff9330", "#3fcf6b", "#ff5c8a", "#b78cff", "#e8cf2a", "#20cfcf", "#b5835a")
UNKNOWN = "#8a939b"
ABOVE_GROUND = (-0.3, 0.3, 1.0, 2.0, 5.0)  # m, between the colours
MOST_LINES_NAMED = 12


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
    """`colours` gives red, green and blue bytes for point indices, and may be called from any thread.

    `fitted` gives the colouring that suits the points in view, if that depends on them.
    """

    name: str
    title: str
    colours: Callable[[Indices], Bytes]
    legend: Legend = ()
    fitted: "Callable[[Indices], Colouring] | None" = None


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
    """Those that need only the cloud."""
    sample = np.arange(0, len(cloud), len(cloud) // 50_000 + 1)
    table = colour_table([class_colour(code) for code in range(256)])
    colourings = [
        Colouring("class", tr("Class"), lambda which: table.take(cloud.classes[which], axis=0)),
        _by_values("height", tr("Height"), cloud.points.z, HEIGHTS, "m", sample),
        _by_values("intensity", tr("Intensity"), cloud.points.intensity, INTENSITIES, "", sample),
        _by_return(cloud),
        _by_flight_line(cloud, sample),
    ]
    if cloud.colours(np.arange(1)) is not None:
        colourings.append(Colouring("rgb", tr("True colour"), lambda which: np.asarray(cloud.colours(which))))
    return colourings


def by_height_above_ground(above: Callable[[Indices], Floats]) -> Colouring:
    """In fixed bands, so that a colour means the same in every section."""
    shades = ("#e05cff", class_colour(classes.GROUND), "#f2e21d", "#46cf5a", "#14bfe0", "#5a78ff", UNKNOWN)
    table, edges = colour_table(shades), ABOVE_GROUND
    between = [f"{low:g}–{high:g}" for low, high in pairwise(edges[1:])]
    texts = [f"< {edges[0]:g}", f"±{edges[1]:g}", *between, f"> {edges[-1]:g} m", tr("No ground")]

    def colours(which: Indices) -> Bytes:
        return table.take(np.searchsorted((*edges, np.inf), above(which)), axis=0)  # NaN sorts last

    return Colouring("above ground", tr("Height above ground"), colours, list(zip(shades, texts, strict=True)))


def _by_values(name: str, title: str, values: Array, ramp: Sequence[str], unit: str, among: Indices) -> Colouring:
    """Stretched over some points, less the hundredth at each end."""
    sample = np.sort(values[among[:: len(among) // 50_000 + 1]])
    low, high = float(sample[len(sample) // 100]), float(sample[-1 - len(sample) // 100])
    decimals = 0 if not unit or high - low > 20 else 1 if high - low > 2 else 2
    steps = zip(ramp, np.linspace(low, high, len(ramp)), strict=True)
    legend = [(colour, f"{value:.{decimals}f} {unit}".strip()) for colour, value in steps]
    fitted = partial(_by_values, name, title, values, ramp, unit)
    return Colouring(name, title, lambda which: shade(values[which], low, high, ramp)[:, :3], legend, fitted)


def _by_return(cloud: Cloud) -> Colouring:
    legend = [
        ("#e8cf2a", tr("Only return")),
        ("#3fcf6b", tr("First return")),
        ("#4c9fff", tr("Intermediate return")),
        ("#ff5c8a", tr("Last return")),
        (UNKNOWN, tr("Not recorded")),
    ]
    table, points = colour_table([colour for colour, _ in legend]), cloud.points

    def colours(which: Indices) -> Bytes:
        number, count = points.return_number[which], points.return_count[which]
        kinds = np.select([(number == 0) | (count == 0), count == 1, number == 1, number < count], [4, 0, 1, 2], 3)
        return table.take(kinds, axis=0)

    return Colouring("return", tr("Return"), colours, legend)


def _by_flight_line(cloud: Cloud, sample: Indices) -> Colouring:
    """Lines take the colours in the order of their numbers, so neighbours differ. The legend names those in view."""
    known = np.unique(cloud.flight_lines(sample))
    places = np.arange(1 << 16) % len(LINES)
    places[known] = np.arange(len(known)) % len(LINES)

    return _lines_among(cloud, places, bool(known.any()), sample)


def _lines_among(cloud: Cloud, places: Indices, is_recorded: bool, among: Indices) -> Colouring:
    """No closure that names itself, whose cycle would keep a page in memory after it has gone."""
    table, lines = colour_table(LINES), np.unique(cloud.flight_lines(among))[:MOST_LINES_NAMED].tolist()
    legend = [(LINES[places[line]], str(line) if is_recorded else tr("Not recorded")) for line in lines]
    fitted = partial(_lines_among, cloud, places, is_recorded)
    return Colouring(
        "flight line", tr("Flight line"), lambda which: table.take(places[cloud.flight_lines(which)], 0), legend, fitted
    )
