"""The points of each square metre from the bottom up, and what a column shows over any one of them."""

from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from jiban.core.arrays import Bytes, Floats, Indices
from jiban.core.kernels import F, in_parallel, inlined, kernel
from jiban.core.model import Feature, columns_of
from jiban.core.progress import Progress
from jiban.filters.blocks import Block, Blocks
from jiban.pointcloud.cells import cell_keys, sort_by_key
from jiban.pointcloud.points import Points

CELL = 1.0  # m
LAYER_GAP = 1.5  # m of empty column that ends a layer
SHEET = 0.4  # m; the depth of the slice in which a sheet's points are counted
DENSE = 60  # points; more tell nothing new, so a terrestrial scan looks like a dense airborne one
LATER, NOT_LAST = 1, 2  # the bits of a point's `returns`

FEATURES = (
    Feature("points", "", "Points from the candidate up"),
    Feature("gap", "m", "Rise to the next point"),
    Feature("top", "m", "Rise to the highest point"),
    Feature("nearest", "m", "Distance to the nearest of the next eight points"),
    Feature("share_15cm", "", "Share of the points within 0.15 m over the candidate"),
    Feature("share_50cm", "", "Share within 0.5 m"),
    Feature("layer_share", "", "Share in the candidate's layer, which ends at the first wide gap"),
    Feature("layer_height", "m", "Rise to the top of that layer"),
    Feature("layer_thickness", "m", "Its scatter about its own plane, at any tilt; -0.1 with under five points"),
    Feature("layer_level", "", "Cosine of that plane's tilt"),
    Feature("mode_rise", "m", "Rise to the middle of the layer's fullest slice"),
    Feature("sheet_rise", "m", "Rise to the fullest slice of last returns over the layer; 0 if there is none"),
    Feature("sheet_share", "", "Share of the points in that slice"),
    Feature("later_return", "", "1 if the candidate is not its pulse's first return"),
    Feature("not_last", "", "1 if its pulse went on"),
    Feature("not_last_share", "", "Share of the points whose pulses went on"),
)
ROW = columns_of(FEATURES)
COUNT = len(FEATURES)


@dataclass(frozen=True, eq=False)
class Columns:
    """`order[starts[c]:starts[c + 1]]` are the points of column c, lowest first. A *position* is a place in `order`."""

    points: Points
    returns: Bytes
    order: Indices
    starts: Indices
    lowest_features: Floats  # a row for each column
    blocks: list[tuple[Block, slice]]  # each with its columns

    @classmethod
    def of(cls, blocks: Blocks, progress: Progress) -> "Columns":
        points = blocks.points
        returns = _return_bits(points.return_number, points.return_count)
        if returns.min() == returns.max():  # such as "4 of 4" for every point, which says nothing
            returns[:] = 0

        cut = blocks.cut(0)
        ends = list(accumulate(map(blocks.count, cut), initial=0))
        order = np.empty(ends[-1], np.int32)

        def sort(number: int) -> tuple[Indices, Floats]:
            own = blocks.within(cut[number])
            x, y, z = blocks.positions(own)
            keys, rows, columns = cell_keys(x, y, CELL)
            upward, starts = sort_by_key(keys, rows * columns)
            starts = starts[np.r_[True, starts[1:] > starts[:-1]]]
            _sort_upward(x, y, z, upward, starts)
            order[ends[number] : ends[number + 1]] = own.take(upward)
            return starts[:-1] + ends[number], _describe(x, y, z, returns.take(own), upward, starts[:-1], starts[1:])

        firsts, features = zip(*in_parallel(sort, range(len(cut)), progress), strict=True)
        spans = [slice(*each) for each in pairwise(accumulate(map(len, firsts), initial=0))]
        return cls(
            points,
            returns,
            order,
            np.concatenate([*firsts, ends[-1:]]),
            np.concatenate(features),
            list(zip(cut, spans, strict=True)),
        )

    def members(self, span: slice) -> Indices:
        """The points of a span of columns, column by column."""
        return self.order[self.starts[span.start] : self.starts[span.stop]]

    def describe(self, columns: Indices, positions: Indices) -> Floats:
        """A row of `FEATURES` for a candidate in each of some columns."""
        points = self.points
        return _describe(points.x, points.y, points.z, self.returns, self.order, positions, self.starts[columns + 1])

    def above(self, columns: Indices, positions: Indices, step: float) -> Indices:
        """The next position that is `step` metres higher, or -1 at the top."""
        return _above(self.points.z, self.order, positions, self.starts[columns + 1], step)


@kernel
def _return_bits(number: Bytes, count: Bytes) -> Bytes:
    bits = np.empty(len(number), np.uint8)
    for i in range(len(bits)):
        bits[i] = LATER * (number[i] > 1) + NOT_LAST * (0 < number[i] < count[i])
    return bits


@inlined
def _longest(starts: Indices, ends: Indices) -> int:
    """numba takes seconds to compile `np.diff`, and the first run waits for that."""
    most = 0
    for n in range(len(starts)):
        most = max(most, ends[n] - starts[n])
    return most


