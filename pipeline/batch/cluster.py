"""The link to dask.distributed: a local cluster on loopback, or a scheduler that the user runs."""

import ctypes
import logging
import os
import platform
import time
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from jiban.core.caching import cached_property
from jiban.core.edition import edition
from jiban.core.errors import JibanError, SettingError
from jiban.core.kernels import thread_count
from jiban.core.language import current_language, set_language, tr
from jiban.core.memory import free_memory

Key = TypeVar("Key", bound=Hashable)
Task = Callable[[], dict[str, Any]]
LOOPBACK = "127.0.0.1"
WORKER_BYTES = 2.5e9
CONNECT_SECONDS = 10
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3
THREAD_VARIABLES = ("JIBAN_THREADS", "RAYON_NUM_THREADS")
# Ctrl+C reaches every process of a console, and each worker would print a traceback before it is closed.
IGNORE_INTERRUPT = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"
DASK_SETTINGS = {
    "logging.distributed": "critical",
    "distributed.scheduler.worker-saturation": 1.0,  # a worker takes its next tile only when it is free
    "distributed.worker.profile.enabled": False,  # watching the workers takes time from them
    "distributed.admin.tick.interval": "250ms",
}


def default_workers() -> int:
    """One to a core, as far as the free memory goes."""
    return max(1, min(os.cpu_count() or 1, int(free_memory() / WORKER_BYTES), 32))


@dataclass
class Workers:
    """Starts or connects when there is first something to do. `resources` closes what it opened."""

    resources: ExitStack
    scratch: Path
    count: int
    scheduler: str = ""

    @cached_property
    def client(self) -> Any:
        import dask
        import distributed

        self.resources.enter_context(dask.config.set(DASK_SETTINGS))
        try:
            target = self.scheduler or self.resources.enter_context(self._local_cluster())
            client = distributed.Client(
                target, timeout=CONNECT_SECONDS if self.scheduler else 120, set_as_default=False
            )
        except (OSError, ValueError) as error:
            if not self.scheduler:
                raise JibanError(tr("The workers could not be started ({cause}).", cause=error)) from error
            raise SettingError(tr("No Dask scheduler answers at {address}.", address=self.scheduler)) from error
        self.resources.callback(client.close)
        for address, theirs in client.run(edition, on_error="return").items() if self.scheduler else ():
            _check_edition(address, theirs, edition())
        return client

    def _local_cluster(self) -> Any:
        import distributed

        threads = thread_count() if "JIBAN_THREADS" in os.environ else max(1, thread_count() // self.count)
        return distributed.LocalCluster(
            n_workers=self.count,
            threads_per_worker=1,
            host=LOOPBACK,
            dashboard_address=f"{LOOPBACK}:0",
            worker_dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,  # the arrays lie outside Dask's sight, so it could only pause or kill
            local_directory=str(self.scratch),
            silence_logs=logging.CRITICAL,
            preload=[IGNORE_INTERRUPT],
            env=dict.fromkeys(THREAD_VARIABLES, str(threads)),
        )

    @property
    def present(self) -> int:
        return len(self.client.nthreads()) if self.scheduler else self.count

    def run(self, tasks: Mapping[Key, Task], waiting: Callable[[bool], None]) -> Iterator[tuple[Key, dict[str, Any]]]:
        """Yield each task's result as it ends, or an `error`. Those listed first start first.

        `waiting` is called meanwhile, with whether any worker is present, and may raise to stop.
        """
        if not tasks:
            return
        import distributed

        own = edition() if self.scheduler else ""  # for workers that join later
        futures = {
            self.client.submit(_attempt, task, current_language(), own, pure=False, priority=-rank): key
            for rank, (key, task) in enumerate(tasks.items())
        }
        finishing, has_workers, asked = distributed.as_completed(futures, loop=self.client.loop), True, 0.0
        while futures:
            if self.client.status != "running":
                raise JibanError(tr("The Dask scheduler was lost; run the same command again to go on."))
            if not finishing.has_ready():
                if time.monotonic() > asked + 2:
                    has_workers, asked = self.present > 0, time.monotonic()
                waiting(has_workers)
                time.sleep(0.05)
                continue
            future = next(finishing)
            try:
                result = future.result()
            except distributed.KilledWorker:
                result = {"error": tr("Every worker that tried it stopped, perhaps for lack of memory.")}
            except Exception as error:  # such as a worker that has no Jiban
                result = {"error": _unexpected(error)}
            future.release()
            yield futures.pop(future), result


def _check_edition(worker: str, theirs: object, own: str) -> None:
    """Tiles from two builds would differ along their seams. A worker that cannot answer returns its error."""
    if theirs != own:
        raise SettingError(
            tr(
                "The worker {worker} has another version of Jiban, or none; install {version} there.",
                worker=worker,
                version=own,
            )
        )


def _attempt(task: Task, language: str, expected: str) -> dict[str, Any]:
    """Whatever goes wrong with one tile must not stop the others."""
    set_language(language)
    _reuse_memory()
    try:
        if expected:
            _check_edition(platform.node(), edition(), expected)
        return task()
    except JibanError as error:
        return {"error": str(error)}
    except MemoryError:
        return {"error": tr("There is not enough free memory; lower most_points in the recipe, or use fewer workers.")}
    except Exception as error:
        logging.getLogger("distributed.worker").exception("A Jiban task failed")
        return {"error": _unexpected(error)}


@cache
def _reuse_memory() -> None:
    """Dask tells glibc to hand back every freed array at once, and mapping them again took a third of the time."""
    if platform.libc_ver()[0] == "glibc":
        for option, size in ((M_TRIM_THRESHOLD, 256 << 20), (M_MMAP_THRESHOLD, 32 << 20)):
            ctypes.CDLL(None).mallopt(option, size)


def _unexpected(error: BaseException) -> str:
    return tr("It failed unexpectedly ({cause}).", cause=f"{type(error).__name__}: {error}")
