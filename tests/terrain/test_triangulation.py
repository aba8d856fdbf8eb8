import numpy as np
import pytest
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import Delaunay

from jiban.pointcloud.box import Box
from jiban.pointcloud.grid import Grid
from jiban.terrain import tin_grid
from jiban.terrain.triangulation import FRAME, triangulate


def scatter(count, size=100.0, seed=0):
    x, y = np.round(np.random.default_rng(seed).uniform(0, size, (2, count)), 3).astype(np.float32)
    return x, y, (np.sin(x / 9) + y / 5).astype(np.float32)


def lattice(side):
    x, y = (v.ravel().astype(np.float32) for v in np.meshgrid(np.arange(side), np.arange(side)))
    return x, y, np.random.default_rng(1).normal(size=len(x)).astype(np.float32)


def corner_sets(xy, triangles):
    return {frozenset(map(tuple, xy[t[:3]])) for t in triangles if t[:3].min() >= FRAME}


def test_matches_scipy():
    xy, triangles, _ = triangulate(*scatter(3000), 50.0)
    assert corner_sets(xy, triangles) == corner_sets(xy, Delaunay(xy).simplices)


def test_gridded_points_give_one_result_in_any_order():
    x, y, z = lattice(30)
    shuffled = np.random.default_rng(2).permutation(len(x))
    first = corner_sets(*triangulate(x, y, z, 50.0)[:2])
    assert len(first) == 2 * 29 * 29
    assert first == corner_sets(*triangulate(x[shuffled], y[shuffled], z[shuffled], 50.0)[:2])


@pytest.mark.parametrize("slope", [0, 1])
def test_collinear_and_duplicate_points_keep_the_lowest(slope):
    x = np.tile(np.arange(50, dtype=np.float32), 3)
    z = np.repeat(np.float32([2, 1, 3]), 50)
    xy, triangles, point_of = triangulate(x, x * slope, z, 10.0)
    assert len(xy) == 50 + FRAME
    assert (z[point_of[FRAME:]] == 1).all()
    a, b, c = (xy[triangles[:, k]] for k in range(3))
    assert ((b - a)[:, 0] * (c - a)[:, 1] > (b - a)[:, 1] * (c - a)[:, 0]).all()


def test_grid_matches_linear_interpolation_and_leaves_voids_empty():
    x, y, z = scatter(20_000)
    kept = np.hypot(x - 50, y - 50) > 15
    grid = Grid.covering(Box(0, 0, 100, 100), 1.0)
    heights = tin_grid.grid_tin(x[kept], y[kept], z[kept], grid, gap=10)
    east, north = np.meshgrid(*grid.centres())
    distance = np.hypot(east - 50, north - 50)
    assert np.isnan(heights[distance < 13]).all()
    solid = (distance > 17) & (np.maximum(abs(east - 50), abs(north - 50)) < 48)
    expected = LinearNDInterpolator(np.c_[x[kept], y[kept]], z[kept])(east, north)
    np.testing.assert_allclose(heights[solid], expected[solid], atol=1e-3)


def test_blocks_leave_no_seams(monkeypatch):
    x, y, z = lattice(100)
    grid = Grid.covering(Box(0, 0, 99, 99), 0.7)
    whole = tin_grid.grid_tin(x, y, z, grid, gap=3)
    monkeypatch.setattr(tin_grid, "BLOCK_POINTS", 100)
    np.testing.assert_allclose(tin_grid.grid_tin(x, y, z, grid, gap=3), whole, atol=1e-6)
