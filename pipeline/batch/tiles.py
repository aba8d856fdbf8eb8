"""Where the tiles of a survey lie, how a large file is cut into them, and which are neighbours.

Boxes here are the map's metres from its own origin.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jiban.core.arrays import Indices, Mask
from jiban.formats.store import SQUARE, Store
from jiban.pointcloud.box import Box
from jiban.pointcloud.systems import identities
from jiban.terrain.tin_grid import DEFAULT_GAP

SIDES = (2000, 1000, 500, 400, 300, 200, 100, 50, 20, 10)  # m, of the tiles that a file is cut into
SCALE_GAP = 0.004  # tiles whose scales differ by more, with none between, lie too far apart to be one site
BAND = 8  # tiles are worked through in bands this many tiles tall


@dataclass(frozen=True)
class Tile:
    """A whole file, or the part of one whose `cut` gives a square's west, south and side."""

    name: str
    file: str
    box: Box
    points: int
    spacing: float  # m between points
    system: tuple[str, float, float]  # its label, and the units
    cut: tuple[int, int, int] | None = None
    scale: float = 1.0  # ground metres in a metre of the map

    @classmethod
    def restored(cls, values: dict[str, Any]) -> "Tile":
        """From `dataclasses.asdict`, by way of JSON."""
        tile = cls(**values)
        cut = tile.cut and (*tile.cut,)
        return replace(tile, box=Box(*tile.box), system=(*tile.system,), cut=cut)

    def own_runs(self, store: Store) -> Mask:
        if self.cut is None:
            return np.ones(len(store.runs), np.bool_)
        west, south, side = self.cut
        wests, souths = _corners(store, store.survey_box(), side)
        return np.asarray((wests == west) & (souths == south))


def tiles_of(store: Store, name: str, file: str, most_points: int) -> list[Tile]:
    box, counts = store.survey_box(), store.runs["count"].astype(np.int64)
    frame = store.frame
    spacing = frame.scale * math.sqrt(store.area() / counts.sum())
    system = (identities(frame.wkt)[0] if frame.wkt else "", round(frame.map_unit, 12), round(frame.height_unit, 12))
    whole = Tile(name, file, box, int(counts.sum()), spacing, system, scale=frame.scale)
    if whole.points <= most_points:
        return [whole]
    for side in SIDES:
        corners, which = np.unique(np.column_stack(_corners(store, box, side)), axis=0, return_inverse=True)
        totals = np.bincount(which.ravel(), counts).astype(np.int64)
        if totals.max() <= 0.6 * most_points:  # a cut tile always has margins to carry as well
            break
    return [
        replace(
            whole,
            name=f"{name}_{w}_{s}",
            box=Box(w, s, w + side, s + side).clipped(box),
            points=total,
            cut=(w, s, side),
        )
        for (w, s), total in zip(corners.tolist(), totals.tolist(), strict=True)
    ]


def _corners(store: Store, box: Box, side: int) -> tuple[Indices, Indices]:
    """The west and south of each run's tile. Strays, and points just on the far edges, go to the nearest one."""
    wests, souths = (
        (np.clip((store.runs[axis] + 0.5) * SQUARE, low, max(low, high - 1e-6)) // side).astype(np.int64) * side
        for axis, low, high in (("column", box.west, box.east), ("row", box.south, box.north))
    )
    return wests, souths


def with_shared_systems(tiles: Sequence[Tile]) -> list[Tile]:
    """A tile that names no coordinate system is taken to be in the commonest one that has its units."""
    named = Counter(tile.system for tile in tiles if tile.system[0])
    usual = {system[1:]: system for system, _ in reversed(named.most_common())}
    return [t if t.system[0] else replace(t, system=usual.get(t.system[1:], t.system)) for t in tiles]


def with_shared_scales(tiles: Sequence[Tile]) -> list[Tile]:
    """The tiles of a site need one scale, or their grids would not line up."""
    shared = dict[object, float]()
    for system in {tile.system for tile in tiles}:
        scales = np.sort([tile.scale for tile in tiles if tile.system == system and tile.scale != 1])
        for site in np.split(scales, np.flatnonzero(np.diff(scales) > SCALE_GAP) + 1):
            shared |= {(system, scale): round(float(np.median(site)), 4) for scale in site.tolist()}
    return [replace(tile, scale=shared.get((tile.system, tile.scale), 1.0)) for tile in tiles]


def neighbours_of(tiles: Sequence[Tile], reach: float) -> dict[Tile, list[Tile]]:
    import shapely

    found: dict[Tile, list[Tile]] = {tile: [] for tile in tiles}
    boxes = shapely.box(*np.reshape([tile.box.grown(reach / tile.scale / 2 + 0.01) for tile in tiles], (-1, 4)).T)
    for mine, other in sorted(shapely.STRtree(boxes).query(boxes).T.tolist()):
        if mine != other and tiles[mine].system == tiles[other].system:
            found[tiles[mine]].append(tiles[other])
    return found


def raster_box(tile: Tile, neighbours: Sequence[Tile]) -> Box:
    """The tile's box, carried up to those that face it, so that no strip between their last points is left out."""
    edges, own = list(tile.box), tile.box
    for side, outward in enumerate((-1, -1, 1, 1)):
        along = (side + 1) % 2
        facing = [n.box for n in neighbours if n.box[along] < own[along + 2] and own[along] < n.box[along + 2]]
        gaps = [outward * (box[(side + 2) % 4] - own[side]) for box in facing]
        edges[side] += outward * max((gap for gap in gaps if 0 < gap < DEFAULT_GAP), default=0)
    return Box(*edges)


def in_working_order(tiles: Sequence[Tile]) -> list[Tile]:
    """Neighbours close together, so that few files are unpacked at a time."""
    band = BAND * max(float(np.median([tile.box.height for tile in tiles] or [0])), 1.0)
    return sorted(tiles, key=lambda tile: (tile.system, tile.box.centre[1] // band, tile.box.centre, tile.name))
