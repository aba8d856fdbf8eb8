"""World files: six lines that place a picture, by its pixel's size and the centre of its first pixel."""

from pathlib import Path

from affine import Affine

from jiban.core.errors import FileError
from jiban.core.language import tr
from jiban.core.output import whole_file
from jiban.formats.catalogue import beside
from jiban.formats.text.codec import decode_lines, read_bytes
from jiban.formats.text.layout import parse_number

LARGEST = 4096  # bytes


def world_file_beside(picture: Path) -> Path | None:
    """`.jgw`, `.jpgw` or `.wld` for a `.jpg`."""
    suffix = picture.suffix.lower()
    suffixes = (f"{suffix[:2]}{suffix[-1]}w", f"{suffix}w", ".wld") if suffix else (".wld",)
    return next(filter(None, (beside(picture, each) for each in suffixes)), None)


def read_world_file(path: Path) -> Affine:
    """From a column and a row, counted from the picture's corner, to east and north."""
    words = " ".join(decode_lines(path, read_bytes(path, LARGEST))).split()[:6]
    numbers = [number for word in words if (number := parse_number(word.replace(",", "."))) is not None]
    if len(numbers) == 6:
        a, d, b, e, c, f = numbers
        if a * e != b * d:
            return Affine(a, b, c - (a + b) / 2, d, e, f - (d + e) / 2)
    raise FileError(path, tr("it is not a world file, which has six lines of numbers."))


def write_world_file(path: Path, transform: Affine) -> None:
    a, b, c, d, e, f = transform[:6]
    lines = (a, d, b, e, c + (a + b) / 2, f + (d + e) / 2)
    with whole_file(path) as partial:
        partial.write_text("".join(f"{float(value)!r}\n" for value in lines), encoding="ascii")
