"""The record of what an output folder already holds, and from what it was made."""

import hashlib
import json
import sqlite3
from pathlib import Path
from typing import Any

from jiban.core.errors import FileError
from jiban.core.language import tr

FORMAT = 1  # part of every stamp: raise it when tasks' results change, and all is made again


def stamp(*causes: object) -> str:
    """A short name for everything that a result depends on."""
    return hashlib.sha256(repr((FORMAT, causes)).encode(errors="replace")).hexdigest()[:24]


def file_state(path: Path | None) -> list[int] | None:
    try:
        return [path.stat().st_size, path.stat().st_mtime_ns] if path else None
    except OSError:
        return None


class JobLog:
    """Locked until `close`, so that two runs cannot share a folder. The lock dies with the process."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            self._open()
        except sqlite3.OperationalError as error:
            busy = error.sqlite_errorname.startswith("SQLITE_BUSY")
            cause = (
                tr("another batch is writing there.") if busy else tr("it cannot be written ({cause}).", cause=error)
            )
            raise FileError(path.parent.parent, cause) from error
        except sqlite3.DatabaseError:  # damaged, which only costs doing the work again
            path.unlink()
            self._open()

    def _open(self) -> None:
        self._database = sqlite3.connect(self._path, timeout=0.3)
        try:
            self._database.executescript(
                "PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE;"
                "CREATE TABLE IF NOT EXISTS done (key TEXT PRIMARY KEY, stamp TEXT, result TEXT); COMMIT;"
            )
            self._rows = {key: (made, result) for key, made, result in self._database.execute("SELECT * FROM done")}
        except sqlite3.Error:
            self._database.close()
            raise

    def result(self, key: str, wanted: str, output: Path | None = None) -> dict[str, Any] | None:
        """What was recorded, if it has this stamp and its output has not been touched since."""
        made, text = self._rows.get(ascii(key), (None, ""))
        result = json.loads(text) if made == wanted else None
        return result if result is not None and result["file"] == file_state(output) else None

    def record(self, key: str, made: str, result: dict[str, Any], output: Path | None = None) -> None:
        row = self._rows[ascii(key)] = made, json.dumps(result | {"file": file_state(output)})
        try:
            with self._database:
                self._database.execute("INSERT OR REPLACE INTO done VALUES (?, ?, ?)", (ascii(key), *row))
        except sqlite3.Error as error:
            raise FileError(self._path.parent.parent, tr("it cannot be written ({cause}).", cause=error)) from error

    def close(self) -> None:
        self._database.close()
