"""A file that has been read, and how plain columns of numbers become one."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path

import numpy as np

from jiban.core.arrays import Array, Bytes, Floats
from jiban.core.errors import FileError, NoPoints
from jiban.core.kernels import kernel
from jiban.core.language import tr
from jiban.formats.las.build import build_scaled, exact_scales, extents
from jiban.pointcloud.records import LasFile

AXES = ("east", "north", "z")
COLOURS = ("red", "green", "blue")
FARTHEST = 1e10  # no coordinate is larger, even in millimetres
WIDEST = 4e7  # 32 bits hold this span to a centimetre
MOST_RETURNS = 15
IN_ORDER = 0.8  # the share of later returns that follow the one before, in a file that keeps pulses together
BUILT_RECORD = 40  # bytes, at most


class Layout(Enum):
    RECORDS = auto()  # LAS and the scanners' formats
    POINTS = auto()  # text with points of every kind
    GROUND = auto()  # text with the ground points only
    GRID = auto()


@dataclass(frozen=True, eq=False)
class Source:
    path: Path
    las: LasFile
    layout: Layout = Layout.RECORDS
    notes: tuple[str, ...] = ()  # what the user should know about how it was read
    companions: tuple[Path, ...] = ()  # other files that went into it
    original: LasFile | None = None  # see `Tile`
    names_unit: bool = False  # in a heading, say, so that its numbers are metres by now
    doubts: tuple[str, ...] = ()


def records_of(path: Path, columns: Mapping[str, Array], crs: str = "") -> LasFile:
    """LAS records from columns named as in `--columns`. An empty attribute (NaN) becomes 0."""
    axes = [columns[name] for name in AXES]
    if not len(axes[0]):
        raise NoPoints(path)
    ends = extents(axes)
    if not (np.abs(ends) < FARTHEST).all():
        raise FileError(path, tr("some of its coordinates are not numbers, or are impossibly large."))
    if np.ptp(ends, axis=1).max() > WIDEST:
        raise FileError(path, tr("its points lie farther apart than any on Earth; some coordinates are wrong."))
    return build_scaled(axes, ends, exact_scales(axes), crs, _fields(path, columns))


def _fields(path: Path, columns: Mapping[str, Array]) -> dict[str, Array]:
    known = {name: _filled(values) for name, values in columns.items() if name not in AXES}
    fields = {}
    if "intensity" in known:
        fields["intensity"] = _intensity(known["intensity"])
    if all(name in known for name in COLOURS):
        peak = max(known[name].max() for name in COLOURS)
        gain = 65535.0 if peak <= 1 else 257.0 if peak <= 255 else 1.0
        fields |= {name: np.clip(np.rint(known[name] * gain), 0, 65535).astype(np.uint16) for name in COLOURS}
    if "class" in known:
        fields["classification"] = _codes(path, known["class"], "class", 255)
    if "pulse" in known:
        fields["return_number"] = _codes(path, known["pulse"], "pulse", MOST_RETURNS)
        fields["number_of_returns"] = (
            _codes(path, known["returns"], "returns", MOST_RETURNS)
            if "returns" in known
            else return_counts(fields["return_number"])
        )
    if "flag" in known:
        fields["user_data"] = np.where(known["flag"] < 0, 255, known["flag"].clip(0, 254)).astype(np.uint8)
    if "time" in known:
        fields["gps_time"] = known["time"]
    if "scan" in known:
        fields["point_source_id"] = known["scan"].astype(np.uint16)
    if "id" in known:
        small = known["id"].min() >= 0 and known["id"].max() < 2**32
        fields["id"] = known["id"].astype(np.uint32 if small else np.float64)
    return fields


def _filled(values: Array) -> Array:
    with np.errstate(all="ignore"):
        is_finite = values.dtype.kind != "f" or np.isfinite(values.sum())
    return values if is_finite else np.nan_to_num(values.astype(np.float64)).clip(-1e18, 1e18)


def _codes(path: Path, values: Array, column: str, most: int) -> Bytes:
    low, high = values.min(), values.max()
    if low < 0 or high > most:
        cause = tr(
            'its "{column}" column holds {value:g}, and only 0 to {most} fit.',
            column=column,
            value=low if low < 0 else high,
            most=most,
        )
        raise FileError(path, cause)
    return values.astype(np.uint8)


def _intensity(values: Floats) -> Array:
    """Counts stay as they are; shares of one, decibels and the like are spread over 16 bits."""
    values = values.astype(np.float64, copy=False)
    low, high = values.min(), values.max()
    if low < 0 or high > 65535:
        values = (values - low) * (65535 / ((high - low) or 1))
    elif high <= 1:
        values = values * 65535
    return np.rint(values).astype(np.uint16)


def return_counts(pulses: Bytes) -> Bytes:
    """The number of returns of each point's pulse, or 0 (unknown) if the file has been sorted some other way."""
    counts = np.empty_like(pulses)
    following = _count_returns(pulses, counts)
    return counts if following >= IN_ORDER * np.count_nonzero(pulses > 1) else np.zeros_like(pulses)


@kernel
def _count_returns(pulses: Bytes, counts: Bytes) -> int:
    following, after, last = 0, 0, 0
    for k in range(len(pulses) - 1, -1, -1):
        number = int(pulses[k])
        goes_on = after == number + 1 and number > 0
        last = last if goes_on else number
        following += goes_on
        counts[k], after = last, number
    return following
