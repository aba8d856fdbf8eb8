"""Compiled kernels on disk, each in a file that is named after all that its machine code depends on.

numba's own cache misses a change to a callee in another file, must be writable to be read, and on Windows tries for
hours to write into a read-only folder. This one depends on neither paths nor file times, so it can be shipped.
"""

import os
import pickle
import secrets
import sys
import time
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
import platformdirs
from llvmlite.binding import get_host_cpu_features
from numba.core import caching, compiler, serialize, sigutils

from jiban.assets import ASSETS
from jiban.core.caching import cached_property
from jiban.core.compiling import tell_of_compiling
from jiban.core.fingerprint import digest, fingerprint

SHIPPED = ASSETS / "kernels"  # only the Windows build has it
SUFFIX = ".kernel"
KEPT_SECONDS = 180 * 86400
BASELINE = ("cx16", "popcnt", "sahf", "sse3", "ssse3", "sse4.1", "sse4.2")  # numpy needs these too
# The kinds of processor that kernels are shipped for, best first, with what each must have.
PROCESSORS = {
    "x86-64-v3": (*BASELINE, "avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave"),
    "x86-64-v2": BASELINE,
}


def best_processor(features: dict[str, bool]) -> str | None:
    """`JIBAN_PROCESSOR` may ask for a lesser one."""
    fitting = [name for name, needed in PROCESSORS.items() if all(map(features.get, needed))]
    wanted = os.environ.get("JIBAN_PROCESSOR")
    return wanted if wanted in fitting else next(iter(fitting), None)


@cache
def choose_processor() -> None:
    """Where kernels are shipped, compile for their kind of processor and not for this very one."""
    if SHIPPED.is_dir() and (name := best_processor(get_host_cpu_features())):
        os.environ["NUMBA_CPU_NAME"] = name
        os.environ["NUMBA_CPU_FEATURES"] = ",".join(f"+{feature}" for feature in PROCESSORS[name])
        numba.config.reload_config()


def own_folders() -> list[Path]:
    """Where what is compiled here goes: the first of these that can be written."""
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, "jiban")]
    users = platformdirs.user_cache_path("Jiban", appauthor=False) / "kernels"
    return [users] if SHIPPED.is_dir() else [Path(__file__).with_name("__pycache__") / "kernels", users]


class KernelCache(caching.NullCache):
    """Stands in for numba's cache of one function. A file holds the function's name and argument types, then code."""

    def __init__(self, kernel: Any) -> None:
        self._kernel, self._function = kernel, kernel.py_func

    @cached_property
    def _fingerprint(self) -> str:
        return fingerprint(self._kernel)

    def stem(self, arguments: tuple[Any, ...]) -> str:
        """The part of a file's name that is the same for every processor."""
        return f"{self._function.__name__}-{digest(self._fingerprint, *map(_describe_type, arguments))}"

    def file_name(self, arguments: tuple[Any, ...], codegen: Any) -> str:
        versions = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__)
        settings = (int(numba.config.OPT), numba.config.BOUNDSCHECK)
        return f"{self.stem(arguments)}-{digest(versions, settings, codegen.magic_tuple())[:8]}{SUFFIX}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        name = self.file_name(sigutils.normalize_signature(signature)[0], context.codegen())
        for folder in (SHIPPED, *own_folders()):
            with suppress(OSError, zlib.error):  # zlib's checksum tells a damaged file
                return compiler.CompileResult._rebuild(context, *pickle.loads(read_entry(folder / name)[-1]))
        tell_of_compiling()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # addresses in this process
            return
        arguments, function = tuple(sigutils.normalize_signature(signature)[0]), self._function
        parts = (serialize.dumps(arguments), serialize.dumps(compiled._reduce()))
        content = zlib.compress(pickle.dumps((f"{function.__module__}:{function.__qualname__}", *parts)), 1)
        keep(self.file_name(arguments, compiled.codegen), content)


def keep(name: str, content: bytes) -> None:
    """What cannot be kept is compiled again next time."""
    for folder in own_folders():
        with suppress(OSError):
            _prepare(folder)
            partial = folder / f"{secrets.token_hex(4)}.partial"
            partial.write_bytes(content)
            partial.replace(folder / name)
            return


def read_entry(path: Path) -> tuple[str, bytes, bytes]:
    """`module:function`, and its argument types and its code, both pickled."""
    name, arguments, code = pickle.loads(zlib.decompress(path.read_bytes()))
    return name, arguments, code


def _describe_type(kind: Any) -> object:
    """numba's name for a named tuple leaves out the order of its fields."""
    if isinstance(kind, numba.types.BaseTuple):
        return str(kind), getattr(kind, "fields", ()), [_describe_type(part) for part in kind]
    return str(kind)


@cache
def _prepare(folder: Path) -> None:
    """The kernels of earlier versions would pile up for ever."""
    folder.mkdir(parents=True, exist_ok=True)
    for path in [*folder.glob(f"*{SUFFIX}"), *folder.glob("*.partial")]:
        with suppress(OSError):
            if path.stat().st_mtime < time.time() - KEPT_SECONDS:
                path.unlink()
