import numpy as np
import pytest

from jiban.core.progress import Progress
from jiban.filters.blocks import Blocks
from jiban.filters.lowest_grid import LowestGrid
from jiban.pointcloud.cells import lowest_in_cells
from jiban.pointcloud.frame import Frame
from jiban.pointcloud.points import Points


def wood(height=6.0, returns=0):
    """A slope with crowns 3 m across that no pulse gets through."""
    random = np.random.default_rng(0)
    x, y = random.uniform(0, 60, (2, 40_000))
    crowns = np.hypot(x % 10 - 5, y % 10 - 5) < 1.5
    return Points.of(x, y, 0.3 * x + random.normal(0, 0.02, len(x)) + height * crowns, returns), crowns


def test_crowns_go_and_all_the_ground_is_labelled():
    points, crowns = wood()
    before, ground = points.z.copy(), LowestGrid().find_ground(points, Progress())
    assert not ground[crowns].any()
    assert ground[~crowns].mean() > 0.995
    assert np.array_equal(points.z, before)


def test_the_threshold_parts_bumps_from_trees():
    points, bumps = wood(height=0.8)
    assert LowestGrid().find_ground(points, Progress())[bumps].mean() < 0.02
    assert LowestGrid(threshold=1.5).find_ground(points, Progress())[bumps].mean() > 0.7


def test_the_repaired_surface_runs_under_the_crowns():
    surface = LowestGrid().repaired_surface(wood()[0], Frame())
    misses = (surface.values - 0.3 * surface.grid.centres()[0])[2:-2, 2:-2]
    assert surface.grid.cell == 0.5
    assert np.abs(misses).max() < 0.1


def test_cells_that_straddle_blocks_have_one_lowest_point():
    x, y, z = np.random.default_rng(1).uniform(0, 1300, (3, 50_000))
    points = Points.of(x, y, z)
    expected = np.sort(lowest_in_cells(points.x, points.y, points.z, 7.0))
    assert np.array_equal(Blocks(points).lowest(7.0, Progress()), expected)


def test_photogrammetry_is_warned_of_and_a_laser_scan_is_not(site):
    assert "photogrammetry" in LowestGrid().notes(wood()[0])[0]
    scanned = site.cloud.points
    assert LowestGrid().notes(scanned) == []
    assert LowestGrid().notes(Points.of(scanned.x, scanned.y, scanned.z)) == []


@pytest.mark.parametrize("x", [[3.0], [3.0] * 9, list(range(40))])
def test_single_doubled_and_collinear_points(x):
    assert LowestGrid().find_ground(Points.of(x, 1, 5), Progress()).all()
