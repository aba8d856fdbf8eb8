"""Positions and colours in drawing order, fetched from the cloud only as far as a view has needed them."""

import mmap
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jiban.core.arrays import Array, Bytes, Floats, Indices, Mask
from jiban.core.kernels import kernel
from jiban.viewers.view3d.blocks import Blocks

ColourOf = Callable[[Indices], Bytes]

FETCH = 1 << 17  # points at a time: `colour_of` may hold the interpreter's lock meanwhile
HIDDEN, OTHER, GROUND = 0, 1, 2  # kept in a colour's fourth byte


class Batch(NamedTuple):
    """Points for a renderer."""

    places: Floats  # (n, 4): x, y, z, and metres to the next point drawn
    colours: Floats  # red + 256 green + 65536 blue, which float32 holds exactly


class Lift(NamedTuple):
    """What becomes of points that are not ground, and of those that are."""

    metres: float = 0.0
    fade: float = 0.0
    hide_ground: bool = False


class PointCache:
    """Belongs to the drawing thread."""

    def __init__(self, blocks: Blocks, colour_of: ColourOf) -> None:
        self.blocks, self._colour_of = blocks, colour_of
        self._positions = np.frombuffer(_untouched(12 * len(blocks.points)), np.float32).reshape(-1, 3)
        self._colours = np.frombuffer(_untouched(4 * len(blocks.points)), np.uint32)
        self._placed, self._coloured, self._shown = np.zeros((3, len(blocks.counts)), np.int64)
        self._is_ground: Mask | None = None

    def forget_colours(self, changed: Indices | None) -> None:
        stale = slice(None) if changed is None or len(changed) > 4 * FETCH else self.blocks.holding(changed)
        self._coloured[stale] = self._shown[stale] = 0

    def mark_ground(self, is_ground: Mask) -> None:
        if self._is_ground is None or not np.array_equal(is_ground, self._is_ground):
            self._is_ground = is_ground.copy()
            self.forget_colours(None)

    def shown_share(self) -> float:
        """The share of the points fetched so far that are not hidden; never 0."""
        return float((self._shown.sum() + 1) / (self._coloured.sum() + 1))

    def fetch_towards(self, counts: Indices) -> bool:
        """Fetch some more of each block's first `counts` points. False once there is nothing left to fetch."""
        first = self._coloured
        last = first + part_of(np.maximum(counts - first, 0), FETCH)
        indices = self.blocks.members(first, last)
        if len(indices) == 0:
            return False
        colours = np.array(self._colour_of(indices), np.uint8, order="C")
        kinds = np.uint8(OTHER) if self._is_ground is None else np.where(self._is_ground[indices], GROUND, OTHER)
        colours[:, 3] = (colours[:, 3] > 0) * kinds
        points, starts = self.blocks.points, self.blocks.starts
        _keep_positions(points.x, points.y, points.z, indices, starts, first, last, self._placed, self._positions)
        _keep_colours(colours.view(np.uint32).ravel(), starts, first, last, self._shown, self._colours)
        self._coloured, self._placed = last, np.maximum(self._placed, last)
        return True

    def batch(self, counts: Indices, start: int, stop: int, lift: Lift) -> Batch:
        """The visible ones among points `start` to `stop` of a level of detail that has been fetched."""
        shown = counts * self._shown / np.maximum(self._coloured, 1)
        spacings = np.sqrt(self.blocks.areas / np.maximum(shown, 1))
        first, last = part_of(counts, start), part_of(counts, stop)
        size = int((last - first).sum())
        out = Batch(np.empty((size, 4), np.float32), np.empty(size, np.float32))
        runs = self.blocks.starts, first, last, counts
        size = _gather(self._positions, self._colours, *runs, spacings, *lift, *out)
        return Batch(out.places[:size], out.colours[:size])


def _untouched(size: int) -> mmap.mmap:
    """Memory that costs nothing until it is written. numpy asks for huge pages, which one point each would fill."""
    return mmap.mmap(-1, size, access=mmap.ACCESS_COPY)


def part_of(counts: Indices, total: int) -> Indices:
    """How much of each count the first `total` points take up."""
    taken: Indices = np.clip(total - (np.cumsum(counts) - counts), 0, counts)
    return taken


@kernel
def _keep_positions(
    x: Floats,
    y: Floats,
    z: Floats,
    indices: Indices,
    starts: Indices,
    first: Indices,
    last: Indices,
    placed: Indices,
    positions: Floats,
) -> None:
    done = 0
    for block in range(len(starts)):
        for k in range(max(first[block], placed[block]), last[block]):
            point, slot = indices[done + k - first[block]], starts[block] + k
            positions[slot, 0], positions[slot, 1], positions[slot, 2] = x[point], y[point], z[point]
        done += last[block] - first[block]


@kernel
def _keep_colours(fresh: Array, starts: Indices, first: Indices, last: Indices, shown: Indices, colours: Array) -> None:
    done = 0
    for block in range(len(starts)):
        for k in range(first[block], last[block]):
            colours[starts[block] + k] = fresh[done]
            shown[block] += fresh[done] >> 24 != HIDDEN
            done += 1


@kernel
def _gather(
    positions: Floats,
    colours: Array,
    starts: Indices,
    first: Indices,
    last: Indices,
    counts: Indices,
    spacings: Floats,
    metres: float,
    fade: float,
    hide_ground: bool,
    places: Floats,
    packed: Floats,
) -> int:
    size = 0
    for block in range(len(starts)):
        # Fading thins the points out, which needs no sorting by depth as true transparency would.
        remaining = counts[block] * (1 - fade) ** 2
        for k in range(first[block], last[block]):
            slot = starts[block] + k
            kind = colours[slot] >> 24
            if kind == HIDDEN or (hide_ground if kind == GROUND else k >= remaining):
                continue
            places[size, 0], places[size, 1] = positions[slot, 0], positions[slot, 1]
            places[size, 2] = positions[slot, 2] + (metres if kind == OTHER else 0.0)
            places[size, 3] = spacings[block] * (1 - 0.5 * fade if kind == OTHER else 1.0)
            packed[size] = colours[slot] & 0xFFFFFF
            size += 1
    return size
