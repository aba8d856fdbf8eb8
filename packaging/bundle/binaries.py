"""Windows programs and libraries, read and built with MinGW."""

import re
from collections.abc import Iterable
from pathlib import Path

from bundle.work import run

COMPILER, RESOURCE_COMPILER, READER = (f"x86_64-w64-mingw32-{tool}" for tool in ("gcc", "windres", "objdump"))


def described(binary: Path) -> str:
    return run(READER, "--private-headers", binary)


def needed_from(folder: Path, binaries: Iterable[Path]) -> set[Path]:
    """The libraries in `folder` that these load, directly or through each other."""
    present = {path.name.lower(): path for path in folder.glob("*.dll")}
    needed, waiting = set(), list(binaries)
    while waiting:
        for name in re.findall(r"DLL Name: (\S+)", described(waiting.pop())):
            if library := present.pop(name.lower(), None):
                needed.add(library)
                waiting.append(library)
    return needed
