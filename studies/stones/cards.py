"""A stone's card in the report: orthophoto, relief and section side by side, as in Konishi's figures."""

import base64
import io
import math
from typing import Any

import numpy as np
from PIL import Image

from jiban.core.arrays import Floats, Mask
from jiban.pointcloud.box import Box
from jiban.pointcloud.cloud import Cloud
from jiban.pointcloud.grid import Raster
from jiban.studies.stones.stone import Stone

PIXELS = 120  # across a map
MOST_DOTS = 500  # of each kind in a section
SECTION = (300, 150)  # its size in drawing units


def card_pictures(cloud: Cloud, ground: Mask, stone: Stone, maps: dict[str, Raster]) -> dict[str, Any]:
    """Pictures of the maps round a stone, with its outlines as paths on a square 100 wide, and its section."""
    known = stone.known
    half = max(math.ceil(1.3 * np.nan_to_num(known.length)), 4)
    box = Box(known.x, known.y, known.x, known.y).grown(half)
    outlines = {
        "surveyed": stone.surveyed.drawn_outline() if stone.surveyed else None,
        "stone": stone.shape.outline if stone.shape else None,
    }
    return {
        "maps": {title: _picture(raster, box) for title, raster in maps.items()},
        "span": 2 * half,
        "outlines": {kind: _ring(line, box) for kind, line in outlines.items() if line is not None},
        "section": _section(cloud, ground, stone, 2.0 * half),
    }


def _picture(raster: Raster, box: Box) -> str:
    window = raster.grid.window(box.grown(2 * raster.grid.cell))
    part, picture = raster.grid.part(window), Image.new("RGB", (PIXELS, PIXELS), "white")
    if part.rows and part.columns:
        extent = np.array([box.west - part.west, part.north - box.north, box.east - part.west, part.north - box.south])
        cut = Image.fromarray(np.ascontiguousarray(raster.values[window])).transform(
            picture.size, Image.Transform.EXTENT, (extent / part.cell).tolist(), Image.Resampling.BICUBIC
        )
        picture.paste(cut, mask=cut)
    stream = io.BytesIO()
    picture.save(stream, "jpeg", quality=80)
    return "data:image/jpeg;base64," + base64.b64encode(stream.getvalue()).decode()


def _ring(outline: Floats, box: Box) -> str:
    places = (outline - (box.west, box.north)) * (100 / box.width, -100 / box.height)
    return "M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in places) + "Z"


def _section(cloud: Cloud, ground: Mask, stone: Stone, half: float) -> dict[str, Any]:
    """West to east through the stone, to scale. One that was missed is drawn with the canopy over it."""
    known, points = stone.known, cloud.points
    canopy = stone.visibility.canopy_height if stone.visibility and stone.visibility.cause == "canopy" else 0.0
    half = max(half * 0.75, 1.25 * canopy + 1)
    near = cloud.index.in_strip(known.x - half, known.y, 1, 0, 2 * half, max(np.nan_to_num(known.length) / 2, 0.6))
    near = np.union1d(near[~cloud.withheld[near]], stone.indices)
    x, z, on_stone = points.x[near] - known.x, points.z[near], np.isin(near, stone.indices)
    base = z[ground[near]] if ground[near].any() else z
    level = stone.shape.z - stone.shape.height if stone.shape else float(np.median(base)) if len(z) else known.z
    scale, bottom = SECTION[0] / (2 * half), level - (0.15 if canopy else 0.3) * half
    u, v = (x + half) * scale, SECTION[1] - (z - bottom) * scale
    shown = (v > 0) & (v < SECTION[1])
    kinds = {"other": ~ground[near] & ~on_stone, "ground": ground[near] & ~on_stone, "stone": on_stone}
    field = SECTION[1] - (known.z - bottom) * scale if stone.surveyed else math.nan
    dots = {kind: _dots(u[which & shown], v[which & shown]) for kind, which in kinds.items()}
    if stone.shape and stone.scanned is not None:
        east, heights = stone.scanned.T
        dots["scan"] = _dots((east + stone.shape.x - known.x + half) * scale, SECTION[1] - (heights - bottom) * scale)
    return {
        "dots": dots,
        "field": round(field, 1) if math.isfinite(field) else None,
        "span": 2 * half,
    }


def _dots(u: Floats, v: Floats) -> str:
    step = len(u) // MOST_DOTS + 1
    return "".join(f"M{x:.0f} {y:.1f}h0" for x, y in zip(u[::step].tolist(), v[::step].tolist(), strict=True))
