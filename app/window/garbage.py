"""Keeps Python's garbage collector from stalling or crashing the window."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

from pyqtgraph.util.garbage_collector import GarbageCollector

INTERVAL = 0.5  # s


@contextmanager
def collecting_on_interface_thread() -> Iterator[None]:
    """Left alone, the collector runs on any thread, where freeing a Qt object can abort the program.

    What exists already is set aside: going through all that the libraries import takes a quarter of a second.
    """
    gc.freeze()
    collector = GarbageCollector(INTERVAL)
    try:
        yield
    finally:
        collector.timer.stop()
        gc.collect()
        gc.unfreeze()
        gc.enable()
