"""Whether a window can open here. Qt aborts the process when it cannot, so this is asked first, without Qt."""

import ctypes
import os
import shutil
import sys
from pathlib import Path
from typing import NamedTuple

from jiban.core.language import tr


class Packages(NamedTuple):
    """What holds a library, for each package manager."""

    apt: str
    dnf: str
    pacman: str


INSTALLERS = {"apt": "sudo apt install", "dnf": "sudo dnf install", "pacman": "sudo pacman -S"}

# Qt needs these even to draw into memory.
DRAWING_LIBRARIES = {
    "libEGL.so.1": Packages("libegl1", "libglvnd-egl", "libglvnd"),
    "libGL.so.1": Packages("libgl1", "libglvnd-glx", "libglvnd"),
    "libX11.so.6": Packages("libx11-6", "libX11", "libx11"),
    "libdbus-1.so.3": Packages("libdbus-1-3", "dbus-libs", "dbus"),
    "libfontconfig.so.1": Packages("libfontconfig1", "fontconfig", "fontconfig"),
    "libfreetype.so.6": Packages("libfreetype6", "freetype", "freetype2"),
    "libglib-2.0.so.0": Packages("libglib2.0-0", "glib2", "glib2"),
    "libxkbcommon.so.0": Packages("libxkbcommon0", "libxkbcommon", "libxkbcommon"),
}
# Its xcb plugin needs these to open a window on an X server.
XCB_LIBRARIES = {
    "libX11-xcb.so.1": Packages("libx11-xcb1", "libX11-xcb", "libx11"),
    "libxcb-cursor.so.0": Packages("libxcb-cursor0", "xcb-util-cursor", "xcb-util-cursor"),
    "libxcb-icccm.so.4": Packages("libxcb-icccm4", "xcb-util-wm", "xcb-util-wm"),
    "libxcb-image.so.0": Packages("libxcb-image0", "xcb-util-image", "xcb-util-image"),
    "libxcb-keysyms.so.1": Packages("libxcb-keysyms1", "xcb-util-keysyms", "xcb-util-keysyms"),
    "libxcb-render-util.so.0": Packages("libxcb-render-util0", "xcb-util-renderutil", "xcb-util-renderutil"),
    "libxcb-util.so.1": Packages("libxcb-util1", "xcb-util", "xcb-util"),
    "libxcb-xkb.so.1": Packages("libxcb-xkb1", "libxcb", "libxcb"),
    "libxcb-sync.so.1": Packages("libxcb-sync1", "libxcb", "libxcb"),
    **{
        f"libxcb-{name}.so.0": Packages(f"libxcb-{name}0", "libxcb", "libxcb")
        for name in ("randr", "render", "shape", "shm", "xfixes")
    },
    "libxkbcommon-x11.so.0": Packages("libxkbcommon-x11-0", "libxkbcommon-x11", "libxkbcommon-x11"),
}


def has_display() -> bool:
    """Whether there is a screen to show a window on. A `DISPLAY` whose server has gone counts as none."""
    if sys.platform != "linux":
        return True
    return _has_wayland() or _has_x_server()


def missing_libraries_message() -> str | None:
    """A sentence with the command that installs what Qt lacks here, or None if it lacks nothing."""
    if sys.platform != "linux":
        return None
    platform = os.environ.get("QT_QPA_PLATFORM", "")
    uses_xcb = platform.startswith("xcb") or (not platform and not _has_wayland() and _has_x_server())
    needed = DRAWING_LIBRARIES | (XCB_LIBRARIES if uses_xcb else {})
    missing = [name for name in needed if _load(name) is None]
    if not missing:
        return None
    manager = next((name for name in INSTALLERS if shutil.which(name)), "apt")
    packages = sorted({getattr(needed[name], manager) for name in missing})
    return tr(
        "The window needs system libraries that are missing ({libraries}). Install them with: {command}",
        libraries=", ".join(missing),
        command=" ".join([INSTALLERS[manager], *packages]),
    )


def _has_wayland() -> bool:
    name = os.environ.get("WAYLAND_DISPLAY")
    return bool(name and Path(os.environ.get("XDG_RUNTIME_DIR", "/"), name).exists())


def _has_x_server() -> bool:
    if not os.environ.get("DISPLAY"):
        return False
    xcb = _load("libxcb.so.1")
    if xcb is None:
        return True  # it cannot be asked; the missing libraries are then the thing to report
    if not _connections.get(os.environ["DISPLAY"]):
        xcb.xcb_connect.restype = ctypes.c_void_p
        connection = ctypes.c_void_p(xcb.xcb_connect(None, None))
        if xcb.xcb_connection_has_error(connection):
            xcb.xcb_disconnect(connection)
            return False
        _connections[os.environ["DISPLAY"]] = connection
    return True


# Kept open: an X server resets when its last client leaves, and would turn Qt away meanwhile.
_connections: dict[str, ctypes.c_void_p] = {}


def _load(library: str) -> ctypes.CDLL | None:
    try:
        return ctypes.CDLL(library)
    except OSError:
        return None


if __name__ == "__main__":  # `.ci/run` installs these
    print(*(packages.apt for packages in (DRAWING_LIBRARIES | XCB_LIBRARIES).values()))
