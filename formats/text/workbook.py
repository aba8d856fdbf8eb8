"""The cells of an Excel workbook, as text."""

import io
import warnings
import zipfile
from pathlib import Path
from typing import Any

from jiban.core.errors import FileError, JibanError
from jiban.core.language import tr
from jiban.formats.text.layout import count_numbers, trimmed

LARGEST_UNPACKED = 512 << 20  # bytes
MOST_ROWS, MOST_COLUMNS = 1 << 20, 256
OLD_EXCEL = b"\xd0\xcf\x11\xe0"  # also the wrapping of a workbook with a password

Rows = list[tuple[int, tuple[str, ...]]]


def is_workbook(path: Path, start: bytes) -> bool:
    if start.startswith(OLD_EXCEL):
        raise FileError(path, tr("it is an old or locked Excel file; save it as .xlsx or CSV, without a password."))
    return start.startswith(b"PK\x03\x04")


def workbook_rows(path: Path, data: bytes) -> Rows:
    """Row numbers and cells of the first visible sheet that holds rows of numbers."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > LARGEST_UNPACKED:
                size = LARGEST_UNPACKED >> 20
                raise FileError(path, tr("it is over {size} MB, which is too large for a table.", size=size))
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            first: Rows = []
            for rows in (_rows(sheet) for sheet in book.worksheets if sheet.sheet_state == "visible"):
                if any(count_numbers(cells) >= 2 for _, cells in rows):
                    return rows
                first = first or rows
            return first
    except JibanError:
        raise
    except Exception as error:  # openpyxl lets through whatever zip and XML raise
        raise FileError(path, tr("it is not an Excel workbook, or it is damaged.")) from error


def _rows(sheet: Any) -> Rows:
    sheet.reset_dimensions()  # some writers state a wrong size
    numbered = zip(range(1, MOST_ROWS + 1), sheet.iter_rows(values_only=True), strict=False)
    return [(line, cells) for line, values in numbered if (cells := trimmed(map(_text, values[:MOST_COLUMNS])))]


def _text(value: object) -> str:
    return "" if value is None else " ".join(str(value).splitlines())
