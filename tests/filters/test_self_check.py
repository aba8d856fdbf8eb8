import numpy as np
import pytest

import jiban
from tests.filters.scenes import lifted, sampled, slope

EAST, NORTH = 5000, -3000


def warnings_for(run, folder, xyz, *options):
    jiban.write(jiban.Cloud.from_arrays(xyz + np.array([EAST, NORTH, 0])), folder / "in.laz")
    outcome = run("ground", folder / "in.laz", folder / "out.laz", "--json", *options)
    assert all(warning["message"] in outcome.err for warning in outcome.json["warnings"])
    return outcome.json["warnings"]


def village():
    random = np.random.default_rng(0)
    xyz = sampled(random, slope, 120, 4)
    house = (np.abs(xyz[:, :2] - [80, 40]) < [20, 14]).all(axis=1)
    xyz[house, 2] = 42
    return lifted(xyz, (xyz[:, 0] < 40) * (random.random(len(xyz)) < 0.6) * random.uniform(2, 15, len(xyz)))


@pytest.mark.parametrize("options", [(), ("--method", "tin", "--set", "max_building_size=60")], ids=["auto", "tin"])
def test_a_sound_result_gets_no_warning(run, tmp_path, options):
    assert warnings_for(run, tmp_path, village(), *options) == []


@pytest.mark.parametrize("noise", ["true", "false"])
def test_a_kept_roof_is_named_and_placed(run, tmp_path, noise):
    (warning,) = warnings_for(run, tmp_path, village(), "--method", "lowest-grid", "--set", f"noise={noise}")
    assert "roofs" in warning["message"] and "auto" in warning["message"]
    assert abs(warning["east"] - EAST - 80) < 20 and abs(warning["north"] - NORTH - 40) < 14


def test_canopy_that_no_pulse_passed_is_warned_of(run, tmp_path):
    random = np.random.default_rng(1)
    xyz = sampled(random, slope, 130, 5)
    wood = np.hypot(xyz[:, 0] - 50, xyz[:, 1] - 75) < 35
    crowns = 15 + 3 * np.sin(xyz[:, 0] / 2) * np.sin(xyz[:, 1] / 2) - np.minimum(random.exponential(2, len(xyz)), 9)
    warning = warnings_for(run, tmp_path, lifted(xyz, wood * crowns))[0]
    assert np.hypot(warning["east"] - EAST - 50, warning["north"] - NORTH - 75) < 35
