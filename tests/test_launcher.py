"""The Windows launcher, with its child processes replaced."""

import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import run


@pytest.mark.parametrize(
    ("is_set_up", "install_status", "programs"),
    [(True, 0, ["pythonw.exe"]), (False, 0, ["python.exe", "pythonw.exe"]), (False, 1, ["python.exe"])],
)
def test_a_console_is_used_only_to_install(monkeypatch, is_set_up, install_status, programs):
    started = []
    monkeypatch.setattr(run, "is_set_up", lambda: is_set_up)
    monkeypatch.setattr(subprocess, "call", lambda command, **_: started.append(command) or install_status)
    monkeypatch.setattr(subprocess, "Popen", started.append)
    monkeypatch.setattr(sys, "argv", ["Jiban.pyw", "山.laz"])
    runpy.run_path(str(run.ROOT / "Jiban.pyw"), run_name="__main__")
    assert [Path(command[0]).name for command in started] == programs
    assert (started[-1][-1] == "山.laz") == (install_status == 0)
