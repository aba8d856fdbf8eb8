import numpy as np
import pytest

import jiban
from jiban.core.progress import Progress
from jiban.editing.project import Project
from jiban.filters.classify import Classification
from jiban.pipeline.filter_run import FilterRun
from tests.filters.scenes import lifted, sampled, slope, stony_wood


def test_ten_stones_put_into_the_ground_bring_the_rest():
    xyz, ground, stones = stony_wood()
    project, run = Project(jiban.Cloud.from_arrays(xyz)._cloud), FilterRun(Classification())
    project.apply(run.propose(project, Progress()).draft)
    numbers = np.random.default_rng(0).permutation(np.unique(stones[stones >= 0]))
    shown, rest = np.isin(stones, numbers[:10]), np.isin(stones, numbers[10:])
    assert (project.classes[rest] == 2).mean() < 0.4
    project.edit("", np.flatnonzero(shown), 2)
    project.apply(run.taught(project, Progress()).propose(project, Progress()).draft)
    found = project.classes == 2
    assert found[shown].all() and found[rest].mean() > 0.8 and found[ground].mean() > 0.98
    assert found[~ground & (stones < 0)].mean() < 0.01 and project.position == 3


@pytest.fixture
def grassy(tmp_path):
    """A site whose owner counts its rough turf as ground, and two checked corners of it."""
    random = np.random.default_rng(0)
    xyz = sampled(random, slope, 100, 12)
    lot = random.random(len(xyz))
    heights = np.select(
        [lot < 0.25, lot < 0.6], [0, random.uniform(0.1, 0.5, len(xyz))], random.uniform(1.5, 14, len(xyz))
    )
    xyz, truth = lifted(xyz, heights), heights < 1
    part = (np.abs(xyz[:, :2] - 15) < 12).all(axis=1) | (np.abs(xyz[:, :2] - 80) < 12).all(axis=1)
    jiban.write(xyz, tmp_path / "in.laz")
    jiban.write(jiban.Cloud.from_arrays(xyz[part][::-1], 1 + truth[part][::-1]), tmp_path / "checked.laz")
    return xyz, truth, part


def test_a_checked_file_teaches_the_rest(run, tmp_path, grassy):
    _, truth, part = grassy
    usual = jiban.classify(tmp_path / "in.laz").classes == 2
    outcome = run(
        "ground", tmp_path / "in.laz", tmp_path / "out.laz", "--learn-from", tmp_path / "checked.laz", "--json"
    )
    taught = jiban.read(tmp_path / "out.laz").classes
    assert ((taught == 2) == truth)[part].all() and outcome.json["changed"] == len(truth)
    assert np.mean((taught == 2) != truth) < 0.02 < 0.1 < np.mean(usual != truth)
    assert (jiban.classify(tmp_path / "in.laz", learn_from=tmp_path / "checked.laz").classes == taught).all()


def test_agreeing_points_change_nothing_and_say_so(run, tmp_path, grassy):
    xyz, _, part = grassy
    usual = jiban.classify(tmp_path / "in.laz").classes
    jiban.write(jiban.Cloud.from_arrays(xyz[part], usual[part]), tmp_path / "checked.laz")
    outcome = run("ground", tmp_path / "in.laz", tmp_path / "out.laz", "--learn-from", tmp_path / "checked.laz")
    assert "no rule" in outcome.err and np.mean(jiban.read(tmp_path / "out.laz").classes == usual) > 0.995


@pytest.mark.parametrize(
    ("shift", "code", "options", "words"),
    [(500, 2, (), "none of its points"), (0, 1, (), "no ground"), (0, 2, ("--method", "tin"), "Only the method auto")],
)
def test_a_useless_checked_file_is_refused(run, tmp_path, grassy, shift, code, options, words):
    xyz, _, part = grassy
    jiban.write(jiban.Cloud.from_arrays(xyz[part] + shift, code), tmp_path / "checked.laz")
    outcome = run(
        "ground", tmp_path / "in.laz", tmp_path / "out.laz", "--learn-from", tmp_path / "checked.laz", *options
    )
    assert outcome.status and words in outcome.err and not (tmp_path / "out.laz").exists()
