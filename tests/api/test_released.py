import numpy as np
import pytest

import jiban
from jiban.app.cli import build
from tests.api.json_keys import assert_released_keys, released
from tests.api.surface import surface
from tests.clouds import EAST, NORTH, saved, wooded_hill
from tests.sheets import write_pair


def test_nothing_that_was_released_is_dropped():
    """Additions pass. Removing a name breaks users' scripts and recipes, so keep the old one working."""
    now = surface()
    promised = {topic: names for topic, names in released().items() if not topic.startswith(("json ", "header "))}
    assert len(promised) > 90 and promised.keys() - now.keys() == set()
    assert [(topic, name) for topic, names in promised.items() for name in names if name not in now[topic]] == []
    ordered = [topic for topic in promised if topic.startswith(("columns ", "arguments "))]
    assert [topic for topic in ordered if now[topic][: len(promised[topic])] != promised[topic]] == []


def test_every_command_has_promised_keys_and_a_dropped_one_fails():
    assert [each.name for each in build().registered_commands if f"json {each.name}" not in released()] == []
    with pytest.raises(AssertionError, match=r"'found'.*'shift\.east'"):
        assert_released_keys(["stones", "--field=a.csv", "--json"], '{"detections": 1, "threshold": 1, "shift": {}}')


def test_the_keys_that_no_other_test_asks_for(run, tmp_path, monkeypatch):
    monkeypatch.setattr("jiban.app.window.launch.run_window", lambda request: None)
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    for command in ("open", "demo"):
        assert run(command, "--screenshot", tmp_path / "a.png", "--json").json["screenshot"] == str(tmp_path / "a.png")
    assert run("info", write_pair(tmp_path)[0], "--json").json["suggested_crs"] == "EPSG:6677"


def test_headers_that_are_made_as_they_are_written(run, tmp_path):
    (points := tmp_path / "points.csv").write_text(f"name,east,north,z\nA,{EAST + 9},{NORTH + 9},100", encoding="utf-8")
    run("check", saved(wooded_hill(2000), tmp_path / "a.las"), points, "--table", tmp_path / "check.csv")
    jiban.write([jiban.Stone("S1", 0, 0, 1, 1, 1, 0.5, np.arange(3))], tmp_path / "jiban.write.csv")
    for name in ("check", "jiban.write"):
        header = (tmp_path / f"{name}.csv").read_text(encoding="utf-8-sig").splitlines()[0].split(",")
        assert header[: len(promised := released()[f"header {name}"])] == promised
