"""Tells what a file is by its content, since names lie."""

import re
import zipfile
from pathlib import Path

from jiban.core.errors import FileError
from jiban.core.language import tr
from jiban.formats.text.codec import read_bytes
from jiban.formats.text.workbook import is_workbook

SIGNATURES = {
    "las": rb"LASF",
    "ply": rb"(?i)(\xef\xbb\xbf)?ply[ \t]*[\r\n]",
    "e57": rb"ASTM-E57",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "tiff": rb"II[*+]\x00|MM\x00[*+]",
    "ascii-grid": rb"(?i)\s*ncols\s+\d",
    "other-archive": rb"\x1f\x8b\x08|7z\xbc\xaf|Rar!\x1a|..-lh\d-",
}
PROMISES = {".las": "LAS", ".laz": "LAZ", ".ply": "PLY", ".e57": "E57", ".zip": "zip", ".xlsx": "Excel"}
PROMISES |= {".tif": "GeoTIFF", ".tiff": "GeoTIFF"}
GRID_KINDS = ("tiff", "ascii-grid", "lem")


def kind_of(path: Path) -> str:
    """A key of `SIGNATURES`, `workbook`, `lem` or `text`. Refuses a file that is not what its name promises."""
    start, suffix = read_bytes(path, 64), path.suffix.lower()
    kind = next((kind for kind, signature in SIGNATURES.items() if re.match(signature, start, re.DOTALL)), "")
    if is_workbook(path, start) and _holds_sheets(path):
        return "workbook"
    if kind == "other-archive":
        raise FileError(path, tr("it is packed in a way that Jiban cannot open; unpack it first."))
    if not kind and suffix in PROMISES:
        raise FileError(path, tr("it is not a valid {kind} file, though it is named like one.", kind=PROMISES[suffix]))
    return kind or (
        "lem" if suffix == ".lem" or (suffix == ".csv" and beside(path, ".lem") and _is_lem_header(path)) else "text"
    )


def is_grid_file(path: Path) -> bool:
    return kind_of(path) in GRID_KINDS


def beside(path: Path, suffix: str) -> Path | None:
    """The file of the same stem with this suffix, in either case."""
    return next((other for end in (suffix, suffix.upper()) if (other := path.with_suffix(end)).is_file()), None)


def _is_lem_header(path: Path) -> bool:
    start = read_bytes(path, 1 << 16)
    return any("方向の点数".encode(encoding) in start for encoding in ("cp932", "utf-8", "utf-16-le"))


def _holds_sheets(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
        return False
