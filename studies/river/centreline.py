"""The line that distances downstream are measured along, and how it is found in the water."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from jiban.core.arrays import Floats, Indices, Mask
from jiban.core.caching import cached_property
from jiban.core.errors import DataError
from jiban.core.language import tr
from jiban.filters.river.neighbours import beside, patches, rim_of
from jiban.pointcloud.grid import Grid

STEP = 1.0  # m between vertices
LONGEST = 200_000.0  # m
FOOTBRIDGE = 12.0  # m; a strip of land this narrow does not count as a bank
WIDEST_BRIDGE = 40.0  # m
SMALLEST_SHARE = 0.1  # of the largest body of water; smaller ones are ponds


@dataclass(frozen=True, eq=False)
class Centreline:
    """Evenly spaced vertices in local metres, upstream first."""

    vertices: Floats

    @classmethod
    def through(cls, places: Floats) -> "Centreline":
        along = np.r_[0, np.cumsum(np.hypot(*np.diff(places, axis=0).T))]
        if not STEP <= along[-1] <= LONGEST:
            raise DataError(tr("A centreline must be between 1 m and 200 km long."))
        even = np.linspace(0, along[-1], round(along[-1] / STEP) + 1)
        return cls(np.column_stack([np.interp(even, along, places[:, axis]) for axis in range(2)]))

    @cached_property
    def stations(self) -> Floats:
        return np.asarray(np.r_[0, np.cumsum(np.hypot(*np.diff(self.vertices, axis=0).T))])

    @property
    def length(self) -> float:
        return float(self.stations[-1])

    @cached_property
    def _headings(self) -> Floats:
        """Averaged over some metres, so that sections swing round the corners of a drawn line."""
        steps = ndimage.gaussian_filter1d(np.gradient(self.vertices, axis=0), 4, axis=0, mode="nearest")
        return np.asarray(steps / np.maximum(np.hypot(*steps.T), 1e-9)[:, None])

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.vertices)

    def locate(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The distance downstream of each place, and its offset, which is positive toward the right bank."""
        closest = self._tree.query(np.c_[x, y])[1]
        east, north = (np.c_[x, y] - self.vertices[closest]).T
        dx, dy = self._headings[closest].T
        return self.stations[closest] + east * dx + north * dy, east * dy - north * dx

    def to_map(self, station: float, offsets: Floats) -> tuple[Floats, Floats]:
        x, y, dx, dy = (np.interp(station, self.stations, v) for v in (*self.vertices.T, *self._headings.T))
        return x + offsets * dy / np.hypot(dx, dy), y - offsets * dx / np.hypot(dx, dy)

    def reversed(self) -> "Centreline":
        return Centreline(self.vertices[::-1])


def find_channel(water: Mask, surveyed: Mask, grid: Grid, drawn: Centreline | None = None) -> Mask:
    """The river's water with its islands and footbridges, and without ponds. Empty if a drawn line meets no water."""
    steps = max(round(FOOTBRIDGE / 2 / grid.cell), 1)
    closed = ndimage.binary_fill_holes(~beside(~beside(np.pad(water, steps), steps), steps))[steps:-steps, steps:-steps]
    numbers, sizes = patches((closed & surveyed) | water)
    if drawn:
        on_grid = drawn.vertices[grid.box.contains(*drawn.vertices.T)]
        met = np.unique(numbers[grid.cells_of(*on_grid.T)])
        return np.isin(numbers, met[met > 0])
    large = (sizes >= SMALLEST_SHARE * sizes.max())[numbers] & (numbers > 0)
    joined = patches(_passable(np.pad(large, 1), np.pad(surveyed, 1), grid.cell))[0][1:-1, 1:-1]
    return np.asarray(large & (joined == np.bincount(joined[large], minlength=1).argmax()))


def _passable(channel: Mask, surveyed: Mask, cell: float) -> Mask:
    """A river may pass under a bridge, or leave the survey and come back."""
    return beside(channel, round(WIDEST_BRIDGE / 2 / cell)) | (~surveyed & beside(surveyed))


