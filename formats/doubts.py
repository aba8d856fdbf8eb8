"""What the shape of a cloud with no coordinate system says about its unit, and about which way is up."""

from pathlib import Path

import numpy as np

from jiban.core.arrays import Floats
from jiban.core.language import tr
from jiban.formats.choices import Ambiguous

FEWEST_POINTS = 200  # fewer have no shape
HIGHEST_LAND = 9900.0  # m, and more than any relief
FEWEST_SPARSE = 2000  # fewer, far apart, are spot heights or a thinned sample
EARTH_RADII = (6.35e6, 6.39e6)
SPARSEST_SCAN = 8.0  # m between scattered points, in the thinnest real surveys
TALLEST_COVER = 130.0  # m of trees or buildings
LOWEST_SITE = 4.0  # m; a smaller thing may be scanned from any side
POINTS_PER_CELL = 12


def doubt_about(path: Path, xyz: Floats, count: int, is_grid: bool, may_turn: bool) -> tuple[Ambiguous, bool] | None:
    """A question about the three rows of a sample of `count` points, and whether metres with Z up are impossible."""
    if xyz.shape[1] < FEWEST_POINTS:
        return None
    low, middle, high = np.quantile(xyz, (0.01, 0.5, 0.99), axis=1)
    spans, height = high - low, max(abs(low[2]), abs(high[2]))
    if height > HIGHEST_LAND and EARTH_RADII[0] < np.linalg.norm(middle) < EARTH_RADII[1] and spans.max() < 2e4:
        doubt = tr("its coordinates seem to count from the earth's centre (geocentric)")
        return Ambiguous(path, doubt, "crs", {"EPSG:4978": tr("Geocentric (WGS 84)")}), True
    if may_turn and not is_grid and _stands_on_y(xyz, low, spans):
        doubt = tr("it seems to lie on its side, with Y up")
        return Ambiguous(path, doubt, "up", {"y": tr("Y is up"), "z": tr("Z is up")}), height > HIGHEST_LAND
    spacing = float(np.sqrt(spans[0] * spans[1] / count))
    tallest = float(max(height, spans[2]))
    is_impossible = tallest > HIGHEST_LAND
    # Ground alone shows no cover, but terrain this coarse is published on a lattice, never scattered.
    is_large = not is_grid and (
        (spacing > SPARSEST_SCAN and count > FEWEST_SPARSE) or _cover(xyz, low, spans) > TALLEST_COVER
    )
    if (is_impossible or is_large) and spans.max() > 300:
        return units_doubt(path, not 10 < spacing < 150 or tallest > 400_000), is_impossible
    return None


def units_doubt(path: Path, finest_first: bool = True) -> Ambiguous:
    small = {"mm": tr("Millimetres"), "cm": tr("Centimetres")}
    answers = dict(sorted(small.items(), reverse=finest_first)) | {"m": tr("Metres")}
    return Ambiguous(path, tr("its size suggests millimetres or centimetres, not metres"), "units", answers)


def _cells(xyz: Floats, up: int, low: Floats, spans: Floats) -> tuple[Floats, Floats, float]:
    """Seen along one axis: the lowest and highest value in each cell (NaN if empty), and the cells' width."""
    across = [axis for axis in range(3) if axis != up]
    width = max(float(np.sqrt(spans[across].prod() * POINTS_PER_CELL / xyz.shape[1])), spans.max() / 200, 1e-9)
    shape = (spans[across] // width).astype(int) + 1
    places = ((xyz[across] - low[across, None]) // width).astype(np.int64)
    inside = ((places >= 0) & (places < shape[:, None])).all(axis=0)
    lowest, highest = np.full(shape, np.nan), np.full(shape, np.nan)
    np.fmin.at(lowest, tuple(places[:, inside]), xyz[up, inside])
    np.fmax.at(highest, tuple(places[:, inside]), xyz[up, inside])
    return lowest, highest, width


def _cover(xyz: Floats, low: Floats, spans: Floats) -> float:
    """The usual height of what stands in a cell, beyond what a steep slope would give."""
    lowest, highest, width = _cells(xyz, 2, low, spans)
    heights = (highest - lowest)[~np.isnan(lowest)]
    return float(np.median(heights)) - 2 * width if len(heights) else 0.0


def _stands_on_y(xyz: Floats, low: Floats, spans: Floats) -> bool:
    """A site is hardly taller than it is wide, and seen from below, its ground is a gentle sheet."""
    if spans[1] > 1.6 * spans[2] or spans[2] < LOWEST_SITE or spans[0] < spans[2] / 4:
        return False
    return _sheet(xyz, 1, low, spans) > max(0.1, 2 * _sheet(xyz, 2, low, spans))


def _sheet(xyz: Floats, up: int, low: Floats, spans: Floats) -> float:
    """The share of the cells whose lowest point continues those around it, at less than 45 degrees."""
    lowest, _, width = _cells(xyz, up, low, spans)
    middle, is_even = lowest[1:-1, 1:-1], []
    for before, after in ((lowest[:-2, 1:-1], lowest[2:, 1:-1]), (lowest[1:-1, :-2], lowest[1:-1, 2:])):
        is_even.append((np.abs(after - before) < 2 * width) & (np.abs(after + before - 2 * middle) < width / 2))
    return int(np.count_nonzero(is_even[0] & is_even[1])) / max(int(np.count_nonzero(~np.isnan(middle))), 1)
