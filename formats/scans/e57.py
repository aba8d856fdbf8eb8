"""Reads every scan of an E57 file, each placed by its pose."""

from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from pye57 import libe57
from pyproj import CRS

from jiban.core.arrays import Array, Floats
from jiban.core.errors import FileError, NoPoints
from jiban.core.language import tr
from jiban.core.memory import check_room_for_points
from jiban.core.progress import Progress
from jiban.formats.choices import Choices
from jiban.formats.las.read import MOST_POINTS_PER_BYTE, cut_off
from jiban.formats.source import AXES, BUILT_RECORD, COLOURS, Source, records_of
from jiban.pointcloud.systems import in_metres, known_system

CARTESIAN = ("cartesianX", "cartesianY", "cartesianZ")
SPHERICAL = ("sphericalRange", "sphericalAzimuth", "sphericalElevation")
FIELDS = {"intensity": "intensity", "colorRed": "red", "colorGreen": "green", "colorBlue": "blue"}
FIELDS |= {"returnIndex": "pulse", "returnCount": "returns", "timeStamp": "time"}
PIECE = 1 << 18


def read_e57(path: Path, choices: Choices, progress: Progress) -> Source:
    try:
        with closing(libe57.ImageFile(str(path), "r")) as file:
            root = file.root()
            scans = [root["data3D"][k] for k in range(len(root["data3D"]))]
            count = sum(scan["points"].childCount() for scan in scans)
            if count > path.stat().st_size * MOST_POINTS_PER_BYTE:
                raise cut_off(path, count)
            check_room_for_points(path, count, BUILT_RECORD + 100)
            pieces = []
            for number, scan in enumerate(scans, 1):
                part = progress.part(0.7 * (number - 1) / len(scans), 0.7 * number / len(scans))
                own = [_scaled(scan, piece, choices.literal) for piece in _read_scan(file, scan, part)]
                pieces += [piece | {"scan": np.full(len(piece["z"]), number)} for piece in own]
            crs = known_system(root["coordinateMetadata"].value()) if root.isDefined("coordinateMetadata") else ""
            # E57 is in metres whatever system it names. Jiban's first files, which name no library, were not.
            if crs and root.isDefined("e57LibraryVersion") and not choices.literal:
                crs = in_metres(CRS.from_wkt(crs)).to_wkt()
    except (libe57.E57Exception, RuntimeError, ValueError, LookupError, AttributeError, TypeError) as error:
        raise FileError(path, tr("it is not an E57 file, or it is cut off or damaged.")) from error
    if not pieces:
        raise NoPoints(path)
    sizes, names = [len(piece["z"]) for piece in pieces], {name for piece in pieces for name in piece}
    columns = {
        name: np.concatenate([piece.pop(name, np.zeros(size)) for piece, size in zip(pieces, sizes, strict=True)])
        for name in names
    }
    return Source(path, records_of(path, columns, crs))


def _read_scan(file: Any, scan: Any, progress: Progress) -> list[dict[str, Array]]:
    points = scan["points"]
    if not points.childCount():
        return []
    held = libe57.StructureNode(points.prototype())
    is_cartesian = held.isDefined(CARTESIAN[0])
    axes, invalid = (CARTESIAN, "cartesianInvalidState") if is_cartesian else (SPHERICAL, "sphericalInvalidState")
    arrays = {name: np.empty(PIECE) for name in (*axes, *filter(held.isDefined, (invalid, *FIELDS)))}
    rotation, shift = _pose(scan)
    pieces, done = [], 0
    with closing(points.reader(buffers_for(file, arrays))) as reader:
        while count := reader.read():
            valid = np.flatnonzero(arrays[invalid][:count] == 0) if invalid in arrays else np.arange(count)
            own = np.array([arrays[name][valid] for name in axes])
            with np.errstate(all="ignore"):
                placed = np.einsum("ij,jn->in", rotation, own if is_cartesian else _cartesian(*own)) + shift[:, None]
            piece = {FIELDS[name]: arrays[name][valid] for name in FIELDS.keys() & arrays.keys()}
            pieces.append(piece | dict(zip(AXES, placed, strict=True)))
            done += count
            progress.update(done / points.childCount())
    return pieces


def buffers_for(file: Any, arrays: Mapping[str, Floats]) -> Any:
    buffers = libe57.VectorSourceDestBuffer()
    for name, array in arrays.items():
        buffers.append(libe57.SourceDestBuffer(file, name, array, len(array), True, True))
    return buffers


def _cartesian(distance: Floats, azimuth: Floats, elevation: Floats) -> Floats:
    flat = distance * np.cos(elevation)
    return np.array([flat * np.cos(azimuth), flat * np.sin(azimuth), distance * np.sin(elevation)])


def _pose(scan: Any) -> tuple[Floats, Floats]:
    w, x, y, z = (_value(scan, f"pose/rotation/{name}") for name in "wxyz")
    shift = np.array([_value(scan, f"pose/translation/{name}") for name in "xyz"])
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.eye(3) + 2 * (w * cross + cross @ cross) / (w * w + x * x + y * y + z * z or 1), shift


def _value(node: Any, path: str) -> float:
    """A number in the file's tree, or 0 if it is absent."""
    for name in path.split("/"):
        if not node.isDefined(name):
            return 0.0
        node = node[name]
    return float(node.scaledValue() if hasattr(node, "scaledValue") else node.value())


def _limits(scan: Any, field: str) -> tuple[float, float]:
    """The range that a scan states for a field; failing that, the range of its type if that is whole numbers."""
    group = "intensityLimits" if field == "intensity" else "colorLimits"
    low, high = (_value(scan, f"{group}/{field}{end}") for end in ("Minimum", "Maximum"))
    stored = libe57.StructureNode(scan["points"].prototype())[field]
    if high <= low and isinstance(stored, libe57.IntegerNode) and stored.maximum() <= 65535:
        return stored.minimum(), stored.maximum()
    return low, high


def _scaled(scan: Any, piece: dict[str, Array], literal: bool) -> dict[str, Array]:
    """Colour and intensity go to 16 bits, since each scan states ranges of its own; and returns count from 1."""
    for colour in piece.keys() & COLOURS:
        field = f"color{colour.title()}"
        low, high = (0.0, _value(scan, f"colorLimits/{field}Maximum")) if literal else _limits(scan, field)
        piece[colour] = (piece[colour] - low) * (65535 / ((high - low) or 255))
    if "intensity" in piece and not literal:
        low, high = _limits(scan, "intensity")
        is_count = low >= 0 and 1 < high <= 65535 and not (piece["intensity"] % 1).any()
        if high > low and not is_count:
            piece["intensity"] = ((piece["intensity"] - low) * (65535 / (high - low))).clip(0, 65535)
    if "pulse" in piece:
        piece["pulse"] += 1
    return piece