def find_centreline(channel: Mask, surveyed: Mask, grid: Grid) -> Centreline:
    """The way between the channel's two farthest ends that keeps clear of the banks. It may run upstream."""
    channel, surveyed = np.pad(channel, 1), np.pad(surveyed, 1)
    inland = ndimage.distance_transform_edt(surveyed)
    # The survey's edge is no bank where the river crosses it, but must serve as one where it runs along it.
    crosses = len(patches(beside(channel & (inland < 3), 2))[1]) > 2
    clearance = ndimage.distance_transform_edt(channel | (inland < 2) if crosses else channel)
    path = _middle_path(channel, surveyed, clearance, _passable(channel, surveyed, grid.cell))
    clear = np.maximum(clearance[path], 1)
    half = float(np.median(clear))
    settled = (clear >= 0.8 * ndimage.maximum_filter1d(clear, 2 * int(2 * half) + 1)) & (inland[path] >= 0.8 * clear)
    spare = int(0.35 * len(clear))  # the path starts and ends in corners, which are cut off
    first, last = (min(int(side.argmax()), spare) for side in (settled, settled[::-1]))
    rows, columns = (index[first : len(clear) - last] - 0.5 for index in path)
    places = np.c_[grid.west + columns * grid.cell, grid.north - rows * grid.cell]
    if len(places) < 2 or np.ptp(places, axis=0).max() < STEP:
        places = places[0] + np.array([[-STEP, 0], [STEP, 0]])
    line = _smoothed(Centreline.through(places), max(0.8 * half, 2.5) * grid.cell)
    return _spanning(line, channel[1:-1, 1:-1], grid, (max(first, last) + 2 * half) * grid.cell, half * grid.cell)


def _middle_path(channel: Mask, surveyed: Mask, clearance: Floats, passable: Mask) -> tuple[Indices, Indices]:
    rows, columns = np.nonzero(passable)
    node = np.full((passable.shape[0] + 1, passable.shape[1] + 1), -1)
    node[rows, columns] = np.arange(len(rows))
    moves = ((0, 1), (1, 0), (1, 1), (1, -1))
    a, b = np.tile(np.arange(len(rows)), 4), np.concatenate([node[rows + down, columns + by] for down, by in moves])
    step = np.repeat(np.hypot(*np.transpose(moves)), len(rows))[b >= 0]
    a, b, wet = a[b >= 0], b[b >= 0], channel[passable]

    def graph(in_water: Floats | float) -> sparse.csr_array:
        cost = np.where(channel, in_water, np.where(surveyed, 10.0, 3.0))[passable]
        return sparse.csr_array((step * (cost[a] + cost[b]), (a, b)), shape=(len(rows), len(rows)))

    plain, ends = graph(1.0), [int(wet.argmax())]
    for _ in range(2):
        far = dijkstra(plain, directed=False, indices=ends[-1])
        ends.append(int(np.where(wet & np.isfinite(far), far, -1).argmax()))
    middle = graph(np.maximum(clearance, 1) ** -2.0)
    before = dijkstra(middle, directed=False, indices=ends[1], return_predecessors=True)[1]
    path = [ends[2]]
    while before[path[-1]] >= 0:
        path.append(before[path[-1]])
    return rows[path], columns[path]


def _smoothed(line: Centreline, over: float) -> Centreline:
    margin = int(3 * over / STEP)
    padded = np.pad(line.vertices, ((margin, margin), (0, 0)), "reflect", reflect_type="odd")
    smooth = ndimage.gaussian_filter1d(padded, over / STEP, axis=0, mode="nearest")
    return Centreline(smooth[margin : len(smooth) - margin])


def _spanning(line: Centreline, channel: Mask, grid: Grid, most: float, base: float) -> Centreline:
    """Carried straight on at both ends, as far as the water goes."""
    places, back = line.vertices, min(max(int(base / STEP), 5), len(line.vertices) - 1)
    ends = np.array([places[0] - places[back], places[-1] - places[-1 - back]])
    ends = places[[0, -1]] + most * ends / np.maximum(np.hypot(*ends.T), 1e-9)[:, None]
    longer = Centreline.through(np.r_[ends[:1], places, ends[1:]])
    (x, y), (rows, columns) = grid.centres(), np.nonzero(rim_of(channel))
    stations = longer.locate(x[columns], y[rows])[0]
    kept = (longer.stations >= stations.min() - STEP) & (longer.stations <= stations.max() + STEP)
    return Centreline(longer.vertices[kept]) if kept.sum() > 1 else longer
