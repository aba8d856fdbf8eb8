import importlib.util
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PYTEST = ["pytest", "--numprocesses=2", "--dist=loadgroup"]
PROJECT = """
[build-system]
requires = ["hatchling"]
[project]
dependencies = ["numpy"]
optional-dependencies.test = ["pytest"]
[tool.hatch.build.targets.wheel]
only-include = ["app"]
"""


@pytest.fixture
def launcher(tmp_path):
    """`run.py`, copied into a tiny project of its own."""
    (tmp_path / "app" / "__pycache__").mkdir(parents=True)
    (tmp_path / ".venv").mkdir()
    (tmp_path / "pyproject.toml").write_text(PROJECT, encoding="utf-8")
    (tmp_path / "constraints.txt").touch()
    (tmp_path / "run.py").write_bytes((ROOT / "run.py").read_bytes())
    spec = importlib.util.spec_from_file_location("launcher", tmp_path / "run.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def test_only_what_changed_is_installed_again(launcher, tmp_path):
    installs, commands = [], []
    launcher.environment_works = lambda: True
    launcher.pip = lambda *arguments: installs.append(arguments[-1]) or ""
    launcher.run = lambda command, **options: commands.append(command) or 0

    def installed_by(*arguments):
        installs.clear()
        assert launcher.main(list(arguments)) == 0
        return installs

    assert installed_by() == ["hatchling", "."] and commands[-1][-1] == "demo"
    (tmp_path / "app" / "__pycache__" / "kernel.nbi").touch()
    assert installed_by("info", "a.laz") == [] and commands[-1][-2:] == ["info", "a.laz"]
    (tmp_path / "app" / "kernel.py").touch()
    assert installed_by("test", "-x") == ["."] and commands[-1][-4:] == [*PYTEST, "-x"]
    (tmp_path / "constraints.txt").write_text("numpy==2.0", encoding="utf-8")
    assert installed_by() == ["hatchling"]


def test_a_failed_install_is_reported_and_not_stamped(launcher, tmp_path, capsys):
    launcher.environment_works = lambda: True
    launcher.pip = lambda *arguments: "No space left on device"
    assert launcher.main([]) == 1
    assert "No space left" in capsys.readouterr().err
    assert not list((tmp_path / ".venv").iterdir())


def test_an_old_python_is_told_so(launcher, capsys):
    launcher.OLDEST_PYTHON = (99, 0)
    assert launcher.main([]) == 1
    assert "python.org" in capsys.readouterr().err


def test_a_missing_venv_module_names_its_package(launcher, monkeypatch):
    refusal = subprocess.CompletedProcess([], 1, b"ensurepip is not available", b"")
    monkeypatch.setattr(subprocess, "run", lambda *arguments, **options: refusal)
    with pytest.raises(launcher.SetupError, match=r"apt install python3\.\d+-venv"):
        launcher.make_environment()


def test_no_network_is_told_from_other_failures(launcher, monkeypatch):
    offline, start = [sys.executable, "-c", "print('NewConnectionError'); exit(1)"], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda command, **options: start(offline, **options))
    with pytest.raises(launcher.SetupError, match="internet"):
        launcher.pip("numpy")


def test_every_dependency_is_pinned(launcher):
    def names(lines):
        return {re.match(r"[\w.-]*", line)[0].lower().replace("_", "-") for line in lines}

    wanted = launcher.requirements(tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8")))
    assert names(wanted) <= names((ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines())
