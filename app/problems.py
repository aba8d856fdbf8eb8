"""The log of what nobody foresaw, and the report that a user can send about it."""

import faulthandler
import logging
import os
import platform
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from importlib.metadata import distributions
from logging.handlers import RotatingFileHandler
from pathlib import Path

import psutil

from jiban.core.edition import edition
from jiban.core.language import current_language
from jiban.core.output import data_folder, whole_file

LOG_NAME = "jiban.log"
REPORT_NAME = "jiban-report.txt"
LOG_LINES = 1000
SETTINGS = ("JIBAN_", "NUMBA_", "QT_")
log = logging.getLogger("jiban")


@contextmanager
def keeping_log() -> Iterator[None]:
    with ExitStack() as undo:
        with suppress(OSError):
            data_folder().mkdir(parents=True, exist_ok=True)
            file = RotatingFileHandler(
                data_folder() / LOG_NAME,
                maxBytes=1 << 20,
                backupCount=1,
                encoding="utf-8",
                delay=True,
                errors="backslashreplace",
            )
            file.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
            log.addHandler(file)
            undo.callback(file.close)
            undo.callback(log.removeHandler, file)
        yield


@contextmanager
def watching_for_crash() -> Iterator[None]:
    """A fault in a driver or a kernel ends the process at once. Its trace goes to a file that any other end removes."""
    with ExitStack() as undo:
        with suppress(OSError):
            if not faulthandler.is_enabled():
                path = data_folder() / f"crash-{os.getpid()}.log"
                undo.callback(_discard, path)
                faulthandler.enable(undo.enter_context(path.open("w")))
                undo.callback(faulthandler.disable)
        yield


def log_earlier_crashes() -> bool:
    """Move their traces into the log, and tell whether there were any."""
    crashed = False
    for path in data_folder().glob("crash-*.log"):
        with suppress(OSError, ValueError):
            if not psutil.pid_exists(int(path.stem.removeprefix("crash-"))):
                if trace := path.read_text(encoding="utf-8", errors="replace"):
                    log.error("Jiban crashed at %s\n%s", datetime.fromtimestamp(path.stat().st_mtime), trace)
                    crashed = True
                path.unlink()
    return crashed


def write_report(path: Path, *facts: str) -> None:
    """Versions, the machine and the log. It holds no points, and the user's own folder is shown as `~`."""
    memory = psutil.virtual_memory()
    lines = [
        f"Jiban {edition()}, {datetime.now().astimezone():%Y-%m-%d %H:%M %z}, language {current_language()}",
        f"Python {sys.version} at {sys.executable}",
        f"{platform.platform()}, {platform.processor() or platform.machine()}, {os.cpu_count()} cores",
        f"Memory: {memory.available / 1e9:.1f} GB free of {memory.total / 1e9:.1f} GB",
        *facts,
        *(f"{name}={value}" for name, value in sorted(os.environ.items()) if name.startswith(SETTINGS)),
        "",
        ", ".join(sorted({f"{each.name} {each.version}" for each in distributions()}, key=str.lower)),
        "",
        *_logged()[-LOG_LINES:],
    ]
    text, home = "\n".join(lines) + "\n", Path.home()
    for spelling in (str(home), str(home).replace("\\", "\\\\"), home.as_posix()) if home.name else ():
        text = text.replace(spelling, "~")
    with whole_file(path) as partial:
        partial.write_text(text, encoding="utf-8-sig", errors="backslashreplace")


def _logged() -> list[str]:
    lines = []
    for name in (f"{LOG_NAME}.1", LOG_NAME):
        with suppress(OSError):
            lines += (data_folder() / name).read_text(encoding="utf-8", errors="replace").splitlines()
    return lines


def _discard(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
