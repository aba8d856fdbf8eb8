"""A Wine prefix set up like a Japanese user's Windows 10, with stand-ins for what Wine lacks. None of it is shipped."""

import os
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bundle.stand_ins import coarse_clock, missing_libraries
from bundle.work import BuildError, Work, run

USER = "測量 担当"
SCREEN = (1920, 1080)


@dataclass(frozen=True)
class Wine:
    prefix: Path
    environment: dict[str, str]

    @property
    def home(self) -> Path:
        return self.prefix / "drive_c" / "users" / USER

    def name(self, path: Path) -> str:
        """What Windows calls a path."""
        drive, root = ("C:", self.prefix / "drive_c") if path.is_relative_to(self.prefix) else ("Z:", Path("/"))
        return "\\".join([drive, *path.relative_to(root).parts])

    def start(self, *command: str | Path, folder: Path | None = None, **variables: str) -> "subprocess.Popen[bytes]":
        """Its output comes through a pipe: Python under Wine 8 cannot start with a file or a terminal for that."""
        words = [self.name(word) if isinstance(word, Path) else word for word in command]
        streams: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        return subprocess.Popen(["wine", *words], env=self.environment | variables, cwd=folder or self.home, **streams)

    def run(self, *command: str | Path, patience: float = 3600, **variables: str) -> str:
        """Returns what was printed."""
        process, shown = self.start(*command, folder=None, **variables), " ".join(map(str, command))
        try:
            said = decoded(process.communicate(timeout=patience)[0])
        except subprocess.TimeoutExpired as error:
            process.kill()
            raise BuildError(f"{shown} did not end in {patience} s:\n{decoded(error.output or b'')[-4000:]}") from error
        if process.returncode:
            raise BuildError(f"{shown} ended with status {process.returncode}:\n{said[-4000:]}")
        return said

    def boot(self) -> None:
        """Starts Wine's services for good. Were they started with a program, they would hold its pipe open."""
        for command in (["wineserver", "--persistent"], ["wine", "wineboot"], ["wine", "winecfg", "-v", "win10"]):
            nowhere = subprocess.DEVNULL
            subprocess.run(command, env=self.environment, stdin=nowhere, stdout=nowhere, stderr=nowhere, check=False)

    def set_scaling(self, percent: int) -> None:
        dots = str(96 * percent // 100)
        self.run("reg", "add", r"HKCU\Control Panel\Desktop", "/v", "LogPixels", "/t", "REG_DWORD", "/d", dots, "/f")
        self.stop()
        self.boot()

    def stop(self) -> None:
        """Ends the programs of this prefix alone."""
        for option in ("--kill", "--wait"):
            subprocess.run(["wineserver", option], env=self.environment, check=False)


def decoded(output: bytes) -> str:
    return output.decode("cp932", errors="replace")


@contextmanager
def running_wine(work: Work, name: str, fresh: bool = False) -> Iterator[Wine]:
    """On a screen of its own."""
    locales = work.stage(
        "locales", lambda folder: run("localedef", "-i", "ja_JP", "-f", "UTF-8", folder / "ja_JP.UTF-8")
    )
    with _screen() as display:
        own = ("JIBAN_", "NUMBA_", "PYTHON", "QT_", "WAYLAND_", "WINE", "LC_", "LANG", "XDG_")
        environment = {key: value for key, value in os.environ.items() if not key.startswith(own)} | {
            "DISPLAY": display,
            "LOCPATH": str(locales),
            "LD_PRELOAD": str(coarse_clock(work)),
            "LC_ALL": "ja_JP.UTF-8",
            "USER": USER,
            "HOME": str(work.folder / name),  # or Wine links Documents and Desktop to the real ones
            "WINEPREFIX": str(work.folder / name),
            "WINEDEBUG": "-all",
            "WINEDLLOVERRIDES": "ucrtbase,mscms=n,b;mscoree,mshtml,winedbg.exe,winemenubuilder.exe=",
        }
        wine = Wine(work.folder / name, environment)
        try:
            if fresh:
                work.empty(name)
                _prepare(work, wine)
            else:
                work.stage(name, lambda _: _prepare(work, wine), USER, missing_libraries(work).with_suffix(".stamp"))
            wine.boot()
            yield wine
        finally:
            wine.stop()


@contextmanager
def _screen() -> Iterator[str]:
    size = "{}x{}x24".format(*SCREEN)
    command = ["Xvfb", "-displayfd", "1", "-noreset", "-nolisten", "tcp", "-screen", "0", size]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            if not (number := server.stdout and server.stdout.readline().strip()):
                raise BuildError("Xvfb did not start.")
            yield f":{number}"
        finally:
            server.terminate()


def _prepare(work: Work, wine: Wine) -> None:
    wine.boot()
    wine.stop()
    shutil.copytree(missing_libraries(work), wine.prefix / "drive_c" / "windows" / "system32", dirs_exist_ok=True)
