"""Time and peak memory, of a call or of a whole process."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, Self, TypeVar

import psutil

Result = TypeVar("Result")


class Run(NamedTuple):
    seconds: float
    gigabytes: float  # at the peak
    output: bytes


class PeakMemory:
    """Samples a process's memory, `every` so many seconds, while a `with` block runs."""

    def __init__(self, pid: int, every: float, children: bool = False) -> None:
        self.gigabytes = 0.0
        self._done = threading.Event()
        self._sampler = threading.Thread(target=self._sample, args=(psutil.Process(pid), every, children))

    def __enter__(self) -> Self:
        self._sampler.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._sampler.join()

    def _sample(self, process: psutil.Process, every: float, children: bool) -> None:
        while not self._done.wait(every):
            with suppress(psutil.Error):  # one of them has just ended
                family = [process, *process.children(recursive=True)] if children else [process]
                self.gigabytes = max(self.gigabytes, sum(each.memory_info().rss for each in family) / 1e9)


def timed(work: Callable[..., Result], *arguments: object) -> tuple[float, Result]:
    """The seconds that a call takes, and its result."""
    start = time.perf_counter()
    result = work(*arguments)
    return time.perf_counter() - start, result


def seconds(work: Callable[..., object], *arguments: object) -> float:
    return timed(work, *arguments)[0]


def processor_seconds() -> float:
    """Used so far by this process and its finished children. A busy machine changes it less than the clock."""
    return sum(os.times()[:4])


def jiban_seconds(*arguments: object) -> float:
    """Runs a command of Jiban's, and times it from start to exit."""
    command = [sys.executable, "-m", "jiban", *map(str, arguments)]
    return seconds(lambda: subprocess.run(command, check=True, capture_output=True))


def watch_python(*arguments: object, every: float = 0.01, children: bool = False, check: bool = True) -> Run:
    """Runs Python in a process of its own, whose memory is sampled from outside."""
    start = time.perf_counter()
    with (
        subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.PIPE) as child,
        PeakMemory(child.pid, every, children) as peak,
    ):
        output = child.communicate()[0]
    if check and child.returncode:
        raise SystemExit(f"{arguments} failed")
    return Run(time.perf_counter() - start, peak.gigabytes, output)
