import json

import numpy as np
import pytest

from jiban.core.errors import SettingError
from jiban.core.progress import Progress
from jiban.filters.classify import Classification, classes_with_ground, classify, classify_cloud
from jiban.filters.noise import ISOLATED, LOW, Noise
from jiban.filters.score import point_errors, score
from jiban.filters.tin.method import Tin
from jiban.formats.read import read_cloud
from jiban.pointcloud.points import Points
from tests.clouds import saved, wooded_hill


def lawn(*extra):
    """Level ground on a 0.5 m grid, and then some points given as (x, y, z)."""
    x, y = np.mgrid[0:40:0.5, 0:40:0.5].reshape(2, -1)
    return Points.of(*np.r_[np.c_[x, y, 0 * x], np.reshape(extra, (-1, 3))].T)


def test_noise_is_peeled_layer_by_layer():
    extra = [(9, 9, -2), (10, 9, -6), (9, 10, -15), (30, 30, -3), (30, 31, -3), (20, 20, 80), (9e5, 0, 0), (25, 5, 4)]
    kinds = Noise().find_noise(lawn(*extra), Progress())
    assert kinds[-8:].tolist() == [LOW] * 5 + [ISOLATED] * 2 + [0]
    assert not kinds[:-8].any()


def test_lone_ground_under_a_crown_and_sparse_surveys_are_not_noise():
    random = np.random.default_rng(0)
    x, y = random.uniform(0, 30, (2, 3000))
    z = np.r_[0, 25 - random.exponential(2, 2999)]
    assert Noise().find_noise(Points.of(x, y, z), Progress())[0] == 0
    assert not Noise().find_noise(Points.of(x * 100, y * 100, z), Progress()).any()


@pytest.mark.parametrize("method", ["auto", "tin"])
def test_only_free_points_change(method):
    points = lawn(*[(5 + 3 * k, 20, 3) for k in range(5)], (20, 30, -5), (30, 30, 90))
    classes, locked = np.zeros(len(points), np.uint8), np.zeros(len(points), bool)
    classes[:4], classes[-7:-2] = (6, 9, 1, 5), (0, 2, 4, 17, 2)
    locked[[2, -3]] = True
    before = classes.copy()
    new = classify(points, classes, locked, Classification().with_settings({"method": method}), Progress(), 18)
    assert new[:5].tolist() == [6, 9, 1, 2, 2]
    assert new[-7:].tolist() == [1, 1, 4, 17, 2, 7, 18]
    assert (classes == before).all()


def test_ground_grows_from_hand_edits_but_not_from_withheld_points():
    points = lawn()
    platform = (abs(points.x - 20) < 8) & (abs(points.y - 20) < 8)
    points = Points.of(points.x, points.y, 3 * platform)
    marked = platform & (points.x % 5 == 0) & (points.y % 5 == 0)
    classes, plan = np.where(marked, 2, 1).astype(np.uint8), Classification(Tin())
    assert (classify(points, classes, marked, plan)[platform] == 2).mean() > 0.8
    assert ((classify(points, classes, marked, plan, withheld=marked) == 2) & platform == marked).all()


def test_vegetation_classes_go_by_height():
    points = lawn((10.2, 10.2, 0.9), (20.2, 10.2, 1.8), (30.2, 10.2, 6))
    plan = Classification().with_settings({"vegetation": "yes", "low_vegetation": 1})
    assert classify(points, np.ones(len(points), np.uint8), None, plan)[-4:].tolist() == [2, 3, 4, 5]


def test_settings_survive_json():
    plan = Classification().with_settings({"method": "tin", "iteration-angle": "7", "low_depth": 2, "vegetation": True})
    assert plan.method == Tin(iteration_angle=7)
    assert Classification().with_settings(json.loads(json.dumps(plan.settings()))) == plan


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"method": "tim"}, "'tin'"),
        ({"low_dept": 1}, "'low_depth'"),
        ({"preset": "towm"}, "'town'"),
        ({"preset": "town", "method": "tin"}, "'auto' only"),
        ({"ground_bias": 99}, "within"),
        ({"low_vegetation": 5}, "medium_vegetation"),
    ],
)
def test_bad_settings_name_their_cause(settings, words):
    with pytest.raises(SettingError, match=words):
        Classification().with_settings(settings)


def test_classes_with_ground_classifies_only_when_it_must():
    bare, done = wooded_hill(classified=False), wooded_hill()
    assert (bare.ground(classes_with_ground(bare)) == (done.classes == 2)).mean() > 0.99
    assert (bare.classes == 1).all()
    done.classes[10:] = 1
    assert (done.ground(classes_with_ground(done)) == (done.classes == 2)).all()


def test_point_errors_match_a_worked_example():
    reference = np.repeat([True, True, False, False], [45, 5, 10, 40])
    ground = np.repeat([True, False, True, False], [45, 5, 10, 40])
    assert point_errors(ground, reference) == pytest.approx((10, 20, 15, 70))


def test_ground_that_is_missed_altogether_counts_against_the_terrain():
    x, y = np.mgrid[0:100, 0:100].reshape(2, -1)
    points, everything = Points.of(x, y, np.maximum(x - 50, 0)), np.ones(len(x), bool)
    assert score(points, everything, everything).dem_rmse == 0
    assert score(points, x <= 50, everything).dem_rmse > 15


def test_ground_and_score_commands(run, tmp_path):
    reference = saved(wooded_hill(), tmp_path / "正解.laz")
    source, result = saved(wooded_hill(classified=False), tmp_path / "in.laz"), tmp_path / "out.laz"
    summary = run("ground", source, result, "--preset", "steep-forest", "--set", "noise=no", "--json").json
    assert summary["settings"]["slope_bias"] > 0
    assert summary["ground"] == (read_cloud(result).classes == 2).sum()
    figures = run("score", result, reference, "--json").json
    assert set(figures) == {"type1", "type2", "total", "kappa", "dem_rmse", "dem_p95"}
    assert figures["total"] < 1
    assert figures["dem_rmse"] < 0.05


def test_commands_refuse_in_one_sentence(run, tmp_path):
    source, other = saved(wooded_hill(), tmp_path / "a.laz"), saved(wooded_hill(seed=1), tmp_path / "b.laz")
    for arguments in (("ground", source, tmp_path / "c.laz", "--set", "x=1"), ("ground", source, source)):
        outcome = run(*arguments)
        assert outcome.status and outcome.err.count("\n") == 1
    assert "not those of the result" in run("score", source, other).err
    assert not (tmp_path / "c.laz").exists()


@pytest.mark.parametrize(("method", "most"), [("auto", 4.6), ("tin", 8.5)])
def test_isprs_samples(shared, method, most):
    errors = []
    for path in sorted((shared / "isprs").glob("*.laz")):
        cloud = read_cloud(path)
        found = classify_cloud(cloud, Classification().with_settings({"method": method}))
        errors.append(point_errors(found == 2, cloud.classes == 2)[2])
    assert np.mean(errors) <= most
