"""Noise of every kind, rock and image matching."""

import numpy as np
import pytest

from jiban.filters.classify import Classification, classify
from jiban.pointcloud.points import Points
from tests.filters.scenes import classes_of, lifted, sampled, slope, terrain_errors

methods = pytest.mark.parametrize("method", ["auto", "tin", "lowest-grid", "cluster"])


def with_noise(clean, noise, method):
    classes = classes_of(np.vstack([clean, noise]), method)
    return classes[: len(clean)], classes[len(clean) :]


@methods
def test_scattered_noise_under_a_dense_scan(method):
    random = np.random.default_rng(1)
    noise = sampled(random, slope, 30, 2.5)
    ground, found = with_noise(
        sampled(random, slope, 30, 120), lifted(noise, -random.uniform(1.2, 6, len(noise))), method
    )
    assert (ground == 2).mean() > 0.97 and (found == 7).mean() > 0.99 and not (found == 2).any()


@methods
def test_dense_clumps_under_the_surface(method):
    random = np.random.default_rng(2)
    centres = lifted(sampled(random, slope, 50, 0.005), -random.uniform(3, 12, 12))
    clumps = np.repeat(centres, 500, axis=0) + random.normal(0, [1.1, 1.1, 0.2], (6000, 3))
    clumps = clumps[(np.abs(clumps[:, :2] - 25) < 25).all(axis=1)]
    ground, found = with_noise(sampled(random, slope, 50, 40), clumps, method)
    assert (ground == 2).mean() > 0.97 and (found == 7).mean() > 0.99


@pytest.mark.parametrize("method", ["auto", "tin"])
def test_the_mirror_image_under_still_water(method):
    def shore(x, y):
        return 10 + 0.3 * np.maximum(np.hypot(x - 35, y - 35) - 18, 0)

    random = np.random.default_rng(3)
    image = sampled(random, shore, 70, 5)
    image = image[np.hypot(image[:, 0] - 35, image[:, 1] - 40) < 12]
    depth = 9 + 3 * np.sin(image[:, 0] / 2) * np.sin(image[:, 1] / 2) + random.normal(0, 1.5, len(image))
    ground, found = with_noise(sampled(random, shore, 70, 10), lifted(image, -np.maximum(depth, 1.5)), method)
    assert (ground == 2).mean() > 0.97 and (found == 7).mean() > 0.98


@pytest.mark.parametrize("method", ["auto", "tin"])
def test_heavy_noise_under_a_forest(method):
    random = np.random.default_rng(4)
    xyz = sampled(random, slope, 80, 12)
    lot = random.random(len(xyz))
    heights = np.select(
        [lot < 0.02, lot < 0.14], [-random.uniform(1, 20, len(xyz)), 0], random.uniform(1, 22, len(xyz))
    )
    xyz = lifted(xyz, heights)
    errors = terrain_errors(xyz[classes_of(xyz, method) == 2], slope, 80)
    assert np.sqrt(np.mean(errors**2)) < 0.1


def test_a_thick_surface_is_found_at_its_middle():
    xyz = sampled(np.random.default_rng(5), slope, 40, 60, noise=0.35)
    errors = terrain_errors(xyz[classes_of(xyz) == 2], slope, 40)
    assert abs(errors.mean()) < 0.1 and errors.min() > -0.8


def test_a_rock_stack_is_ground_and_smooth_crowns_are_not():
    def stack(x, y):
        rough = 0.7 * np.sin(x / 1.3 + y / 3) * np.cos(y / 1.9)
        rise = np.clip((9 - np.hypot(x - 25, y - 35) + rough) * 5, 0, 24)
        return slope(x, y) + rise + rough * (rise > 0)

    xyz = sampled(np.random.default_rng(6), stack, 80, 25)
    away = np.min([np.hypot(xyz[:, 0] - x, xyz[:, 1] - y) for x, y in ((58, 20), (63, 24), (60, 55), (30, 68))], axis=0)
    crown, rock = away < 4.5, xyz[:, 2] > slope(*xyz.T[:2]) + 2
    ground = classes_of(lifted(xyz, crown * (4 + 5 * np.sqrt(np.maximum(1 - (away / 4.5) ** 2, 0))))) == 2
    assert ground[rock].mean() > 0.9 and ground[crown].mean() < 0.01


def test_return_numbers_that_say_nothing_are_ignored():
    def crags(x, y):
        return 0.6 * x + 1.5 * np.abs(np.sin(x / 3) * np.sin(y / 4))

    xyz = sampled(np.random.default_rng(7), crags, 100, 1, noise=0.1)
    blank = np.zeros(len(xyz), np.uint8)
    plain, odd = (classify(Points.of(*xyz.T, *returns), blank, None, Classification()) for returns in ((1, 1), (4, 4)))
    assert (plain == odd).all() and (plain == 2).mean() > 0.9
