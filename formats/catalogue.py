"""The formats of clouds and terrain grids. A new one is a module with its reader or writer, and a row of `FORMATS`."""

import re
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from jiban.core.errors import FileError
from jiban.core.language import tr
from jiban.core.progress import Progress
from jiban.formats.choices import Choices
from jiban.formats.las.read import read_las
from jiban.formats.rasters.as_points import read_grid_points, read_lem_points
from jiban.formats.scans.leica import read_pts, read_ptx
from jiban.formats.scans.ply import read_ply
from jiban.formats.scans.write import write_e57, write_ply, write_pts
from jiban.formats.source import Source
from jiban.formats.text.cloud import read_text_cloud, read_workbook_cloud
from jiban.formats.text.codec import read_bytes
from jiban.formats.text.workbook import is_workbook
from jiban.pointcloud.cloud import Cloud


@dataclass(frozen=True)
class Format:
    suffixes: tuple[str, ...]
    read: Callable[[Path, Choices, Progress], Source]
    signature: bytes = b""  # a pattern for the first 64 bytes; without one, the suffix decides
    title: str = ""  # if given, a file with one of the suffixes and no known signature is refused under this name
    write: Callable[[Cloud, Path, Progress], None] | None = None
    keeps_classes: bool = False  # when written by `write`
    is_grid: bool = False


def _read_las(path: Path, choices: Choices, progress: Progress) -> Source:
    return Source(path, read_las(path, progress))


def _read_e57(path: Path, choices: Choices, progress: Progress) -> Source:
    from jiban.formats.scans.e57 import read_e57  # its library is slow to load

    return read_e57(path, choices, progress)


LAS_SUFFIXES = (".las", ".laz")
LEM_HEADERS = (".csv", ".txt")
# LAS and text are written by `formats.write` itself, since their names choose among several layouts.
FORMATS = {
    "las": Format((".las",), _read_las, rb"LASF", "LAS"),
    "laz": Format((".laz",), _read_las, rb"LASF", "LAZ"),
    "text": Format((".txt", ".csv", ".xyz", ".asc", ".dat", ".tsv"), read_text_cloud),
    "ply": Format((".ply",), read_ply, rb"(?i)(\xef\xbb\xbf)?ply[ \t]*[\r\n]", "PLY", write_ply, keeps_classes=True),
    "pts": Format((".pts",), read_pts, write=write_pts),
    "ptx": Format((".ptx",), read_ptx),
    "e57": Format((".e57",), _read_e57, rb"ASTM-E57", "E57", write_e57),
    "workbook": Format((".xlsx",), read_workbook_cloud, title="Excel"),
    "tiff": Format((".tif", ".tiff"), read_grid_points, rb"II[*+]\x00|MM\x00[*+]", "GeoTIFF", is_grid=True),
    "ascii-grid": Format((), read_grid_points, rb"(?i)\s*ncols\s+\d", is_grid=True),
    "lem": Format((".lem",), read_lem_points, is_grid=True),
}
CLOUD_SUFFIXES = (*(suffix for each in FORMATS.values() if not each.is_grid for suffix in each.suffixes), ".zip")
GRID_SUFFIXES = tuple(suffix for each in FORMATS.values() if each.is_grid for suffix in each.suffixes)


def kind_of(path: Path) -> str:
    """A key of `FORMATS`, or `zip`. The content decides, since names lie; a file that belies its name is refused."""
    start, suffix = read_bytes(path, 64), path.suffix.lower()
    if is_workbook(path, start) and _holds_sheets(path):
        return "workbook"
    if re.match(rb"PK(\x03\x04|\x05\x06)", start):
        return "zip"
    for kind, each in FORMATS.items():
        if each.signature and re.match(each.signature, start, re.DOTALL):
            return kind
    if re.match(rb"\x1f\x8b\x08|7z\xbc\xaf|Rar!\x1a|..-lh\d-", start, re.DOTALL):
        raise FileError(path, tr("it is packed in a way that Jiban cannot open; unpack it first."))
    named = next((kind for kind, each in FORMATS.items() if suffix in each.suffixes), "text")
    if title := "zip" if suffix == ".zip" else FORMATS[named].title:
        raise FileError(path, tr("it is not a valid {kind} file, though it is named like one.", kind=title))
    return "lem" if suffix in LEM_HEADERS and beside(path, ".lem") and is_lem_header(path) else named


def is_grid_file(path: Path) -> bool:
    return (kind := kind_of(path)) != "zip" and FORMATS[kind].is_grid


def beside(path: Path, suffix: str) -> Path | None:
    """The file of the same stem with this suffix, in either case."""
    return next((other for end in (suffix, suffix.upper()) if (other := path.with_suffix(end)).is_file()), None)


def is_lem_header(path: Path) -> bool:
    start = read_bytes(path, 1 << 16)
    return any("方向の点数".encode(encoding) in start for encoding in ("cp932", "utf-8", "utf-16-le"))


def _holds_sheets(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
        return False
