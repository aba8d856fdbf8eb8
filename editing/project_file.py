"""The `.jiban` file: an SQLite record of a project, brought up to date after every edit."""

import json
import sqlite3
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from jiban.core.errors import FileError
from jiban.core.language import tr
from jiban.editing.edit import Edit, PackedEdit, unpack_points
from jiban.editing.project import Project

FORMAT_VERSION = 1
APPLICATION_ID = int.from_bytes(b"JIBN")
SCHEMA = f"""
BEGIN;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE edit (
    step INTEGER PRIMARY KEY, key TEXT NOT NULL, time TEXT NOT NULL, label TEXT NOT NULL, by_hand INTEGER NOT NULL,
    notes TEXT NOT NULL, settings TEXT NOT NULL, points BLOB NOT NULL
);
COMMIT;
"""
# Made when first needed. The first release passes over it, so the format is still 1.
ABANDONED = """
CREATE TABLE IF NOT EXISTS abandoned (
    parent TEXT NOT NULL, key TEXT PRIMARY KEY, time TEXT NOT NULL, label TEXT NOT NULL, by_hand INTEGER NOT NULL,
    notes TEXT NOT NULL, settings TEXT NOT NULL, changed INTEGER NOT NULL, points BLOB NOT NULL
)"""
MEMORY = "memory/"


