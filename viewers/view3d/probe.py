"""Finds out whether OpenGL works. A bad driver can abort a process, so the probe runs in one of its own.

This file is also that process's script, and must import nothing of Jiban's.
"""

import os
import subprocess
import sys
import threading
from concurrent.futures import Future
from enum import IntEnum
from functools import cache

from PySide6.QtGui import QGuiApplication, QOffscreenSurface, QOpenGLContext

GL_RENDERER = 0x1F01
SOFTWARE_NAMES = ("llvmpipe", "softpipe", "swrast", "swiftshader", "software", "basic render")
PATIENCE = 15  # seconds


class OpenGl(IntEnum):
    """The values are the probe's exit codes."""

    NONE = 10
    SOFTWARE = 11
    HARDWARE = 12


def find_opengl() -> Future[OpenGl]:
    """What this display offers. The answer comes in the background, and is kept."""
    platform = QGuiApplication.platformName()
    if os.environ.get("JIBAN_NO_OPENGL", "0") not in ("", "0") or platform in ("offscreen", "minimal", "vnc"):
        answer: Future[OpenGl] = Future()
        answer.set_result(OpenGl.NONE)
        return answer
    return _start_probe(platform)


def is_worth_using(found: OpenGl) -> bool:
    """Software OpenGL is several times slower than Jiban's own renderer, so it is used only on demand."""
    return found == OpenGl.HARDWARE or (found == OpenGl.SOFTWARE and os.environ.get("JIBAN_REQUIRE_OPENGL") == "1")


@cache
def _start_probe(platform: str) -> Future[OpenGl]:
    answer: Future[OpenGl] = Future()
    command = [sys.executable, "-P", __file__, "-platform", platform]
    threading.Thread(target=lambda: answer.set_result(outcome_of(command)), name="jiban-probe", daemon=True).start()
    return answer


def outcome_of(command: list[str]) -> OpenGl:
    """A probe that crashes, hangs or cannot start means that there is no OpenGL."""
    no_console = getattr(subprocess, "CREATE_NO_WINDOW", 0)
    try:
        ended = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=PATIENCE, creationflags=no_console
        )
        return OpenGl(ended.returncode)
    except (OSError, ValueError, subprocess.TimeoutExpired):
        return OpenGl.NONE


def _probe() -> OpenGl:
    surface, context = QOffscreenSurface(), QOpenGLContext()
    surface.create()
    if not (context.create() and context.makeCurrent(surface) and context.supportsThreadedOpenGL()):
        return OpenGl.NONE
    if context.isOpenGLES() or context.format().version() < (2, 1):
        return OpenGl.NONE
    name = str(context.functions().glGetString(GL_RENDERER)).lower()
    return OpenGl.SOFTWARE if any(word in name for word in SOFTWARE_NAMES) else OpenGl.HARDWARE


if __name__ == "__main__":
    os.environ["QT_MAC_DISABLE_FOREGROUND_APPLICATION_TRANSFORM"] = "1"  # no icon in the Dock
    application = QGuiApplication(sys.argv)
    os._exit(_probe())
