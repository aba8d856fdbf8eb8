"""Checked cells, kept as project notes: `checked/COLUMN,ROW`, counted east and north from the local origin."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, Literal

import numpy as np

from jiban.core.arrays import Floats, Indices, Mask
from jiban.core.kernels import slices
from jiban.pointcloud.box import Box
from jiban.pointcloud.cloud import Cloud
from jiban.pointcloud.polygon import inside_polygon

CELL = 10.0  # m; part of the project format
PREFIX = "checked/"
Verdict = Literal["fine", "fixed", "area"]


def cell_numbers(x: Floats, y: Floats, cell: float = CELL) -> Indices:
    """One number for the cell of each position."""
    columns, rows = (np.floor(np.asarray(values, np.float64) / cell).astype(np.int64) for values in (x, y))
    return (columns << 32) + (rows + (1 << 31))


def cell_centres(numbers: Indices, cell: float = CELL) -> tuple[Floats, Floats]:
    return ((numbers >> 32) + 0.5) * cell, ((numbers & 0xFFFFFFFF) - (1 << 31) + 0.5) * cell


def checked_cells(notes: Mapping[str, Any], verdicts: Collection[Verdict] | None = None) -> Indices:
    """The numbers of the checked cells, or of those with some verdicts, ascending."""
    keys = (key for key, value in list(notes.items()) if key.startswith(PREFIX) and (not verdicts or value in verdicts))
    pairs = [key.removeprefix(PREFIX).split(",") for key in keys]
    centres = (np.array(pairs, np.int64).reshape(-1, 2) + 0.5) * CELL
    return np.sort(cell_numbers(centres[:, 0], centres[:, 1]))


def check_notes(cells: Iterable[int], verdict: Verdict | None) -> dict[str, Verdict | None]:
    """The notes that mark cells as checked; None takes the marks away."""
    return {f"{PREFIX}{cell >> 32},{(cell & 0xFFFFFFFF) - (1 << 31)}": verdict for cell in map(int, cells)}


def cells_within(cells: Indices, box: Box) -> Indices:
    """Those of some ascending cells whose centres lie in a box."""
    first, last = np.searchsorted(cells, cell_numbers(np.array(box[::2]), np.array(box[1::2])) + np.array([0, 1]))
    return np.asarray(cells[first:last][box.contains(*cell_centres(cells[first:last]))])


def boxes_of_cells(cells: Indices) -> Floats:
    """Rows of west, south, east and north that cover ascending cells, a run of them at a time."""
    firsts, lasts = cells[np.diff(cells, prepend=cells[:1]) != 1], cells[np.diff(cells, append=cells[-1:]) != 1]
    centres = np.column_stack((*cell_centres(firsts), *cell_centres(lasts)))
    return np.asarray(centres + np.array([-1, -1, 1, 1]) * CELL / 2)


def cells_inside(outline: Floats, site: Box) -> Indices:
    """The site's cells whose centres lie in an outline; for a tiny outline, the cell that it was drawn in."""
    box = Box.around(outline[:, 0], outline[:, 1])
    if not box.overlaps(site):
        return np.empty(0, np.int64)
    box = box.clipped(site)
    columns, rows = (np.arange(low // CELL, high // CELL + 1) for low, high in (box[::2], box[1::2]))
    x, y = ((values.ravel() + 0.5) * CELL for values in np.meshgrid(columns, rows))
    inside = inside_polygon(x, y, outline)
    return cell_numbers(x[inside], y[inside]) if inside.any() else cell_numbers(*np.transpose([box.centre]))


def checked_points(cloud: Cloud, notes: Mapping[str, Any]) -> Mask:
    """The points that lie in checked cells."""
    inside, cells, points = np.zeros(len(cloud), np.bool_), checked_cells(notes), cloud.points
    if len(cells):
        near = cloud.index.in_box(Box.around(*cell_centres(cells)).grown(CELL))
        for piece in slices(len(near)):
            numbers = cell_numbers(points.x[near[piece]], points.y[near[piece]])
            inside[near[piece]] = cells.take(np.searchsorted(cells, numbers), mode="clip") == numbers
    return inside


def cells_holding(cloud: Cloud, chosen: Mask) -> Indices:
    """The cells in which most points are chosen. This carries checked cells into another frame."""
    if not chosen.any():
        return np.empty(0, np.int64)
    numbers = cell_numbers(cloud.points.x, cloud.points.y)
    (cells, hits), (every, totals) = (np.unique(some, return_counts=True) for some in (numbers[chosen], numbers))
    return np.asarray(cells[2 * hits >= totals[np.searchsorted(every, cells)]])
