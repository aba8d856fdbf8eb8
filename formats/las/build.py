"""Makes LAS records for points that came from somewhere else."""

import dataclasses
import io
from collections.abc import Sequence
from typing import Any

import numpy as np

from jiban.core.arrays import Array, Bytes, Floats
from jiban.core.kernels import in_parallel, slices
from jiban.formats.las.crs import with_crs
from jiban.pointcloud.records import EXTRA_FIELDS, RECORD_HEAD, Header, LasFile, Record, split_records

PIECE = 1 << 16  # points whose records stay in the cache while field after field is filled
DEGREE_SCALE = 1e-9


def build_las(east: Floats, north: Floats, height: Floats, *, crs: str = "", **fields: Any) -> LasFile:
    """LAS 1.4 from file coordinates. `fields` go by laspy's names: `classification`, `return_number`, `red`...

    Any other name becomes an extra field.
    """
    coordinates = [np.asarray(values, np.float64) for values in (east, north, height)]
    ends = extents(coordinates)
    # Millimetres, and finer for a close-range scan.
    scales = [1e-4 if high - low < 100 else 1e-3 for low, high in ends]
    return build_scaled(coordinates, ends, scales, crs, fields)


def build_scaled(
    coordinates: Sequence[Floats], ends: Floats, scales: Sequence[float], crs: str, fields: dict[str, Any]
) -> LasFile:
    """Like `build_las`, given the `extents` of the coordinates and the scales to store them in."""
    import laspy

    count = len(coordinates[0])
    fields = {name: np.broadcast_to(values, count) for name, values in fields.items()}
    header = laspy.LasHeader(version="1.4", point_format=8 if "nir" in fields else 7 if "red" in fields else 6)
    header.generating_software = "Jiban"
    header.global_encoding.wkt = True
    for name in sorted(fields.keys() - set(header.point_format.dimension_names)):
        header.add_extra_dim(laspy.ExtraBytesParams(name, fields[name].dtype))
    header.offsets, header.scales = np.round(ends.mean(axis=1)), fitting_scales(scales, ends)
    array = np.zeros(count, header.point_format.dtype())
    rows = array.view(np.uint8).reshape(count, header.point_format.size)

    def fill(piece: slice) -> Array:
        store_coordinates(rows[piece], [values[piece] for values in coordinates], header.scales, header.offsets)
        points = laspy.PackedPointRecord(array[piece], header.point_format)
        for name, values in fields.items():
            points[name] = values[piece]
        return np.bincount(rows[piece, 14] & 15, minlength=16)

    by_return = sum(in_parallel(fill, slices(count, PIECE)), np.zeros(16, np.int64))
    offsets, steps = header.offsets[:, None], header.scales[:, None]
    stored = np.rint((ends - offsets) / steps) * steps + offsets
    las = _empty_file(header)
    counted = las.header.changed(count=count, by_return=by_return[1:].tolist(), bounds=stored[:, ::-1].ravel().tolist())
    las = dataclasses.replace(las, header=counted, rows=rows, is_built=True)
    return with_crs(las, crs) if crs else las


def _empty_file(header: Any) -> LasFile:
    import laspy

    stream = io.BytesIO()
    laspy.LasData(header).write(stream)
    start = stream.getvalue()
    size, count = Header(start)["header_size"], Header(start)["record_count"]
    records, padding = split_records(start[size:], count, RECORD_HEAD)
    records = [_without_limits(record) for record in records]
    return LasFile(Header(start[:size]), records, padding, np.empty((0, header.point_format.size), np.uint8))


def _without_limits(record: Record) -> Record:
    """laspy claims a least and a greatest value for each extra field, though it has seen no points."""
    payload = bytearray(record.payload)
    payload[3::192] = bytes(len(payload) // 192)
    return Record(record.head, bytes(payload)) if (record.user, record.number) == EXTRA_FIELDS else record


def extents(coordinates: Sequence[Floats]) -> Floats:
    """The least and the greatest value of each axis."""
    if not len(coordinates[0]):
        return np.zeros((3, 2))
    return np.array(in_parallel(lambda values: (values.min(), values.max()), coordinates), np.float64)


def exact_scales(coordinates: Sequence[Floats]) -> list[float]:
    """Scales that keep the decimals that the coordinates were written with, or a tenth of a millimetre."""
    east, north, height = (np.asarray(values[:: len(values) // 20_000 + 1], np.float64) for values in coordinates)
    could_be_degrees = max(np.ptp(east), np.ptp(north)) < 2 and max(abs(east[0]), abs(north[0])) <= 360
    flat = _exact_scale(np.r_[east, north]) or (DEGREE_SCALE if could_be_degrees else 1e-4)
    return [flat, flat, _exact_scale(height) or 1e-4]


def _exact_scale(values: Floats) -> float | None:
    return next((s for s in (1e-3, 1e-4, 1e-5) if np.abs(values / s - np.rint(values / s)).max() < 1e-3), None)


def fitting_scales(scales: Sequence[float], ends: Floats) -> Floats:
    """Coarser scales only where 32 bits would not hold the span."""
    needed = np.maximum(ends[:, 1] - ends[:, 0] + 1, 1) / 4.2e9
    return np.array([s if s >= n else 10.0 ** int(np.ceil(np.log10(n))) for s, n in zip(scales, needed, strict=True)])


def store_coordinates(rows: Bytes, coordinates: Sequence[Floats], scales: Floats, offsets: Floats) -> None:
    for axis, values in enumerate(coordinates):
        steps = np.subtract(values, offsets[axis], dtype=np.float64)
        steps /= scales[axis]
        rows[:, 4 * axis : 4 * axis + 4].view("<i4")[:, 0] = np.rint(steps, out=steps)


def with_coordinates(las: LasFile, rows: Bytes, coordinates: Sequence[Floats], scales: Sequence[float]) -> LasFile:
    """A file like `las` that holds `rows`, into which these coordinates are written."""
    ends = extents(coordinates)
    steps, old = fitting_scales(scales, ends), np.array(las.header["offsets"])
    reach = np.abs(ends - old[:, None]).max(axis=1) / steps
    # An offset that moves by whole steps leaves points where they were.
    offsets = np.where(reach < 2**31 - 1, old, old + np.rint((np.round(ends.mean(axis=1)) - old) / steps) * steps)
    in_parallel(
        lambda piece: store_coordinates(rows[piece], [values[piece] for values in coordinates], steps, offsets),
        slices(len(rows), PIECE),
    )
    header = las.header.changed(scales=steps.tolist(), offsets=offsets.tolist())
    return dataclasses.replace(las, header=header).with_rows(rows)
