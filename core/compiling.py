"""Tells whoever shows progress that the wait is for the compiler."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count

from jiban.core.language import tr

_listeners: list[Callable[[str], object]] = []
_begun = count(1)


@contextmanager
def compiling_told_to(listener: Callable[[str], object]) -> Iterator[None]:
    """`listener` is given a line for the user, on the thread that compiles."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def tell_of_compiling() -> None:
    step = next(_begun)
    for listener in list(_listeners):
        listener(tr("Preparing for this computer, the first time only (step {step})", step=step))
