"""Leica's text formats: PTS, a count and then points, and PTX, scans with their poses."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from jiban.core.arrays import Array, Floats, Mask
from jiban.core.errors import FileError
from jiban.core.language import tr
from jiban.core.progress import Progress
from jiban.formats.choices import Choices
from jiban.formats.las.read import cut_off
from jiban.formats.source import AXES, COLOURS, Source, records_of
from jiban.formats.text.bulk import Body, Numbers, start_of
from jiban.formats.text.codec import narrow
from jiban.formats.text.columns import usual_width
from jiban.formats.text.table import parse_table

PTX_HEAD = (1, 1, 3, 3, 3, 3, 4, 4, 4, 4)  # numbers on each line: columns, rows, position, axes, matrix
PTS_ZERO = 2048  # intensities run from -2048 to 2047


def scan_kind(lines: Sequence[str], suffix: str) -> str:
    """`ptx` or `pts` if a file starts like one."""
    words = [narrow(line).split() for line in lines if line.strip()][: len(PTX_HEAD)]
    counted = bool(words) and len(words[0]) == 1 and words[0][0].rstrip(",;").isdecimal()
    if suffix == ".ptx" or (counted and tuple(map(len, words)) == PTX_HEAD):
        return "ptx"
    is_spaced = len(words) > 1 and len(words[1]) in (3, 4, 6, 7) and not words[1][0].endswith(",")
    return "pts" if counted and (suffix == ".pts" or (is_spaced and len(words[0][0]) < 12)) else ""


def read_pts(path: Path, choices: Choices, progress: Progress) -> Source:
    numbers, width = _read(path, choices, progress, 1)
    values = numbers.values
    is_count = np.isnan(values[1:]).all(axis=0)
    starts = np.flatnonzero(is_count)
    _check_filled(path, numbers, np.isnan(values[:width]).any(axis=0) & ~is_count)
    held = np.diff(starts, append=values.shape[1]) - 1
    if (short := np.flatnonzero(held < values[0, starts])).size:
        raise cut_off(path, int(values[0, starts[short[0]]]))
    columns = _columns(values.compress(~is_count, axis=1), width)
    if "intensity" in columns and -PTS_ZERO <= columns["intensity"].min(initial=0) < 0:
        columns["intensity"] += PTS_ZERO
    return Source(path, records_of(path, columns | {"scan": np.cumsum(is_count)[~is_count]}))


def read_ptx(path: Path, choices: Choices, progress: Progress) -> Source:
    numbers, width = _read(path, choices, progress, len(PTX_HEAD))
    values, scan = numbers.values, np.zeros(numbers.values.shape[1], np.int32)
    for number, (pose, span) in enumerate(_ptx_scans(path, numbers), 1):
        _check_filled(path, numbers, np.isnan(values[:3, span]).any(axis=0), span.start)
        scan[span] = number * values[:3, span].any(axis=0)  # 0 0 0 is a shot that never came back
        with np.errstate(all="ignore"):
            values[:3, span] = np.einsum("ij,in->jn", pose[:3], values[:3, span]) + pose[3, :, None]
    columns = _columns(values.compress(scan > 0, axis=1), width)
    return Source(path, records_of(path, columns | {"scan": scan[scan > 0]}))


def _ptx_scans(path: Path, numbers: Numbers) -> Iterator[tuple[Floats, slice]]:
    """Each scan's pose, a matrix for row vectors, and the span of its points."""
    values, at = numbers.values, 0
    while at < values.shape[1]:
        head = values[:, at : at + len(PTX_HEAD)].T
        if tuple(np.isfinite(head).sum(axis=1)) != PTX_HEAD or not ((head[:2, 0] >= 0) & (head[:2, 0] < 1e12)).all():
            raise FileError(path, tr("line {line} should begin the header of a PTX scan.", line=numbers.line(at)))
        count, at = int(head[0, 0]) * int(head[1, 0]), at + len(PTX_HEAD)
        if at + count > values.shape[1]:
            raise cut_off(path, count)
        yield head[6:, :3].copy(), slice(at, at + count)
        at += count


def _read(path: Path, choices: Choices, progress: Progress, head: int) -> tuple[Numbers, int]:
    """Every line of the file as numbers, and how many of them a point has."""
    lines = start_of(path, choices.encoding)
    table = parse_table(path, [line for line in lines if line.strip()][head:] or lines, choices.decimal)
    width = usual_width(table)
    if width < 3:
        raise FileError(path, tr("it is not a list of points, with three or more numbers on each line."))
    count = 7 if head > 1 else min(width, 7)  # a later PTX scan may have colour though the first has none
    body = Body(table, range(count), [True] + [False] * (count - 1), max(width, count), 1, choices.encoding)
    return body.read(progress.part(0, 0.7)), count


def _check_filled(path: Path, numbers: Numbers, lacking: Mask | np.bool_, first: int = 0) -> None:
    if lacking.any():
        raise FileError(path, tr("line {line} has too few values.", line=numbers.line(first + int(lacking.argmax()))))


def _columns(values: Floats, width: int) -> dict[str, Array]:
    names = (*AXES, *COLOURS) if width == 6 else (*AXES, "intensity", *COLOURS)
    named = zip(names, values, strict=False)
    return {name: column for name, column in named if name in AXES or not np.isnan(column).all()}
