import numpy as np
import pytest

from jiban.core.errors import DataError, SettingError
from jiban.pointcloud.frame import Frame
from jiban.pointcloud.grid import Grid, Raster
from jiban.pointcloud.points import Points
from jiban.terrain import interpolation
from jiban.terrain.contours import contours, round_interval
from jiban.terrain.dem import DemSettings, make_dem, point_spacing
from jiban.terrain.pits import fill_pits
from jiban.terrain.surfaces import canopy_height, make_surface, point_density

METHODS = DemSettings.declarations()["method"].choices


def hills(x, y):
    return 50 + 0.3 * x + 3 * np.sin(x / 5) * np.cos(y / 6)


def scan(surface=hills, count=6000, size=100, noise=0.0):
    random = np.random.default_rng(0)
    x, y = random.uniform(0, size, (2, count))
    return Points.of(x, y, surface(x, y) + random.normal(0, noise, count))


def dem(points, ground=None, **settings):
    ground = np.ones(len(points), bool) if ground is None else ground
    return make_dem(points, ground, Frame(), DemSettings(**{"cell": 1, **settings}))


def error(raster, surface=hills):
    misses = (raster.values - surface(*np.meshgrid(*raster.grid.centres())))[4:-4, 4:-4]
    return np.sqrt(np.nanmean(misses**2))


def test_every_method_follows_the_ground_and_leaves_the_same_voids():
    points = scan()
    points = points[np.hypot(points.x - 50, points.y - 50) > 15]
    rasters = {method: dem(points, method=method) for method in METHODS}
    voids = np.isnan(rasters["tin"].values)
    assert voids[42:58, 42:58].all() and not voids[5:30, 5:95].any()
    for raster in rasters.values():
        assert np.array_equal(np.isnan(raster.values), voids)
        assert error(raster) < 0.3
    assert max(error(rasters["spline"]), error(rasters["kriging"])) < 0.6 * error(rasters["tin"])


def test_ground_hidden_by_trees_is_spanned_but_not_beyond_the_gap():
    points = scan()
    ground = np.hypot(points.x - 50, points.y - 50) > 15
    assert np.isfinite(dem(points, ground).values[50, 50])
    assert np.isnan(dem(points, ground, gap=10).values[50, 50])


def test_kriging_learns_the_noise_and_smooths_it():
    points = scan(lambda x, y: 0.2 * x, noise=0.1)
    kriged, joined = (error(dem(points, method=method), lambda x, y: 0.2 * x) for method in ("kriging", "tin"))
    assert kriged < 0.7 * joined


@pytest.mark.parametrize("method", METHODS)
def test_gridded_and_doubled_points_on_a_cliff_stay_in_range(method):
    x, y = np.tile(np.mgrid[:30, :30].reshape(2, -1), 2)
    heights = dem(Points.of(x, y, np.where(x < 15, 0, 10)), method=method, cell=0.5).values
    assert np.isfinite(heights).all()
    assert heights.min() >= -1.5 and heights.max() <= 11.5
    assert np.abs(heights[:, :20]).max() < 0.01


@pytest.mark.parametrize("method", METHODS[1:])
def test_blocks_leave_no_seams(method, monkeypatch):
    whole = dem(scan(), method=method, gap=8).values
    monkeypatch.setattr(interpolation, "BLOCK_CELLS", 10)
    np.testing.assert_allclose(dem(scan(), method=method, gap=8).values, whole, atol=1e-3)


def test_the_default_cell_follows_the_density():
    assert [dem(scan(count=count, size=30), cell=0).grid.cell for count in (200, 2000, 12_000)] == [1, 0.5, 0.25]
    square = scan(count=40_000, size=200)
    strip = square[np.abs(square.x - square.y) < 15]
    assert point_spacing(strip.x, strip.y, strip.box) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("count", [0, 1, 2])
def test_too_little_ground_is_refused(count):
    with pytest.raises(DataError):
        dem(scan(), np.arange(6000) < count)


def test_pits_fill_exactly_to_where_they_spill():
    heights = np.random.default_rng(2).normal(size=(25, 30)).astype(np.float32)
    heights[10:13, 10:13] = np.nan
    water = np.pad(np.where(np.isnan(heights), -np.inf, np.inf), 1, constant_values=-np.inf)
    for _ in range(heights.size):  # let a flood run off, slowly and obviously
        lowest = np.lib.stride_tricks.sliding_window_view(water, (3, 3)).min(axis=(2, 3))
        water[1:-1, 1:-1] = np.fmax(heights, lowest)
    assert np.array_equal(fill_pits(heights), np.where(np.isnan(heights), np.nan, water[1:-1, 1:-1]), equal_nan=True)
    bowl = scan(lambda x, y: np.minimum(np.hypot(x - 50, y - 50), 10))
    assert dem(bowl).values[50, 50] < 2 and dem(bowl, fill_pits=True).values[50, 50] == pytest.approx(10)


def test_contours_of_a_cone_are_circles_that_stop_at_voids():
    grid = Grid(-20, 20, 0.5, 80, 80)
    heights = (100 - np.hypot(*np.meshgrid(*grid.centres()))).astype(np.float32)
    heights[38:42, 58:62] = np.nan
    lines = {line.height: line for line in contours(Raster(heights, grid, Frame()), 2) if line.height > 80}
    assert list(lines) == list(range(82, 100, 2))
    for height, contour in lines.items():
        np.testing.assert_allclose(np.hypot(*contour.line.T), 100 - height, atol=0.03)
        assert np.array_equal(contour.line[0], contour.line[-1]) == (height != 90)
        assert contour.is_index == (height == 90)
    assert contours(Raster(heights * np.nan, grid, Frame()), 1) == []
    assert [round_interval(relief) for relief in (0, 30, 170)] == [0.1, 1, 5]
    for interval in (0, 1e-6):
        with pytest.raises(SettingError):
            contours(Raster(heights, grid, Frame()), interval)


def test_surface_canopy_and_density():
    x, y = (np.mgrid[:40, :40].reshape(2, -1) + 0.5) / 2
    crown = (x > 10) & (y > 10)
    points = Points.of(np.r_[x, x[crown]], np.r_[y, y[crown]], np.r_[0 * x + 5, 0 * x[crown] + 17])
    everything, terrain = np.ones(len(points), bool), dem(points, points.z < 6)
    canopy = canopy_height(make_surface(points, everything, terrain.grid, Frame()), terrain).values
    density = point_density(points, everything, terrain.grid, Frame()).values
    assert (canopy[5, 15], canopy[15, 5], density[5, 15], density[15, 5]) == (12, 0, 8, 4)
