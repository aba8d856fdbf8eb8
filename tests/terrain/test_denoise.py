import numpy as np
import pytest

import jiban
from jiban.editing.live_terrain import LiveTerrain
from jiban.pointcloud.box import Box
from jiban.pointcloud.grid import Grid
from jiban.terrain.denoise import REACH, denoised
from tests.filters.scenes import sampled, slope


def block_on_a_slope(x, y):
    return 0.6 * x + 0.7 * ((np.abs(x - 10) < 1) & (np.abs(y - 10) < 1.5))


def smoothed(xyz):
    return denoised(*np.ascontiguousarray(xyz.T, np.float32))


@pytest.mark.parametrize(("density", "noise"), [(30, 0.1), (200, 0.08), (500, 0.03)])
def test_thick_ground_shows_the_slope_of_the_land(density, noise):
    xyz = sampled(np.random.default_rng(0), lambda x, y: 0.1 * x, 20, density, noise)
    found, raw = (np.nanmedian(jiban.relief(jiban.grid(xyz, denoise=on), "slope").values) for on in (True, False))
    assert abs(found - 5.7) < 1.5 < abs(raw - 5.7)


def test_a_stones_edge_stays_sharp():
    xyz = sampled(np.random.default_rng(1), block_on_a_slope, 20, 200, 0.08)
    errors = smoothed(xyz) - block_on_a_slope(*xyz.T[:2])
    at_edge = np.abs(np.maximum(np.abs(xyz[:, 0] - 10) - 1, np.abs(xyz[:, 1] - 10) - 1.5)) < 0.15
    assert errors.std() < 0.02 and errors[at_edge].std() < 0.04


@pytest.mark.parametrize(
    ("surface", "density", "noise"),
    [(slope, 6, 0.08), (slope, 40, 0.015), (lambda x, y: 0.04 * np.sin(9 * x) * np.sin(9 * y), 1500, 0.002)],
    ids=["sparse", "clean", "cobbles"],
)
def test_other_ground_is_left_alone(surface, density, noise):
    xyz = sampled(np.random.default_rng(2), surface, 12, density, noise)
    assert (smoothed(xyz) == xyz[:, 2].astype(np.float32)).all()


def test_a_height_depends_only_on_the_points_near_it_and_not_on_their_order():
    random = np.random.default_rng(3)
    xyz = sampled(random, slope, 60, 40, 0.1)
    piece = random.permutation(np.flatnonzero(xyz[:, 0] > 37.3))
    inner = xyz[piece, 0] > 37.3 + REACH
    assert (smoothed(xyz[piece])[inner] == smoothed(xyz)[piece][inner]).all()


def test_the_live_terrain_is_denoised_and_follows_an_edit():
    xyz = sampled(np.random.default_rng(4), block_on_a_slope, 40, 60, 0.08)
    cloud = jiban.Cloud.from_arrays(xyz, 2)._cloud
    grid, box = Grid.covering(cloud.points.box, 0.25), Box(8, 8, 12, 12)
    live = LiveTerrain(cloud, cloud.classes, grid)
    assert np.nanstd((live.heights.values - block_on_a_slope(*np.meshgrid(*grid.centres())))[:60]) < 0.025
    cloud.classes[box.contains(cloud.points.x, cloud.points.y)] = 1
    live.update(box)
    assert np.array_equal(live.heights.values, LiveTerrain(cloud, cloud.classes, grid).heights.values, equal_nan=True)
