import json
import os
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from jiban.app.cli import main
from jiban.core.language import set_language
from tests.api.json_keys import assert_released_keys

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"
OPEN_WINDOWS = ("tests/window/", "tests/viewers/", "tests/app/test_display.py")

if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Windows on one display take the focus from each other, so one process opens them all."""
    for item in items:
        file = item.nodeid.partition("::")[0]
        item.add_marker(pytest.mark.xdist_group("windows" if file.startswith(OPEN_WINDOWS) else file))


@pytest.fixture(scope="session")
def shared():
    """The folder of real test data; tests that ask for it are skipped without it."""
    folder = Path(os.environ.get("JIBAN_TEST_DATA", SHARED))
    if not folder.is_dir():
        pytest.skip("the real test data is not present")
    return folder


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def run(capfd):
    """Run the command line in this process."""

    def run(*arguments):
        capfd.readouterr()
        status = main([str(argument) for argument in arguments])
        outcome = Outcome(status, *capfd.readouterr())
        assert_released_keys(arguments, outcome.out)
        return outcome

    return run


@pytest.fixture(scope="session")
def site():
    """The sample site at 3 pulses per square metre. It is shared, so copy its classes before changing them."""
    from jiban.simulation.site import make_site

    return make_site(density=3)


@pytest.fixture(autouse=True)
def own_home(tmp_path_factory, monkeypatch):
    """Keeps every test away from the user's preferences, and in English."""
    monkeypatch.setenv("JIBAN_HOME", str(tmp_path_factory.mktemp("home")))
    monkeypatch.setenv("JIBAN_LANGUAGE", "en")
    set_language("en")
    yield
    set_language("en")
