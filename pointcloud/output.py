"""Outputs that are written whole or not at all, and never over an input."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pointcloud.errors import FileError
from pointcloud.language import tr


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Yield a temporary path beside `path`, with the same suffix, and rename it when the block succeeds."""
    check_output(path)
    partial = path.with_name(f".jiban-{secrets.token_hex(4)}.partial{path.suffix}")
    try:
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.replace(path)
    except OSError as error:
        raise FileError(path, tr("it cannot be written ({cause}).", cause=error.strerror or error)) from error
    finally:
        with suppress(OSError):
            partial.unlink()


def check_output(path: Path, *inputs: Path | None) -> None:
    """Refuse, before any work, an output that has nowhere to go or that is one of the inputs."""
    if path.is_dir():
        raise FileError(path, tr("it is a folder, not a file."))
    if not path.parent.is_dir():
        raise FileError(path, tr("the folder {folder} does not exist.", folder=path.parent))
    if path.exists() and any(source and source.exists() and path.samefile(source) for source in inputs):
        raise FileError(path, tr("it is an input, and Jiban never writes over one; choose another name."))