class Damaged(FileError):
    """A project file cannot be read as one."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, tr("the project file is damaged."))


class ProjectFile:
    """An open project file. It is locked until `close`, and the lock dies with the process."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._stored_edits: list[str] = []
        self._stored_abandoned: set[str] = set()
        self._stored_state: dict[str, str] = {}
        try:
            self._database = sqlite3.connect(path, timeout=0.3, check_same_thread=False)
        except sqlite3.Error as error:
            raise self._failure(error) from error
        try:
            self._start()
        except BaseException as error:
            self._database.close()
            if isinstance(error, sqlite3.Error | UnicodeError):
                raise self._failure(error) from error
            raise

    def _start(self) -> None:
        run = self._database.execute
        run("PRAGMA locking_mode = EXCLUSIVE")  # also lets the write-ahead log work on a network share
        application, version = run("PRAGMA application_id").fetchone()[0], run("PRAGMA user_version").fetchone()[0]
        is_new = run("SELECT count(*) FROM sqlite_master").fetchone()[0] == 0
        if not is_new and application != APPLICATION_ID:
            raise Damaged(self.path)
        if version > FORMAT_VERSION:
            raise FileError(self.path, tr("a newer Jiban made this project; update Jiban to open it."))
        run("PRAGMA journal_mode = WAL")
        run("PRAGMA synchronous = NORMAL")
        self._database.executescript(SCHEMA if is_new else "BEGIN EXCLUSIVE; COMMIT;")
        self._stored_state = dict(run("SELECT key, value FROM state").fetchall())

    def _failure(self, error: Exception) -> FileError:
        name = getattr(error, "sqlite_errorname", "")
        if name.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
            return FileError(self.path, tr("this project is open in another Jiban window; close that one first."))
        if name.startswith(("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_CANTOPEN", "SQLITE_READONLY", "SQLITE_PERM")):
            return FileError(self.path, tr("it cannot be written ({cause}).", cause=error))
        return Damaged(self.path)

    def value(self, key: str, default: Any = None) -> Any:
        """A stored value, which must be of the default's type if there is a default."""
        try:
            value = json.loads(self._stored_state[key]) if key in self._stored_state else default
        except (ValueError, TypeError) as error:
            raise Damaged(self.path) from error
        if default is not None and not isinstance(value, type(default)):
            raise Damaged(self.path)
        return value

    def memory(self) -> dict[str, Any]:
        return {key.removeprefix(MEMORY): self.value(key) for key in self._stored_state if key.startswith(MEMORY)}

    def edits(self) -> Iterator[Edit]:
        """The stored history, oldest first. Raises `Damaged` on reaching an edit that cannot be read."""
        self._stored_edits = []
        query = "SELECT step, key, time, label, by_hand, notes, settings, points FROM edit ORDER BY step"
        try:
            for step, key, time, label, by_hand, notes, settings, points in self._database.execute(query):
                if step != len(self._stored_edits) + 1:
                    raise Damaged(self.path)
                self._stored_edits.append(key)
                edit = Edit(
                    label, bool(by_hand), *unpack_points(points), _pairs(notes), json.loads(settings), time, key
                )
                yield edit.keeping(points)
        except (sqlite3.Error, zlib.error, ValueError, TypeError, AttributeError) as error:
            raise Damaged(self.path) from error

    def abandoned(self) -> dict[str, PackedEdit]:
        """In the order in which they were abandoned."""
        run, found = self._database.execute, {}
        try:
            if run("SELECT 1 FROM sqlite_master WHERE name = 'abandoned'").fetchone():
                for parent, key, time, label, hand, notes, settings, *rest in run(
                    "SELECT * FROM abandoned ORDER BY rowid"
                ):
                    found[key] = PackedEdit(
                        parent, key, time, label, bool(hand), _pairs(notes), json.loads(settings), *rest
                    )
        except (sqlite3.Error, ValueError, TypeError, AttributeError) as error:
            raise Damaged(self.path) from error
        self._stored_abandoned = set(found)
        return found

    def store(self, project: Project, **state: Any) -> None:
        """Bring the file in line with the project, in one transaction. After a failure, the next call catches up."""
        history, stored = project.history, self._stored_edits
        kept = min(len(history), len(stored))
        while kept and history[kept - 1].key != stored[kept - 1]:
            kept -= 1
        state |= {"position": project.position} | {MEMORY + key: value for key, value in project.memory.items()}
        texts = {key: json.dumps(value) for key, value in state.items()}
        changed = {key: text for key, text in texts.items() if self._stored_state.get(key) != text}
        rows = [
            (step, e.key, e.time, e.label, e.by_hand, json.dumps(e.notes), json.dumps(e.settings), e.packed)
            for step, e in enumerate(history[kept:], kept + 1)
        ]
        try:
            with self._database:
                self._database.execute("DELETE FROM edit WHERE step > ?", (kept,))
                self._database.executemany("INSERT INTO edit VALUES (?, ?, ?, ?, ?, ?, ?, ?)", rows)
                if self._stored_abandoned != project.abandoned.keys():
                    self._store_abandoned(project.abandoned)
                self._database.executemany("INSERT OR REPLACE INTO state VALUES (?, ?)", changed.items())
        except sqlite3.Error as error:
            raise self._failure(error) from error
        stored[kept:] = [edit.key for edit in history[kept:]]
        self._stored_abandoned = set(project.abandoned)
        self._stored_state |= changed

    def _store_abandoned(self, steps: dict[str, PackedEdit]) -> None:
        rows = [
            (
                s.parent,
                key,
                s.time,
                s.label,
                s.by_hand,
                json.dumps(s.notes),
                json.dumps(s.settings),
                s.changed_count,
                s.packed,
            )
            for key, s in steps.items()
            if key not in self._stored_abandoned
        ]
        self._database.execute(ABANDONED)
        self._database.executemany("DELETE FROM abandoned WHERE key = ?", zip(self._stored_abandoned - steps.keys()))
        self._database.executemany("INSERT OR REPLACE INTO abandoned VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)

    def flush(self) -> None:
        """Move the log into the file and onto the disk, so that a power cut or a plain copy loses nothing."""
        try:
            self._database.execute("PRAGMA wal_checkpoint(PASSIVE)")
        except sqlite3.Error as error:
            raise self._failure(error) from error

    def close(self) -> None:
        self._database.close()


def _pairs(notes: str) -> dict[str, tuple[Any, Any]]:
    return {name: (old, new) for name, (old, new) in json.loads(notes).items()}
