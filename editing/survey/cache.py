"""The folder that holds unpacked sheets and the results for blocks. All of it can be made again."""

import hashlib
import os
import shutil
import time
from contextlib import suppress
from pathlib import Path

from jiban.core.output import data_folder, sweep_partials

MOST_BYTES = 20e9
SHARE_OF_DISK = 0.25  # of what is free
IN_USE = 120  # s since a file was last asked for


def cache_folder(kind: str) -> Path:
    folder = data_folder() / "cache" / kind
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def digest(*values: object) -> str:
    return hashlib.sha256(repr(values).encode(errors="replace")).hexdigest()[:24]


def is_kept(*files: Path) -> bool:
    """Whether they are all there. Asking puts them last in line to be removed."""
    try:
        for file in files:
            os.utime(file)
    except OSError:
        return False
    return True


def trim(kind: str) -> None:
    """Remove what has gone unused longest, until the rest fits the disk."""
    folder, files = cache_folder(kind), []
    sweep_partials(folder)
    for entry in os.scandir(folder):
        with suppress(OSError):
            files.append((entry.stat().st_mtime, entry.stat().st_size, entry.path))
    used = sum(size for _, size, _ in files)
    room = min(MOST_BYTES, SHARE_OF_DISK * (shutil.disk_usage(folder).free + used))
    for asked, size, path in sorted(files):
        if used <= room or asked > time.time() - IN_USE:
            break
        with suppress(OSError):
            Path(path).unlink()
            used -= size
