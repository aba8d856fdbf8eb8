"""Puts into a folder, compiled for `JIBAN_PROCESSOR`, every kernel of this version that the cache has seen in use."""

import os
import pickle
import re
import shutil
import sys
from pathlib import Path
from pkgutil import resolve_name

import jiban
from jiban.core.kernel_cache import SUFFIX, choose_processor, own_folders, read_entry


def collect(target: Path) -> int:
    choose_processor()
    if os.environ["NUMBA_CPU_NAME"] != os.environ["JIBAN_PROCESSOR"]:
        sys.exit(f"This machine cannot run code for {os.environ['JIBAN_PROCESSOR']}, so it cannot build it.")
    cache, names = own_folders()[0], set()
    for entry in sorted(cache.glob(f"*{SUFFIX}")):
        name, pickled, _ = read_entry(entry)
        try:
            kernel, arguments = resolve_name(name), pickle.loads(pickled)
            is_current = entry.name.startswith(kernel._cache.stem(arguments))
        except (ImportError, AttributeError):  # it has been moved or removed since
            is_current = False
        if is_current:
            file_name = kernel._cache.file_name(arguments, kernel.targetctx.codegen())
            if not (cache / file_name).exists():
                kernel.compile(arguments)
            names.add(file_name)
    for name in names:
        shutil.copyfile(cache / name, target / name)
    return len(names)


def never_used(target: Path) -> list[str]:
    """Kernels that the workload did not reach, and that a user would wait for once."""
    shipped = {read_entry(entry)[0] for entry in target.glob(f"*{SUFFIX}")}
    package, declared = Path(jiban.__file__).parent, set()
    for source in package.rglob("*.py"):
        module = ".".join(source.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__")
        names = re.findall(r"^@\w*kernel\ndef (\w+)", source.read_text(encoding="utf-8"), re.MULTILINE)
        declared |= {f"{module}:{name}" for name in names}
    return sorted(declared - shipped)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    print(f"{collect(folder)} kernels; the workload never used: {', '.join(never_used(folder)) or 'none'}")
