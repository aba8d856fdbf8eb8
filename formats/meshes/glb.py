"""Reads the meshes of a binary glTF 2 file, each where its node puts it."""

import json
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from jiban.core.arrays import Array, Floats, Indices
from jiban.core.errors import FileError, NoPoints
from jiban.core.language import tr
from jiban.core.memory import check_room_for_points
from jiban.core.progress import Progress
from jiban.formats.meshes.mesh import LARGEST_FILE, MOST_TRIANGLES, MOST_VERTICES, Mesh, missing_vertex, too_large

SIGNATURE = b"glTF"
LARGEST_JSON, MOST_PARTS = 16 << 20, 20_000
COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
WIDTHS = {"SCALAR": 1, "VEC3": 3, "VEC4": 4}
COMPRESSIONS = {"KHR_draco_mesh_compression", "EXT_meshopt_compression", "KHR_meshopt_compression"}
TRIANGLES, STRIP, FAN = 4, 5, 6


def read_glb(path: Path, progress: Progress) -> Mesh:
    if path.stat().st_size > LARGEST_FILE:
        raise too_large(path)
    try:
        with np.errstate(all="ignore"):  # what is no number is refused later
            return _Document(path).mesh(progress)
    except (LookupError, ValueError, TypeError, AttributeError, OverflowError, RecursionError, struct.error) as error:
        raise FileError(path, tr("it is a GLB file that is cut off or damaged.")) from error


def _whole(value: Any) -> int:
    if type(value) is not int or value < 0:
        raise ValueError
    return value


def _matrix_of(node: dict[str, Any]) -> Floats:
    if "matrix" in node:
        return np.array(node["matrix"], np.float64).reshape(4, 4).T
    matrix, turn = np.eye(4), Rotation.from_quat(node.get("rotation", [0, 0, 0, 1]))
    matrix[:3, :3] = turn.as_matrix() * np.array(node.get("scale", [1, 1, 1]), np.float64)
    matrix[:3, 3] = node.get("translation", [0, 0, 0])
    return matrix


class _Document:
    def __init__(self, path: Path) -> None:
        self._path = path
        with path.open("rb") as stream:
            signature, version, length, size, kind = struct.unpack("<4sIII4s", stream.read(20))
            if (signature, version, kind) != (SIGNATURE, 2, b"JSON") or not size < length <= path.stat().st_size:
                raise ValueError
            if size > LARGEST_JSON:
                raise too_large(path)
            self._json = json.loads(stream.read(size))
            if COMPRESSIONS.intersection(self._json.get("extensionsRequired", ())):
                raise FileError(path, tr("its mesh is compressed; save it without Draco or meshopt compression."))
            size, kind = struct.unpack("<I4s", stream.read(8) or bytes(8))
            if size > length:
                raise ValueError
            self._buffer = memoryview(stream.read(size) if kind == b"BIN\0" else b"")

    def mesh(self, progress: Progress) -> Mesh:
        parts = list(self._parts())
        counts = [_whole(self._item("accessors", part["attributes"]["POSITION"])["count"]) for part, _ in parts]
        corners = [self._item("accessors", p.get("indices", p["attributes"]["POSITION"]))["count"] for p, _ in parts]
        faces = sum(
            _whole(n) // (1 if p.get("mode") in (STRIP, FAN) else 3) for n, (p, _) in zip(corners, parts, strict=True)
        )
        if sum(counts) > MOST_VERTICES or faces > MOST_TRIANGLES:
            raise too_large(self._path)
        if not sum(counts):
            raise NoPoints(self._path)
        check_room_for_points(self._path, sum(counts) + faces // 2, 100)
        vertices, triangles, colours, before = [], [], [], 0
        for (part, matrix), count in zip(parts, counts, strict=True):
            progress.update(before / sum(counts))
            vertices.append(self._values(part["attributes"]["POSITION"]) @ matrix[:3, :3].T + matrix[:3, 3])
            triangles.append(self._triangles(part, count) + before)
            if "COLOR_0" in part["attributes"]:
                colours.append(self._values(part["attributes"]["COLOR_0"])[:count, :3].reshape(count, 3))
            before += count
        colour = np.concatenate(colours).astype(np.float64) if len(colours) == len(parts) else None
        return Mesh(np.concatenate(vertices), np.concatenate(triangles), colour)

    def _item(self, kind: str, number: Any) -> Any:
        return self._json[kind][_whole(number)]

    def _parts(self) -> Iterator[tuple[Any, Floats]]:
        """Each primitive and its placing, depth first."""
        nodes = self._json.get("nodes") or [{"mesh": k} for k in range(len(self._json.get("meshes", ())))]
        if len(nodes) > MOST_PARTS:
            raise too_large(self._path)
        if self._json.get("scenes") and self._json.get("nodes"):
            roots = self._item("scenes", self._json.get("scene", 0)).get("nodes", [])
        else:
            roots = sorted(set(range(len(nodes))) - {child for node in nodes for child in node.get("children", ())})
        waiting, seen, count = [(root, np.eye(4)) for root in reversed(roots)], set[int](), 0
        while waiting:
            number, above = waiting.pop()
            if _whole(number) in seen:  # nodes form trees, so this is a loop
                raise ValueError
            seen.add(number)
            node = nodes[number]
            matrix = above @ _matrix_of(node)
            waiting += [(child, matrix) for child in reversed(node.get("children", ()))]
            parts = self._item("meshes", node["mesh"])["primitives"] if "mesh" in node else []
            if (count := count + len(parts)) > MOST_PARTS:
                raise too_large(self._path)
            yield from ((part, matrix) for part in parts if "POSITION" in part["attributes"])

    def _values(self, number: Any) -> Array:
        accessor = self._item("accessors", number)
        if "sparse" in accessor:
            raise FileError(self._path, tr("its mesh is compressed; save it without Draco or meshopt compression."))
        view = self._item("bufferViews", accessor["bufferView"])
        if view["buffer"] != 0 or "uri" in self._item("buffers", 0):
            raise FileError(self._path, tr("its mesh is kept outside its own data; save it as a single GLB file."))
        kind, width = np.dtype(COMPONENTS[accessor["componentType"]]), WIDTHS[accessor["type"]]
        start, stride = _whole(view.get("byteOffset", 0)), _whole(view.get("byteStride", 0)) or width * kind.itemsize
        data, offset = self._buffer[start : start + _whole(view["byteLength"])], _whole(accessor.get("byteOffset", 0))
        count = _whole(accessor["count"])
        if offset + (count - 1) * stride + width * kind.itemsize > len(data):
            raise ValueError
        values: Array = np.ndarray((count, width), kind, data, offset, (stride, kind.itemsize))
        return np.maximum(values / np.iinfo(kind).max, -1) if accessor.get("normalized") else values

    def _triangles(self, part: dict[str, Any], count: int) -> Indices:
        mode = part.get("mode", TRIANGLES)
        if mode not in (TRIANGLES, STRIP, FAN):
            return np.empty((0, 3), np.int64)
        order = self._values(part["indices"]).ravel().astype(np.int64) if "indices" in part else np.arange(count)
        if len(order) and (order.min() < 0 or order.max() >= count):
            raise missing_vertex(self._path)
        if mode == TRIANGLES:
            return order[: len(order) // 3 * 3].reshape(-1, 3)
        return np.column_stack(
            [order[:-2] if mode == STRIP else order[:1].repeat(len(order[2:])), order[1:-1], order[2:]]
        )
