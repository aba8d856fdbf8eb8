"""The work folder, in which each stage of the build is kept until what it was made from changes."""

import hashlib
import os
import shutil
import subprocess
import sys
import time
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
SHIPPED, ON_WINDOWS = ROOT / "packaging" / "shipped", ROOT / "packaging" / "on_windows"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
_START = time.monotonic()


class BuildError(Exception):
    """The build or its check failed, for a reason that the message gives."""


@dataclass(frozen=True)
class Work:
    folder: Path

    def stage(self, name: str, make: Callable[[Path], object], *sources: str | Path) -> Path:
        """The folder that `make` fills. It is made anew if any of the words or files in `sources` has changed."""
        parts = [source.read_bytes() if isinstance(source, Path) else source for source in sources]
        key, stamp = hashlib.sha256(ascii(parts).encode()).hexdigest(), self.folder / f"{name}.stamp"
        if not (stamp.is_file() and stamp.read_text() == key and (self.folder / name).is_dir()):
            stamp.unlink(missing_ok=True)
            say(f"Making {name}")
            make(self.empty(name))
            stamp.write_text(key)
        return self.folder / name

    def empty(self, name: str) -> Path:
        remove(self.folder / name)
        (self.folder / name).mkdir(parents=True)
        return self.folder / name


def run(*command: str | Path, **options: Any) -> str:
    """Returns what the command printed. The end of that is in the error if it fails."""
    ended = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, **options)
    if ended.returncode:
        said = (ended.stdout + ended.stderr).decode(errors="replace")[-4000:]
        raise BuildError(f"{' '.join(map(str, command))} ended with status {ended.returncode}:\n{said}")
    return str(ended.stdout.decode(errors="replace"))


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def link_tree(source: Path, target: Path) -> None:
    """A copy that costs nothing. Its files must be replaced, never written into."""
    shutil.copytree(source, target, copy_function=os.link, dirs_exist_ok=True)


def files_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.is_file())


def say(message: str) -> None:
    print(f"{time.monotonic() - _START:4.0f} s  {message}", file=sys.stderr, flush=True)
