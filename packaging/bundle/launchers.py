"""`Jiban.exe` for the window, and `bin/jiban.exe` for the command line."""

import re
import shutil
from pathlib import Path
from string import Template

from PIL import Image
from PySide6.QtGui import QImage, QPainter
from PySide6.QtSvg import QSvgRenderer

from bundle.binaries import COMPILER, RESOURCE_COMPILER
from bundle.runtime import LIBRARY
from bundle.work import ROOT, SHIPPED, Work, run
from jiban import __version__

DRAWING = ROOT / "assets" / "icons" / "jiban.svg"
ICON_SIDES = (16, 20, 24, 32, 40, 48, 64, 256)
VERSION_NUMBERS = [*re.findall(r"\d+", __version__)[:3], "0"]
# The flags of each. Children of the window use the Python that has no console, so that none can flash.
LAUNCHERS = {
    "Jiban.exe": ("-mwindows", "-DWINDOWED", '-DRUNTIME=L"runtime"', '-DCHILDREN=L"pythonw.exe"'),
    "jiban-command.exe": (r'-DRUNTIME=L"..\\runtime"', '-DCHILDREN=L"python.exe"'),
}


def launchers(work: Work) -> Path:
    """The folder also holds `jiban.ico`."""
    return work.stage("launchers", _build, Path(__file__), DRAWING, __version__, *sorted(SHIPPED.glob("launcher.*")))


def _build(folder: Path) -> None:
    write_icon(folder / "jiban.ico")
    shutil.copy(SHIPPED / "launcher.manifest", folder)
    resources = Template((SHIPPED / "launcher.rc").read_text(encoding="ascii"))
    (folder / "launcher.rc").write_text(resources.substitute(version=__version__, numbers=",".join(VERSION_NUMBERS)))
    run(RESOURCE_COMPILER, "launcher.rc", "resources.o", cwd=folder)
    common = ("-municode", "-Os", "-s", "-Wall", "-Werror", "-Wl,--stack,4000000", f'-DLIBRARY=L"{LIBRARY}.dll"')
    for name, flags in LAUNCHERS.items():
        run(COMPILER, *common, *flags, "-o", name, SHIPPED / "launcher.c", "resources.o", cwd=folder)


def write_icon(path: Path) -> None:
    image = QImage(512, 512, QImage.Format.Format_RGBA8888)
    image.fill(0)
    with QPainter(image) as painter:
        QSvgRenderer(str(DRAWING)).render(painter)
    picture = Image.frombytes("RGBA", (512, 512), bytes(image.constBits()))
    picture.save(path, sizes=[(side, side) for side in ICON_SIDES], bitmap_format="bmp")
