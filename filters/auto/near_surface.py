"""Decides which of the other points, close to the surface through the ground candidates, are ground too.

That surface runs under rough rock and cuts the corners of banks, while undergrowth stands just as close above it. So
each point is classified by how the points round it are spread, measured square to the surface and not upright.
"""

import numpy as np

from jiban.core.arrays import Bytes, Floats, Indices, Mask
from jiban.core.kernels import F, inlined, kernel, slices
from jiban.core.model import Feature, FeatureGroups, columns_of
from jiban.filters.auto import columns
from jiban.filters.auto.classifier import Classifier, Examples
from jiban.filters.auto.columns import DENSE, LATER, NOT_LAST, plane_fit
from jiban.filters.auto.openings import spread
from jiban.filters.surface import Offsets
from jiban.pointcloud.cells import cell_keys, height_ranges, sort_by_key

FINE_CELL, WIDER_CELLS = 0.5, {"cell_3m": 3.0, "cell_12m": 12.0}  # m
CLIFF = 4.5  # m from the surface up to the rim, beyond which anything under the rim may be its face
FAR, FACE_THICKNESS, FACE_POINTS = 1.2, 0.15, 30  # m, m, and points to a column
RIM_CELL, RIM_RADIUS = 2.0, 2  # m, and cells
FROM_COLUMN = ("layer_height", "layer_thickness", "layer_level", "mode_rise", "not_last_share")

_POINT = (
    Feature("above", "m", "Height over the surface"),
    Feature("distance", "m", "The same, square to the surface"),
    Feature("slope", "", "The surface's gradient"),
    Feature("reach", "m", "Distance on the map to the triangle's nearest corner"),
    Feature("span", "m", "To its farthest corner"),
    Feature("over_top", "m", "Height over its highest corner"),
    Feature("later_return", "", "1 if the point is not its pulse's first return"),
    Feature("not_last", "", "1 if its pulse went on"),
)
_FACE = (  # all 0 but on a cliff
    Feature("under_rim", "m", "Depth under the highest ground within about 5 m"),
    Feature("gap_below", "m", "Fall to the next point of its column"),
    Feature("thickness", "m", "Scatter of the points just above and below it about their plane; -0.1 if too few"),
    Feature("level", "", "Cosine of that plane's tilt"),
)
_FINE = (
    Feature("over_lowest", "m", "Distance over the lowest point of its 0.5 m cell"),
    Feature("under_highest", "m", "Distance under the highest near the surface"),
    Feature("around_least", "m", "Distance over the lowest point of the eight cells round that one"),
    Feature("around_mean", "m", "Over the mean of their lowest points"),
    Feature("around_most", "m", "Over the highest of those"),
    Feature("around_filled", "", "How many of them have points near the surface"),
)
_SPREAD = (
    Feature("points", "", "Points to a column"),
    Feature("highest", "m", "Distance of a column's highest from the surface"),
    Feature("share_1m", "", "Share within 1 m of the surface"),
    Feature("share_8cm", "", "Of those, the share within 0.08 m"),
    Feature("share_25cm", "", "The share within 0.25 m"),
    Feature("share_under", "", "The share more than 0.08 m under it"),
    Feature("mean", "m", "Their mean distance"),
    Feature("scatter", "m", "Its standard deviation"),
)
_COLUMN = (
    Feature("odds", "", "Log odds that the column's candidate is ground"),
    Feature("over_candidate", "m", "Height over that candidate"),
    *(feature for feature in columns.FEATURES if feature.name in FROM_COLUMN),
)
LAYOUT = FeatureGroups(
    point=_POINT, face=_FACE, fine=_FINE, cell_1m=_SPREAD, **dict.fromkeys(WIDER_CELLS, _SPREAD), column=_COLUMN
)
FEATURES = LAYOUT.features
POINT, FACE, FINE = columns_of(_POINT), columns_of(_FACE), columns_of(_FINE)
SPREAD, SPREADS = columns_of(_SPREAD), len(_SPREAD)


def column_table(odds: Floats, heights: Floats, features: Floats) -> Floats:
    """What the points of each column are told of its candidate."""
    return np.column_stack((odds, heights, features[:, [getattr(columns.ROW, name) for name in FROM_COLUMN]]))


def rims(ground: tuple[Floats, Floats, Floats], x: Floats, y: Floats) -> Floats:
    """The highest ground near each of some positions."""
    keys, rows, width = cell_keys(np.r_[x, ground[0]], np.r_[y, ground[1]], RIM_CELL)
    highest = height_ranges(ground[2], *sort_by_key(keys[len(x) :], rows * width))[1]
    return spread(highest.reshape(rows, width), RIM_RADIUS, np.maximum).take(keys[: len(x)])


