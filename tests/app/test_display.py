import sys

import pytest

from jiban.app import display

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")


def test_no_server_is_no_display(monkeypatch, tmp_path):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.setenv("WAYLAND_DISPLAY", str(tmp_path / "gone"))
    assert not display.has_display()
    (tmp_path / "gone").touch()
    assert display.has_display()


@pytest.mark.parametrize(
    ("manager", "command"),
    [("apt", "apt install libxcb-cursor0"), ("dnf", "dnf install xcb-util-cursor"), ("pacman", "-S xcb-util-cursor")],
)
def test_a_missing_library_is_named_with_its_command(monkeypatch, manager, command):
    monkeypatch.setattr(display, "_load", lambda name: None if "cursor" in name else object())
    monkeypatch.setattr(display.shutil, "which", lambda name: name == manager)
    monkeypatch.setenv("QT_QPA_PLATFORM", "xcb")
    assert display.missing_libraries_message().endswith(command)
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    assert display.missing_libraries_message() is None
