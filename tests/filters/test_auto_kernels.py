"""The kernels behind `auto`, against slow and obvious versions of themselves."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.interpolate import LinearNDInterpolator

from jiban.core.progress import Progress
from jiban.filters.auto import openings, patches, rings, sections, steps
from jiban.filters.auto.lowest_points import LowestPoints, find_lowest_points
from jiban.filters.blocks import Blocks
from jiban.filters.surface import heights_above
from jiban.pointcloud.points import Points


def minima_of(points):
    lowest, stacks = find_lowest_points(Blocks(points), Progress())
    return LowestPoints.of(points[lowest], stacks, np.arange(len(lowest)))[0]


def scattered(count):
    x, y = np.random.default_rng(0).uniform(-30, 30, (2, count)).round(3)
    return Points.of(x, y, 0.5 * x - 0.2 * y)


@pytest.fixture(scope="module")
def house():
    """A minimum surface with a roof 10 m square and 4 m high, and the index of the roof's centre."""
    x, y = np.mgrid[-40:40, -40:40].reshape(2, -1) + 0.5
    minima = minima_of(Points.of(x, y, 4 * (np.maximum(abs(x), abs(y)) < 5)))
    return minima, np.argmin(np.hypot(minima.points.x, minima.points.y))


def test_blocks_hold_every_point_once():
    points = scattered(5000)
    points = Points.of(points.x * 40, points.y * 40, 0)
    blocks = Blocks(points)
    assert sorted(np.concatenate([blocks.within(block) for block in blocks.cut(0)])) == list(range(5000))


def test_minima_are_each_cells_lowest_point():
    points, cells = scattered(9000), {}
    for x, y, z in zip(points.x, points.y, points.z, strict=True):
        cells.setdefault((y // 1, x // 1), []).append(z)
    minima = minima_of(points)
    assert minima.points.z.tolist() == [min(cells[key]) for key in sorted(cells)]
    assert minima.stacks[2].tolist() == [np.ptp(cells[key]) for key in sorted(cells)]


def test_rings_are_the_nearest_in_each_direction_and_fit_a_plane():
    minima = minima_of(scattered(600))
    everyone, measures = np.arange(len(minima)), np.empty((rings.WITH_TRENDS, len(minima)), np.float32)
    found = rings.measure(minima, everyone, everyone, measures)
    row, column = np.divmod(minima.keys, minima.columns)
    for i in range(0, len(minima), 7):
        north, east = row - row[i], column - column[i]
        inside = (north >= 0) & (east > north) & (east <= 48)  # the wedge that starts due east
        distance = np.where(inside, 5 * east + 2 * north, 999)
        assert found[0, i] == (distance.argmin() if distance.min() < 245 else -1)
    surrounded = (found >= 0).all(axis=0)
    assert abs(measures[rings.RESIDUAL, surrounded]).max() < 0.02
    assert measures[rings.SLOPE, surrounded] == pytest.approx(np.hypot(0.5, 0.2), abs=0.02)


@pytest.mark.parametrize("radius", [1, 5, 40])
def test_window_filters_match_scipy(radius):
    minima = minima_of(scattered(2000))
    raster, width = minima.raster(minima.points.z, 0), 2 * radius + 1
    assert (openings.spread(raster, radius, np.minimum) == ndimage.minimum_filter(raster, width, mode="nearest")).all()
    sums, counts = (ndimage.uniform_filter(v, width, mode="constant") for v in (raster, minima.raster(1, 0)))
    expected = minima.at_points(sums) / minima.at_points(counts)
    np.testing.assert_allclose(openings.LocalMean(minima, radius)(minima.points.z), expected, atol=1e-3)


def test_a_roof_is_stepped_up_to_from_every_side(house):
    minima, centre = house
    sound, gains = np.ones(len(minima), bool), np.empty((steps.MEASURES, len(minima)), np.float32)
    steps.measure(minima, sound, gains)
    assert 3.4 < gains[0, centre] <= 4
    assert not gains[:, minima.points.z == 0].any()
    across = np.empty((sections.MEASURES, len(minima)), np.float32)
    sections.measure(minima, sound, across)
    assert across[-sections.EACH :, centre].tolist() == [1, 0, 4, 4, 3]


def test_a_roof_is_a_patch_whose_edge_falls(house):
    minima, centre = house
    everyone, measures = np.arange(len(minima)), np.empty((rings.MEASURES, len(minima)), np.float32)
    neighbours = rings.measure(minima, everyone, everyone, measures)
    found = patches.Patches(minima, neighbours, np.ones(len(minima), np.float32), 0.2, 0.2).measures()
    assert [row[centre] for row in found] == pytest.approx([10, 1, 0, 4, 0], abs=1e-3)


def test_heights_match_linear_interpolation():
    ground, points = scattered(3000), scattered(700)
    ground = Points.of(ground.x, ground.y, np.sin(ground.x / 3))
    points = Points.of(points.x * 0.8, points.y * 0.8, 5)
    expected = 5 - LinearNDInterpolator(np.c_[ground.x, ground.y], ground.z)(points.x, points.y)
    np.testing.assert_allclose(heights_above(points, ground, Progress()), expected, atol=0.02)
