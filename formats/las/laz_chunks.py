"""Checks the sizes that a LAZ file states. lazrs trusts them, and a wild one would abort the process."""

import struct
from typing import BinaryIO

import lazrs

from jiban.formats.las.laz_codec import guarded
from jiban.pointcloud.records import Header

LAYERS = {10: 9, 11: 1, 12: 2, 13: 1}  # of each item of formats 6 to 10
EXTRA_BYTES = 14  # the item that has a layer for each byte
LARGEST_CHUNK = 1 << 28  # bytes unpacked that a chunk may claim beyond the file's own points


def chunks_are_sound(stream: BinaryIO, size: int, header: Header, laszip: bytes) -> bool:
    start, point_size, count = header["point_offset"], header["point_size"], header.point_count
    stream.seek(start)
    table = int.from_bytes(stream.read(8), "little", signed=True)
    if table == -1:  # written to a pipe, so the position is at the end
        stream.seek(-8, 2)
        table = int.from_bytes(stream.read(8), "little", signed=True)
    if not start < table <= size - 8:
        return False
    stream.seek(table + 4)
    if int.from_bytes(stream.read(4), "little") * point_size > size + 1000:
        return False
    stream.seek(start)
    try:
        chunks = guarded(lambda record: lazrs.read_chunk_table(stream, lazrs.LazVlr(record)))(laszip)
    except OSError:
        return False
    return (
        sum(points for points, _ in chunks) >= count
        and all((points - count) * point_size <= LARGEST_CHUNK for points, _ in chunks)
        and start + sum(length for _, length in chunks) <= table
        and _layers_fit(stream, start + 8, point_size, laszip, [length for _, length in chunks])
    )


def _layers_fit(stream: BinaryIO, at: int, point_size: int, laszip: bytes, lengths: list[int]) -> bool:
    """A layered chunk is its first point, its count, the size of each layer, and then the layers."""
    items = struct.iter_unpack("<3H", laszip[34:])
    layers = sum(size if kind == EXTRA_BYTES else LAYERS.get(kind, 0) for kind, size, _ in items)
    for length in filter(None, lengths) if layers else ():
        stream.seek(at + point_size + 4)
        sizes = stream.read(4 * layers)
        if len(sizes) < 4 * layers or sum(struct.unpack(f"<{layers}I", sizes)) > length:
            return False
        at += length
    return True