def near_surface_odds(
    source: columns.Columns,
    span: slice,
    offsets: Offsets,
    of_columns: Floats,
    rim: Floats,
    tolerance: float,
    is_ground: Classifier,
) -> Floats:
    """The log odds of the points of a span of columns. `of_columns` is their `column_table`."""
    own, counts, z = source.members(span), np.diff(source.starts[span.start : span.stop + 1]), offsets.z
    fine, rows, width = cell_keys(offsets.x, offsets.y, FINE_CELL)
    numbers, firsts = np.repeat(np.arange(len(counts), dtype=np.int32), counts), np.cumsum(counts) - counts
    odds, distance, unsure = _sort_out(offsets.above, offsets.slope, z, numbers, rim, F(tolerance))
    everyone = np.arange(len(own), dtype=np.int32)
    ranges, sums = _ranges(fine, distance, offsets.slope, rows * width), _sums(distance, counts)
    by_column = [_shares(sums)]
    for cell in WIDER_CELLS.values():
        keys, wide_rows, wide_columns = cell_keys(offsets.x[firsts], offsets.y[firsts], cell)
        by_column.append(_shares(_pooled(sums, keys, wide_rows * wide_columns)).take(keys, axis=0))
    of_columns = np.hstack([*by_column, of_columns])
    by_point = (offsets.above, distance, offsets.slope, offsets.reach, offsets.span, offsets.over_top)
    for piece in slices(len(unsure), 4000):
        some = unsure[piece]
        which, table = own.take(some), LAYOUT.table(len(some))
        _of_points(by_point, source.returns.take(which), some, table[LAYOUT["point"]])
        _on_faces(offsets.x, offsets.y, z, offsets.above, everyone, numbers, rim, some, table[LAYOUT["face"]])
        _against_fine_cells(ranges, width, fine.take(some), distance.take(some), table[LAYOUT["fine"]])
        _gather(of_columns, numbers.take(some), table[LAYOUT["cell_1m.points"] :])
        table[LAYOUT["column.over_candidate"]] = z.take(some) - table[LAYOUT["column.over_candidate"]]
        odds[some] = np.where(_may_be_ground(table), is_ground(Examples.of(which, table)), -np.inf)
    return odds


def _may_be_ground(table: Floats) -> Mask:
    """Far from the surface only a thin, well-scanned face may be: one leaf would be a spike as tall as the cliff."""
    thickness, points = table[LAYOUT["face.thickness"]], table[LAYOUT["cell_1m.points"]]
    is_face = (thickness >= 0) & (thickness < FACE_THICKNESS) & (points >= FACE_POINTS)
    return np.asarray(is_face | (table[LAYOUT["point.distance"]] < FAR))


@kernel
def _of_points(by_point: tuple[Floats, ...], returns: Bytes, some: Indices, out: Floats) -> None:
    for k, values in enumerate(by_point):
        for n in range(len(some)):
            out[k, n] = values[np.uint32(some[n])]
    for n in range(len(some)):
        out[POINT.later_return, n], out[POINT.not_last, n] = returns[n] & LATER, returns[n] & NOT_LAST > 0


@kernel
def _gather(by_cell: Floats, cells: Indices, out: Floats) -> None:
    for k in range(len(out)):
        for n in range(len(cells)):
            out[k, n] = by_cell[np.uint32(cells[n]), k]


@inlined
def _is_near(distance: float, slope: float) -> bool:
    return bool(abs(distance) < F(0.7) + min(slope, F(2)))


@inlined
def _is_on_face(z: float, above: float, rim: float) -> bool:
    return bool((z < rim + F(1)) & (rim - z + abs(above) > F(CLIFF)) & (above > F(-CLIFF)))


@kernel
def _on_faces(
    x: Floats,
    y: Floats,
    z: Floats,
    above: Floats,
    order: Indices,
    numbers: Indices,
    rim: Floats,
    some: Indices,
    out: Floats,
) -> None:
    """An upright face has no lowest point, but a slice of its column is a thin plane."""
    out[:] = 0
    for n, i in enumerate(some):
        if _is_on_face(z[i], above[i], rim[numbers[i]]):
            first, end = i, i + 1
            while first > max(i - 12, 0) and numbers[first - 1] == numbers[i] and z[i] - z[first - 1] < 1:
                first -= 1
            while end < min(i + 12, len(z)) and numbers[end] == numbers[i] and z[end] - z[i] < 1:
                end += 1
            out[FACE.under_rim, n] = rim[numbers[i]] - z[i]
            out[FACE.gap_below, n] = z[i] - z[i - 1] if i and numbers[i - 1] == numbers[i] else 0
            out[FACE.thickness, n], out[FACE.level, n] = plane_fit(x, y, z, order, first, end - first)


