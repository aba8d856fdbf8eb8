"""Compiles the kernels with the Windows Python. Those that have not changed since the last build are kept."""

from pathlib import Path

from bundle.wine import Wine
from bundle.work import ON_WINDOWS, Work, say
from jiban.core.kernel_cache import PROCESSORS


def add_kernels(work: Work, wine: Wine, python: Path, target: Path) -> None:
    """Using the product shows which kernels it needs, and with which types."""
    target.mkdir()  # with this present, Jiban compiles for a kind of processor
    cache = wine.name(work.folder / "kernels")
    say("Running every command and the window, to compile their kernels")
    wine.run(python, "-B", ON_WINDOWS / "workload.py", work.empty("workload"), NUMBA_CACHE_DIR=cache)
    for processor in PROCESSORS:
        say(f"Collecting the kernels for {processor}")
        script = ON_WINDOWS / "collect_kernels.py"
        say(wine.run(python, "-B", script, target, NUMBA_CACHE_DIR=cache, JIBAN_PROCESSOR=processor).strip())
