"""Compiled kernels, and the threads that run them.

numba's own pool aborts the process when two threads enter it, so kernels release the GIL and run on plain threads.
"""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba
import numpy as np

from jiban.core.kernel_cache import KernelCache, choose_processor
from jiban.core.progress import Progress

F: Any = np.float32  # kernels wrap constants in this: a plain Python number would make numba work in double precision
Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")


def kernel(function: Function, **options: object) -> Function:
    """Compile a function on first use, cache it on disk, and let it run without the GIL."""
    compiled = _jit(function, **options)
    if not numba.config.DISABLE_JIT:
        compiled._cache = KernelCache(compiled)
    return cast(Function, compiled)


def unowning_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so need not count references to its arrays."""
    return kernel(function, _nrt=False)


def inlined(function: Function) -> Function:
    """A small kernel that is copied into its callers, which spares counting references to its arrays."""
    return cast(Function, _jit(function, inline="always"))


def _jit(function: Callable[..., Any], **options: object) -> Any:
    choose_processor()
    # Only a kernel that is passed as a value needs a C wrapper, and each takes time to compile.
    return numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)


def thread_count() -> int:
    """The number of threads for one job: `JIBAN_THREADS`, or else the number of cores."""
    wanted = os.environ.get("JIBAN_THREADS", "")
    return max(1, int(wanted)) if wanted.isdecimal() else min(os.cpu_count() or 1, 16)


def in_parallel(
    work: Callable[[Item], Result], items: Iterable[Item], progress: Progress | None = None
) -> list[Result]:
    """Run `work` on each item, on all cores, and return the results in order."""
    items = list(items)
    progress = progress or Progress()
    if len(items) == 1:
        progress.check()
        return [work(items[0])]
    results = []
    pool = ThreadPoolExecutor(thread_count(), thread_name_prefix="jiban")
    try:
        for result in pool.map(work, items):
            results.append(result)
            progress.update(len(results) / len(items))
    finally:
        pool.shutdown(cancel_futures=True)
    return results


def slices(count: int, size: int = 1 << 20) -> list[slice]:
    """Cut `range(count)` into pieces of at most `size`."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
