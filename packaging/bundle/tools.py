"""The programs that the build needs. It names the missing ones, and installs those of Debian when run as root."""

import os
import shutil
import sys
from pathlib import Path

from bundle.binaries import COMPILER
from bundle.work import BuildError, run, say

# Each Debian package, with a program or a file that it brings.
PACKAGES = {
    "wine": "wineserver",
    "wine64": "/usr/lib/wine/wine64",
    "nsis": "makensis",
    "gcc-mingw-w64-x86-64-win32": COMPILER,
    "gcc": "gcc",
    "libc6-dev": "/usr/include/time.h",
    "locales": "/usr/share/i18n/locales/ja_JP",
    "xvfb": "Xvfb",
    "xdotool": "xdotool",
    "fonts-noto-cjk": "/usr/share/fonts/opentype/noto/NotoSansCJK-Regular.ttc",
    "libegl1": "/usr/lib/x86_64-linux-gnu/libEGL.so.1",  # Qt draws the icon
    "libgl1": "/usr/lib/x86_64-linux-gnu/libGL.so.1",
    "libxkbcommon0": "/usr/lib/x86_64-linux-gnu/libxkbcommon.so.0",
}


def require_tools() -> None:
    if sys.platform != "linux":
        raise BuildError("The installer is built on x86-64 Debian or Ubuntu.")
    if not shutil.which("micromamba"):
        raise BuildError("micromamba is needed, to fetch Python for Windows. Put it on the PATH.")
    missing = [name for name, sign in PACKAGES.items() if not (shutil.which(sign) or Path("/", sign).exists())]
    if not missing:
        return
    install = ["apt-get", "install", "--yes", "--no-install-recommends", *missing]
    if os.geteuid() or not shutil.which("apt-get"):
        raise BuildError(f"Some tools are missing. Install them with: sudo {' '.join(install)}")
    say(f"Installing {', '.join(missing)}")
    run("apt-get", "update")
    run(*install, env=os.environ | {"DEBIAN_FRONTEND": "noninteractive"})
