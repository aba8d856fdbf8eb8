"""Windows builds of Python and of the libraries, fetched on Linux."""

import sys
from collections.abc import Sequence
from pathlib import Path

from bundle.work import PROJECT, ROOT, Work, remove, run

PYTHON = "3.11"
CONSTRAINTS = ROOT / "constraints.txt"
WINDOWS_ONLY = ("colorama", "tzdata")  # pip judges a dependency's markers by the machine that it runs on


def conda_packages(work: Work, name: str, *packages: str) -> Path:
    def fetch(folder: Path) -> None:
        remove(folder)
        source = ("--platform", "win-64", "--override-channels", "--channel", "conda-forge")
        run("micromamba", "create", "--yes", "--quiet", "--always-copy", "--prefix", folder, *source, *packages)

    return work.stage(name, fetch, *packages)


def windows_python(work: Work) -> Path:
    return conda_packages(work, "python", f"python={PYTHON}", "ucrt")


def wheels(work: Work, name: str, wanted: Sequence[str]) -> Path:
    def install(folder: Path) -> None:
        target = ("--target", folder, "--platform", "win_amd64", "--python-version", PYTHON, "--only-binary=:all:")
        run(sys.executable, "-m", "pip", "install", "--no-compile", *target, "--constraint", CONSTRAINTS, *wanted)
        remove(folder / "bin")

    return work.stage(name, install, PYTHON, CONSTRAINTS, *wanted)


def libraries(work: Work) -> Path:
    # Dask needs this before Python 3.12 only, which the Python that runs pip may not be.
    older = ("importlib-metadata",) if sys.version_info >= (3, 12) else ()
    return wheels(work, "libraries", [*PROJECT["project"]["dependencies"], *WINDOWS_ONLY, *older])
