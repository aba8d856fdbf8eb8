"""The fields that follow the standard ones in a point's record, as the LAS extra bytes record describes them."""

import dataclasses
import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jiban.core.arrays import Bytes, Floats
from jiban.pointcloud.records import EXTRA_FIELDS, POINT_SIZES, LasFile, Record

DESCRIPTOR = 192  # bytes
TYPES = ("u1", "i1", "<u2", "<i2", "<u4", "<i4", "<u8", "<i8", "<f4", "<f8")  # 1 to 10; pairs and triples follow
DOUBLE = 10
HAS_VOID, HAS_LIMITS, HAS_SCALE, HAS_OFFSET = 1, 6, 8, 16


class ExtraField(NamedTuple):
    descriptor: bytes  # without the least and greatest value, which are true of one tile only
    data: Bytes

    @property
    def meaning(self) -> bytes:
        """All but its description."""
        return self.descriptor[2:160]

    def values(self) -> Floats:
        """Scaled, with NaN for no data."""
        kind, options = self.descriptor[2:4]
        raw = np.ascontiguousarray(self.data).view(TYPES[kind - 1])[:, 0]
        scale, offset = (struct.unpack_from("<d", self.descriptor, at)[0] for at in (112, 136))
        values = raw.astype(np.float64) * (scale if options & HAS_SCALE else 1) + offset * bool(options & HAS_OFFSET)
        void = np.frombuffer(self.descriptor, f"<{raw.dtype.kind}8", 1, 40)[0]
        return np.where((raw == void) & bool(options & HAS_VOID), np.nan, values)


def extra_fields(las: LasFile) -> dict[bytes, ExtraField]:
    described = b"".join(r.payload for r in las.all_records() if (r.user, r.number) == EXTRA_FIELDS)
    fields, at = {}, POINT_SIZES[las.header.point_format]
    for start in range(0, len(described) - DESCRIPTOR + 1, DESCRIPTOR):
        descriptor = bytearray(described[start : start + DESCRIPTOR])
        kind, options = descriptor[2:4]
        size = np.dtype(TYPES[(kind - 1) % 10]).itemsize * ((kind + 9) // 10) if kind else options
        if kind:
            descriptor[3], descriptor[64:112] = options & ~HAS_LIMITS, bytes(48)
        if at + size <= las.rows.shape[1]:
            fields[bytes(descriptor[4:36])] = ExtraField(bytes(descriptor), las.rows[:, at : at + size])
        at += size
    return fields


def with_extra_fields(merged: LasFile, tiles: Sequence[LasFile]) -> LasFile:
    """Append the tiles' extra fields. One that they store in different ways becomes plain doubles."""
    each, columns, described = [extra_fields(tile) for tile in tiles], [merged.rows], b""
    for name in dict.fromkeys(name for fields in each for name in fields):
        held = [fields[name] for fields in each if name in fields]
        descriptor, width = held[0].descriptor, held[0].data.shape[1]
        if len({field.meaning for field in held}) == 1:
            parts = [
                fields[name].data if name in fields else np.zeros((len(tile), width), np.uint8)
                for fields, tile in zip(each, tiles, strict=True)
            ]
        elif all(1 <= field.descriptor[2] <= DOUBLE for field in held):
            descriptor = bytes([0, 0, DOUBLE, 0]) + name + bytes(124) + descriptor[160:]
            parts = [
                (fields[name].values() if name in fields else np.full(len(tile), np.nan))[:, None].view(np.uint8)
                for fields, tile in zip(each, tiles, strict=True)
            ]
        else:
            continue
        columns.append(np.concatenate(parts))
        described += descriptor
    if not described:
        return merged
    rows, records = np.hstack(columns), [*merged.records, Record.new(*EXTRA_FIELDS, described, "Extra bytes")]
    return dataclasses.replace(
        merged, header=merged.header.changed(point_size=rows.shape[1]), records=records, rows=rows
    )
