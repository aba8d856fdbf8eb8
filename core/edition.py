"""Tells one build of Jiban from another, since builds between releases share a version number."""

import hashlib
from functools import cache
from importlib import import_module
from pathlib import Path

COMPUTING = ("assets", "core", "editing", "filters", "formats", "pipeline", "pointcloud", "studies", "terrain")


def edition() -> str:
    return f"{import_module('jiban').__version__} ({_digest()})"


@cache
def _digest() -> str:
    """Of the code and the weights that a batch runs. Line ends differ between checkouts, and do not count."""
    digest = hashlib.sha256()
    for package in COMPUTING:
        folder = Path(import_module(f"jiban.{package}").__path__[0])
        for name in sorted(
            path.relative_to(folder).as_posix() for end in ("py", "npz") for path in folder.rglob(f"*.{end}")
        ):
            digest.update((folder / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:8]
