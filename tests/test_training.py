"""The shipped weights agree with the manifest and with the code's features."""

import hashlib
from pathlib import Path

import pytest

from jiban.core.errors import FileError
from jiban.core.model import MODELS, Network, Trees, load_model, read_schema
from jiban.editing.review.forecast import PARTS as REVIEW
from jiban.filters.auto.model import FEATURES as GROUND
from jiban.studies.stones.classifiers import FEATURES as STONES
from training.manifest import Plan, read_plan


@pytest.mark.parametrize("name", [path.stem for path in sorted(MODELS.glob("*.npz"))])
def test_each_weight_file_is_of_the_manifest_and_has_a_card(name):
    made_from = read_schema(MODELS / f"{name}.npz")["made_from"]
    assert made_from["manifest_sha256"] == read_plan(name, Path()).record("")["manifest_sha256"]
    assert f"## `{name}.npz`" in (Path(__file__).parents[1] / "docs" / "models.md").read_text(encoding="utf-8")


def test_every_input_is_declared_once():
    for name, features in (("ground", GROUND), ("stones", STONES)):
        for part, network in load_model(MODELS / f"{name}.npz", Network, features).items():
            assert network.arrays[0].shape[1] - 1 == len({feature.name for feature in features[part]})
    for part, trees in load_model(MODELS / "review.npz", Trees, REVIEW).items():
        assert trees.features.max() < len(REVIEW[part]) == len({feature.name for feature in REVIEW[part]})
    assert all(feature.meaning for features in (STONES | REVIEW | GROUND).values() for feature in features)


def test_data_that_differ_are_refused(tmp_path):
    plan = Plan(tmp_path, {}, {"a": {"path": "a.laz", "sha256": hashlib.sha256(b"points").hexdigest()}})
    with pytest.raises(FileError, match="no such file"):
        plan.check_data()
    plan.path("a").write_bytes(b"points")
    plan.check_data()
    plan.path("a").write_bytes(b"other points")
    with pytest.raises(FileError, match="SHA-256"):
        plan.check_data()
