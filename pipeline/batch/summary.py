"""How each tile of a batch fared, the one that needs most review first."""

import csv
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import astuple, dataclass, fields
from pathlib import Path

from jiban.core.errors import FileError
from jiban.core.language import tr
from jiban.formats.text.spreadsheet import write_csv

SUMMARY_NAME = "summary.csv"
DONE, UP_TO_DATE, FAILED = "done", "up-to-date", "failed"


@dataclass
class TileResult:
    """One row of `summary.csv`. A figure is None where its step did not run."""

    tile: str  # the output's name; the input's, if it could not be read
    status: str = UP_TO_DATE  # done, up-to-date or failed
    doubtful_cells: int | None = None
    expected_error: float | None = None  # m
    points: int | None = None
    ground: int | None = None
    locked: int | None = None  # points whose class was settled by hand
    stones: int | None = None
    notes: str = ""

    def note(self, *texts: str) -> None:
        for text in texts:
            self.notes = self.notes if text in self.notes else f"{self.notes} {text}".strip()


def ranked(results: Iterable[TileResult]) -> list[TileResult]:
    """Failures, then tiles with no ground at all, then by the count of doubtful cells."""
    return sorted(
        results,
        key=lambda r: (r.status != FAILED, r.ground != 0, -(r.doubtful_cells or 0), -(r.expected_error or 0), r.tile),
    )


def write_summary(folder: Path, results: Iterable[TileResult]) -> None:
    write_csv(folder / SUMMARY_NAME, [field.name for field in fields(TileResult)], map(astuple, results))


def read_summary(folder: Path) -> list[TileResult]:
    """Also after Excel has saved it again."""
    path = folder / SUMMARY_NAME
    for encoding in ("utf-8-sig", "cp932"):
        with suppress(OSError, ValueError, KeyError, AttributeError, csv.Error):
            return [_result(row) for row in csv.DictReader(path.read_text(encoding=encoding).splitlines(True))]
    raise FileError(folder, tr("it holds no summary of a batch."))


def _result(row: dict[str, str]) -> TileResult:
    result = TileResult(row["tile"].removeprefix("'"), row["status"], notes=row["notes"].removeprefix("'"))
    for name in ("doubtful_cells", "expected_error", "points", "ground", "locked", "stones"):
        if row[name]:
            setattr(result, name, float(row[name]) if name == "expected_error" else int(row[name]))
    return result