@kernel
def _sort_out(
    above: Floats, slope: Floats, z: Floats, numbers: Indices, rim: Floats, tolerance: float
) -> tuple[Floats, Floats, Indices]:
    """Infinite odds where there is no doubt; each point's distance square to the surface; and the doubtful points."""
    odds, distance = np.empty(len(above), np.float32), np.empty(len(above), np.float32)
    unsure, count = np.empty(len(above) + 1, np.int32), 0
    for i in range(len(above)):
        distance[i] = above[i] / np.sqrt(F(1) + slope[i] * slope[i])
        ground = abs(above[i]) <= tolerance
        odds[i] = np.inf if ground else -np.inf
        unsure[count] = i
        count += (not ground) & (
            _is_near(distance[i], slope[i]) | _is_on_face(z[i], above[i], rim[np.uint32(numbers[i])])
        )
    return odds, distance, unsure[:count]


@kernel
def _ranges(keys: Indices, distance: Floats, slope: Floats, cells: int) -> Floats:
    """Per cell, the least and the greatest distance of the points near the surface."""
    ranges = np.empty((cells, 2), np.float32)
    ranges[:, 0], ranges[:, 1] = np.inf, -np.inf
    for i in range(len(keys)):
        if _is_near(distance[i], slope[i]):
            cell = np.uint32(keys[i])
            ranges[cell, 0], ranges[cell, 1] = min(ranges[cell, 0], distance[i]), max(ranges[cell, 1], distance[i])
    return ranges


@kernel
def _against_fine_cells(ranges: Floats, width: int, cells: Indices, distance: Floats, out: Floats) -> None:
    for n in range(len(cells)):
        cell, here = cells[n], distance[n]
        least, most, total, filled = F(np.inf), F(-np.inf), F(0), F(0)
        for step in (-width - 1, -width, 1 - width, -1, 1, width - 1, width, width + 1):
            lowest = ranges[np.uint32(cell + step), 0]
            is_there = lowest < F(np.inf)
            least, most = min(least, lowest), max(most, lowest if is_there else F(-np.inf))
            total, filled = total + (lowest if is_there else F(0)), filled + F(is_there)
        out[FINE.over_lowest, n], out[FINE.under_highest, n] = here - ranges[cell, 0], ranges[cell, 1] - here
        out[FINE.around_least, n], out[FINE.around_most, n] = (here - least, here - most) if filled else (here, here)
        out[FINE.around_mean, n], out[FINE.around_filled, n] = here - total / max(filled, F(1)), filled


@kernel
def _sums(distance: Floats, counts: Indices) -> Floats:
    """For each column, the sums that `_shares` divides."""
    sums, first = np.empty((len(counts), SPREADS), np.float32), 0
    for c, count in enumerate(counts):
        highest = near = close = closest = under = total = squares = F(0)
        for i in range(first, first + count):
            height = distance[np.uint32(i)]
            is_near, highest = abs(height) < F(1), max(highest, min(height, F(5)))
            height = height if is_near else F(0)
            near, total, squares = near + F(is_near), total + height, squares + height * height
            closest += F(is_near & (abs(height) < F(0.08)))
            close, under = close + F(is_near & (abs(height) < F(0.25))), under + F(height < F(-0.08))
        first += count
        sums[c, SPREAD.points], sums[c, SPREAD.highest], sums[c, SPREAD.share_1m] = count, highest, near
        sums[c, SPREAD.share_8cm], sums[c, SPREAD.share_25cm], sums[c, SPREAD.share_under] = closest, close, under
        sums[c, SPREAD.mean], sums[c, SPREAD.scatter] = total, squares
    return sums


@kernel
def _pooled(sums: Floats, keys: Indices, cells: int) -> Floats:
    """The sums of wider cells, in which the points and the highest are means over the columns."""
    pooled, columns = np.zeros((cells, SPREADS), np.float32), np.zeros(cells, np.float32)
    for c, key in enumerate(keys):
        columns[key] += 1
        for k in range(SPREADS):
            pooled[key, k] += sums[c, k]
    for key in range(cells):
        for k in range(SPREADS):
            pooled[key, k] /= max(columns[key], F(1))
    return pooled


@kernel
def _shares(sums: Floats) -> Floats:
    out = sums.copy()
    for c in range(len(out)):
        count, near = max(out[c, SPREAD.points], F(1)), out[c, SPREAD.share_1m]
        for k in range(SPREAD.share_8cm, SPREADS):
            out[c, k] /= max(near, F(1e-6))
        out[c, SPREAD.points], out[c, SPREAD.share_1m] = min(count, F(DENSE)), near / count
        out[c, SPREAD.scatter] = np.sqrt(max(out[c, SPREAD.scatter] - out[c, SPREAD.mean] ** 2, F(0)))
    return out
