import subprocess
import sys
from pathlib import Path

import pytest

from jiban import __version__
from jiban.app import cli, problems
from jiban.core.output import data_folder

SESSION = """
import faulthandler
from jiban.app.problems import watching_for_crash
def draw_the_points():
    with watching_for_crash():
        {}
draw_the_points()
"""


@pytest.mark.parametrize(("ending", "crashed"), [("faulthandler._sigsegv()", True), ("pass", False)])
def test_a_crash_is_noticed_once_at_the_next_start(tmp_path, ending, crashed):
    subprocess.run([sys.executable, "-P", "-c", SESSION.format(ending)], cwd=tmp_path, capture_output=True)
    with problems.keeping_log():
        assert [problems.log_earlier_crashes() for _ in range(2)] == [crashed, False]
    problems.write_report(tmp_path / "report.txt")
    assert ("draw_the_points" in (tmp_path / "report.txt").read_text(encoding="utf-8")) == crashed
    assert not list(data_folder().glob("crash*"))


def test_with_no_console_a_failure_leaves_a_report_without_the_users_name(monkeypatch, tmp_path):
    def fail(*_, **__):
        raise ValueError(Path.home() / "山.laz")

    told = []
    monkeypatch.setattr(Path, "home", lambda: tmp_path / "担当者")
    monkeypatch.setattr("jiban.formats.read.read_cloud", fail)
    monkeypatch.setattr(sys, "stderr", None)
    monkeypatch.setattr(cli, "_fail", lambda message, status: told.append(message) or status)
    assert cli.main(["info", "a.laz"]) == 1
    report = (data_folder() / problems.REPORT_NAME).read_text(encoding="utf-8")
    assert problems.REPORT_NAME in told[0]
    assert all(word in report for word in (__version__, "numba ", "ValueError", "山.laz")) and "担当者" not in report
