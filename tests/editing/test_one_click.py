import numpy as np
import pytest

from jiban.editing.grow import grow_ground
from jiban.editing.spike import find_spike
from jiban.pointcloud.cloud import Cloud
from jiban.pointcloud.frame import Frame
from jiban.pointcloud.points import Points
from tests.flawed_site import PIT, RIDGE, ROOF, SPIKE, STONE, flawed_site


def anything(indices):
    return np.ones(len(indices), bool)


def nearest(cloud, among, place):
    return among[np.hypot(cloud.points.x[among] - place[0], cloud.points.y[among] - place[1]).argmin()]


def cloud_of(x, y, z, code=2):
    return Cloud(Points.of(x, y, z), np.full(len(x), code, np.uint8), np.zeros(len(x), bool), Frame(), ())


@pytest.mark.parametrize(("name", "place"), [("stone", STONE), ("ridge", RIDGE)])
def test_growing_recovers_what_was_clicked_and_not_the_shrub(name, place):
    cloud, parts = flawed_site()
    grown = grow_ground(cloud, nearest(cloud, parts[name], place), anything)
    assert np.isin(parts[name], grown).mean() > 0.9
    assert len(np.setdiff1d(grown, parts[name])) <= 2 < len(parts["shrub"]) / 10


def test_growing_keeps_to_the_points_that_may_change():
    cloud, parts = flawed_site()
    seed = nearest(cloud, parts["ridge"], (RIDGE[0], RIDGE[1] - 1))
    grown = grow_ground(cloud, seed, lambda indices: cloud.points.y[indices] < RIDGE[1])
    assert len(grown) > 50 and cloud.points.y[grown].max() < RIDGE[1]


def test_growing_needs_no_ground_to_start_from():
    cloud, parts = flawed_site()
    cloud.classes[:] = 1
    grown = grow_ground(cloud, nearest(cloud, np.arange(len(cloud)), (20, 51)), anything)
    assert len(grown) > 1000 and not np.isin(grown, np.r_[parts["shrub"], parts["stone"]]).any()


@pytest.mark.parametrize(("name", "place", "code"), [("spike", SPIKE, 1), ("pit", PIT, 7)])
def test_a_spike_or_pit_goes_whole_and_alone(name, place, code):
    cloud, parts = flawed_site()
    spike = find_spike(cloud, place[0] + 0.5, place[1] - 0.3, 1.0)
    assert sorted(spike.indices) == sorted(parts[name]) and spike.new_class == code


def test_a_ragged_clump_goes_and_the_ground_under_it_stays():
    cloud, parts = flawed_site()
    cloud.classes[parts["shrub"]] = 2
    assert sorted(find_spike(cloud, 18.6, 45, 0.5).indices) == sorted(parts["shrub"])


def test_slopes_ridges_and_the_edges_of_steps_are_no_spikes():
    cloud, _ = flawed_site(flaws=False)
    assert find_spike(cloud, 30, 20, 1.0) is None and find_spike(cloud, *RIDGE, 1.0) is None
    assert find_spike(cloud, *ROOF, 1.0) is None and find_spike(cloud, 500, 500, 1.0) is None
    x, y = np.random.default_rng(0).uniform(0, 40, (2, 6000))
    step = cloud_of(x, y, 2.0 * (x > 20))
    assert all(find_spike(step, east, north, 1.0) is None for east in (19.5, 20, 20.5) for north in range(8, 33, 4))


def test_a_spike_in_sparse_ground_is_found_from_its_flank():
    x, y = np.random.default_rng(0).uniform(0, 100, (2, 400))
    tip = np.hypot(x - 50, y - 50).argmin()
    spike = find_spike(cloud_of(x, y, 0.6 * x + 9 * (np.arange(400) == tip)), x[tip] + 0.8, y[tip], 0.2)
    assert spike.indices.tolist() == [tip] and spike.height == pytest.approx(9, abs=0.2)


@pytest.mark.parametrize("x", [[0.0], [0.0] * 30, np.arange(30.0) / 5])
def test_single_duplicate_and_collinear_points(x):
    flat = np.zeros(len(x))
    assert find_spike(cloud_of(x, flat, flat), 0, 0, 1.0) is None
    assert 0 in grow_ground(cloud_of(x, flat, flat, code=1), 0, anything)


def test_like_clicks_on_rough_ground_take_like_amounts():
    rng = np.random.default_rng(0)
    x, y = rng.uniform(0, 30, (2, 5000))
    cloud = cloud_of(x, y, 0.8 * x + 0.5 * np.sin(1.3 * y) + rng.normal(0, 0.15, 5000))
    away = np.hypot(x - 15, y - 15)
    cloud.classes[away < 9] = 1
    counts = [len(grow_ground(cloud, seed, anything, 4.0)) for seed in np.flatnonzero(away < 1)]
    assert min(counts) > 100 and max(counts) < 1.5 * min(counts)
    assert len(grow_ground(cloud, int(away.argmin()), anything, 2.0)) < min(counts) / 2