@kernel
def _sort_upward(x: Floats, y: Floats, z: Floats, order: Indices, starts: Indices) -> None:
    """Position settles ties, so that the file's order does not."""
    most = _longest(starts[:-1], starts[1:])
    keys, members = np.empty(most, np.int64), np.empty(most, np.int32)
    for c in range(len(starts) - 1):
        column = order[starts[c] : starts[c + 1]]
        count = len(column)
        for n in range(count):
            i = members[n] = column[n]
            place = (np.int64(x[i] * F(1024)) & 1023) << 10 | np.int64(y[i] * F(1024)) & 1023
            bits = np.int64(F(z[i]).view(np.int32))  # these sort as the heights do, but backwards below 0
            keys[n] = ((bits if bits >= 0 else -(bits & 0x7FFFFFFF)) << 20 | place) << 8 | n & 255
        if count > 256:
            for rank, n in enumerate(np.argsort(keys[:count])):
                column[rank] = members[n]
            continue
        for n in range(count):  # counting the lower keys has no branches, and beats a sort on so few
            rank, key = 0, keys[n]
            for other in range(count):
                rank += keys[other] < key
            column[rank] = members[n]


@kernel
def _above(z: Floats, order: Indices, positions: Indices, ends: Indices, step: float) -> Indices:
    found = np.full(len(positions), -1, np.int64)
    for n in range(len(positions)):
        for p in range(positions[n] + 1, ends[n]):
            if z[order[p]] > z[order[positions[n]]] + step:
                found[n] = p
                break
    return found


@kernel
def _describe(
    x: Floats, y: Floats, z: Floats, returns: Bytes, order: Indices, positions: Indices, ends: Indices
) -> Floats:
    out = np.zeros((len(positions), COUNT), np.float32)
    most = _longest(positions, ends)
    rises, stopped = np.empty(most, np.float32), np.empty(most, np.float32)
    for n in range(len(positions)):
        first, count = positions[n], ends[n] - positions[n]
        i = np.uint32(order[first])
        layer = stops = near = close = 0
        for k in range(count):
            j = np.uint32(order[first + k])
            rise = rises[k] = z[j] - z[i]
            layer += (layer == k) & (rise - rises[max(k - 1, 0)] < F(LAYER_GAP))
            close, near = close + (rise < F(0.15)), near + (rise < F(0.5))
            stopped[stops] = rise
            stops += returns[j] & NOT_LAST == 0
        nearest, share = F(25), F(1) / F(count)
        for k in range(1, min(count, 9)):
            j = np.uint32(order[first + k])
            nearest = min(nearest, (x[j] - x[i]) ** 2 + (y[j] - y[i]) ** 2 + rises[k] ** 2)
        out[n, ROW.points], out[n, ROW.nearest] = min(count, DENSE), np.sqrt(nearest)
        out[n, ROW.gap], out[n, ROW.top] = rises[min(1, count - 1)], rises[count - 1]
        out[n, ROW.share_15cm], out[n, ROW.share_50cm] = close * share, near * share
        out[n, ROW.layer_share], out[n, ROW.layer_height] = layer * share, rises[layer - 1]
        out[n, ROW.layer_thickness], out[n, ROW.layer_level] = plane_fit(x, y, z, order, first, layer)
        out[n, ROW.mode_rise] = _fullest(rises, 0, layer)[0]
        over = 0
        while over < stops and stopped[over] <= rises[layer - 1]:
            over += 1
        out[n, ROW.sheet_rise], in_sheet = _fullest(stopped, over, stops)
        out[n, ROW.sheet_share], out[n, ROW.not_last_share] = in_sheet * share, (count - stops) * share
        out[n, ROW.later_return], out[n, ROW.not_last] = returns[i] & LATER, returns[i] & NOT_LAST > 0
    return out


@inlined
def _fullest(rises: Floats, start: int, end: int) -> tuple[float, int]:
    """The median rise of the fullest slice, and its points."""
    low, best, most = start, start, 0
    for high in range(start, end):
        low += rises[high] - rises[low] > F(SHEET)  # the window only ever grows, so it is as long as the best so far
        best, most = (low if high - low + 1 > most else best), max(most, high - low + 1)
    return rises[best + most // 2] if most else F(0), most


@inlined
def plane_fit(x: Floats, y: Floats, z: Floats, order: Indices, first: int, count: int) -> tuple[float, float]:
    """The scatter about the best plane and the cosine of its tilt, from the cofactors of the covariance."""
    if count < 5:
        return -0.1, 0.0
    sx = sy = sz = xx = xy = xz = yy = yz = zz = 0.0
    for k in range(count):
        j = np.uint32(order[first + k])
        u, v, w = float(x[j] - x[order[first]]), float(y[j] - y[order[first]]), float(z[j] - z[order[first]])
        sx, sy, sz, xx, xy, xz = sx + u, sy + v, sz + w, xx + u * u, xy + u * v, xz + u * w
        yy, yz, zz = yy + v * v, yz + v * w, zz + w * w
    xx, xy, xz = xx - sx * sx / count + 1e-5, xy - sx * sy / count, xz - sx * sz / count
    yy, yz, zz = yy - sy * sy / count + 1e-5, yz - sy * sz / count, zz - sz * sz / count + 1e-5
    east, north, up = yy * zz - yz * yz, xx * zz - xz * xz, xx * yy - xy * xy
    volume, total = xx * east - xy * (xy * zz - yz * xz) + xz * (xy * yz - yy * xz), east + north + up
    return np.sqrt(max(volume, 0.0) / total / (count - 3)), np.sqrt(max(up, 0.0) / total)
