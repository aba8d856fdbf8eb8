"""Relief images of a terrain grid: north-up float32 heights in metres, with NaN in voids.

A crop that includes `reach` cells of margin gives the same bytes as the whole grid, so images can be mended in place.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from jiban.core.arrays import Array, Bytes, Floats
from jiban.core.errors import SettingError
from jiban.core.kernels import in_parallel
from jiban.core.language import mark, tr
from jiban.core.parameters import unknown_name
from jiban.core.progress import Progress
from jiban.pointcloud.grid import Grid, Raster, Window
from jiban.terrain import relief_colours as colours
from jiban.terrain.patch import Patch
from jiban.terrain.relief_colours import STRETCHES
from jiban.terrain.relief_layers import Layers, ReliefSettings

__all__ = [
    "KINDS",
    "STRETCHES",
    "ReliefKind",
    "ReliefSettings",
    "reach",
    "relief_image",
    "relief_kind",
    "relief_picture",
    "relief_values",
]

BLOCK = 256  # cells a side; a block's layers stay in the processor's cache


@dataclass(frozen=True)
class ReliefKind:
    """`title` is English; pass it to `tr` to show it. A kind without `measure` is only a picture."""

    title: str
    paint: Callable[[Layers], Floats]
    reach: Callable[[ReliefSettings, float], int]
    measure: Callable[[Layers], Floats] | None = None
    unit: str = ""


def _neighbours(settings: ReliefSettings, cell: float) -> int:
    return 1


_radius = ReliefSettings.radius_cells

KINDS = {
    "red-relief": ReliefKind(mark("Red relief"), colours.red_relief, _radius),
    "slope": ReliefKind(mark("Slope map"), colours.slope, _neighbours, lambda at: at.slope, "degree"),
    "hillshade": ReliefKind(mark("Hillshade"), colours.hillshade, _neighbours, lambda at: at.hillshade),
    "positive-openness": ReliefKind(
        mark("Positive openness"), colours.positive_openness, _radius, lambda at: at.horizon("positive")[0], "degree"
    ),
    "negative-openness": ReliefKind(
        mark("Negative openness"), colours.negative_openness, _radius, lambda at: at.horizon("negative")[0], "degree"
    ),
    "sky-view": ReliefKind(mark("Sky-view factor"), colours.sky_view, _radius, lambda at: at.horizon("sky_view")[0]),
    "local-relief": ReliefKind(
        mark("Local relief"), colours.local_relief, _radius, lambda at: at.local_relief, "metre"
    ),
    "cs": ReliefKind(mark("CS map"), colours.cs, ReliefSettings.curvature_cells),
    "vat": ReliefKind(mark("VAT blend"), colours.vat, _radius),
}


def relief_kind(name: str) -> ReliefKind:
    if name not in KINDS:
        raise unknown_name(tr("relief image"), name, KINDS)
    return KINDS[name]


def reach(kind: str, cell: float, settings: ReliefSettings) -> int:
    """How many cells away a height can still change a cell's value or colour."""
    return relief_kind(kind).reach(settings, cell)


def relief_values(
    heights: Floats, cell: float, kind: str, settings: ReliefSettings, progress: Progress | None = None
) -> Floats:
    """Float32 values, NaN in voids: degrees for slope and openness, metres for local relief, otherwise 0 to 1."""
    measure = relief_kind(kind).measure
    if measure is None:
        raise SettingError(tr("{kind} is a picture and has no values.", kind=kind))
    values = np.empty(heights.shape, np.float32)

    def fill(window: Window, patch: Patch) -> None:
        values[window] = np.where(np.isnan(patch.heights), np.nan, measure(Layers(patch, settings)))

    _each_patch(fill, heights, cell, reach(kind, cell, settings), progress)
    return values


def relief_image(
    heights: Floats,
    cell: float,
    kind: str,
    settings: ReliefSettings,
    progress: Progress | None = None,
    height_range: tuple[float, float] | None = None,
) -> Bytes:
    """RGBA bytes, all 0 in voids. The CS map darkens toward the foot of `height_range`, if one is given."""
    paint = relief_kind(kind).paint
    image = np.full((*heights.shape, 4), 255, np.uint8)

    def fill(window: Window, patch: Patch) -> None:
        tones = np.fmin(paint(Layers(patch, settings, height_range)), 1) * 255 + 0.5
        for channel, plane in enumerate(np.broadcast_to(tones.astype(np.uint8), (3, *patch.shape))):
            image[(*window, channel)] = plane
        image.view(np.uint32)[(*window, 0)][np.isnan(patch.heights)] = 0

    _each_patch(fill, heights, cell, reach(kind, cell, settings), progress)
    return image


def relief_picture(terrain: Raster, kind: str, settings: ReliefSettings, progress: Progress | None = None) -> Raster:
    """`relief_image`, in the terrain's place on the map."""
    return replace(terrain, values=relief_image(terrain.values, terrain.grid.cell, kind, settings, progress))


def _each_patch(
    fill: Callable[[Window, Patch], None], heights: Array, cell: float, margin: int, progress: Progress | None
) -> None:
    margin = min(margin, max(heights.shape))  # nothing lies further away
    blocks = Grid(0, 0, cell, *heights.shape).blocks(max(BLOCK, 2 * margin))
    in_parallel(lambda window: fill(window, Patch(heights, window, margin, float(cell))), blocks, progress)
