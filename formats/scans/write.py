"""Writes a cloud as PLY, PTS or E57, in the file's own coordinates. E57 knows only metres."""

import textwrap
import uuid
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS

from jiban.core.arrays import Array
from jiban.core.errors import FileError
from jiban.core.language import tr
from jiban.core.output import whole_file
from jiban.core.progress import Progress
from jiban.formats.las.crs import whole_system
from jiban.formats.scans.leica import PTS_ZERO
from jiban.formats.scans.ply import CRS_COMMENT
from jiban.formats.source import COLOURS
from jiban.formats.text.write import PIECE, point_pieces, write_pieces
from jiban.pointcloud.cloud import Cloud
from jiban.pointcloud.frame import Frame
from jiban.pointcloud.systems import in_metres

PLY_TYPES = {"float64": "double", "uint16": "ushort", "uint8": "uchar"}
LONGEST_COMMENT = 200  # characters; MeshLab and CloudCompare read a header's lines into small buffers


def _system(cloud: Cloud) -> CRS | None:
    return max(
        filter(None, (whole_system(t.las) for t in cloud.tiles)), key=lambda crs: len(crs.axis_info), default=None
    )


def _crs_comments(cloud: Cloud) -> list[str]:
    """The code, or else the WKT over as many lines as it needs."""
    if (crs := _system(cloud)) is None:
        return []
    label = Frame(wkt=crs.to_wkt()).crs_label() or ""
    text = label if label.startswith("EPSG:") else crs.to_wkt()
    return [CRS_COMMENT + line for line in textwrap.wrap(text, LONGEST_COMMENT, drop_whitespace=False)]


def _metric_system(cloud: Cloud) -> str:
    return in_metres(crs).to_wkt() if (crs := _system(cloud)) else ""


def _count(cloud: Cloud) -> int:
    return len(cloud) - int(np.count_nonzero(cloud.withheld))


def _pieces(cloud: Cloud, progress: Progress, **more: Array) -> Iterator[dict[str, Array]]:
    """Columns under their PLY names. Each of `more` has a value for every point."""
    for which, xyz in point_pieces(cloud, None, progress):
        columns = dict(zip("xyz", xyz, strict=True)) | {"intensity": cloud.points.intensity[which]}
        if (colours := cloud.colours(which)) is not None:
            columns |= dict(zip(COLOURS, colours.T, strict=True))
        yield columns | {name: values[which] for name, values in more.items()}


def write_ply(cloud: Cloud, path: Path, progress: Progress) -> None:
    """Binary, with coordinates as doubles: a float would round a map coordinate to centimetres or worse."""
    points = cloud.points
    more = {"classification": cloud.plain_classes(), "return_number": points.return_number}
    more["number_of_returns"] = points.return_count
    with whole_file(path) as partial, partial.open("wb") as stream:
        for columns in _pieces(cloud, progress, **more):
            if not stream.tell():
                lines = ["ply", "format binary_little_endian 1.0"]
                lines += _crs_comments(cloud)
                lines += [f"element vertex {_count(cloud)}"]
                lines += [f"property {PLY_TYPES[values.dtype.name]} {name}" for name, values in columns.items()]
                stream.write("\n".join([*lines, "end_header\n"]).encode("ascii", "replace"))
            stream.write(np.rec.fromarrays(list(columns.values())).tobytes())


def write_pts(cloud: Cloud, path: Path, progress: Progress) -> None:
    """`x y z intensity`, and `red green blue` if there is colour. PTS has 12 bits for intensity."""
    shift = max(0, int(cloud.points.intensity.max()).bit_length() - 12)
    finest = min(abs(scale) for tile in cloud.tiles for scale in tile.las.header["scales"])
    decimals = int(np.clip(np.ceil(-np.log10(finest) - 1e-6), 3, 6))
    width = len(next(_pieces(cloud, progress)))
    pieces = (
        list((columns | {"intensity": (columns["intensity"] >> shift).astype(np.int16) - PTS_ZERO}).values())
        for columns in _pieces(cloud, progress)
    )
    write_pieces(path, pieces, [decimals] * 3 + [0] * (width - 3), " ", b"%d\r\n" % _count(cloud))


def write_e57(cloud: Cloud, path: Path, progress: Progress) -> None:
    """One scan without a pose. pye57's own writer stores floats, which cannot hold map coordinates."""
    from pye57 import libe57

    with whole_file(path) as partial:
        try:
            file = libe57.ImageFile(str(partial), "w")
            try:
                _write_scan(file, cloud, progress)
            except BaseException:
                file.cancel()
                raise
            file.close()
        except libe57.E57Exception as error:
            raise FileError(path, tr("it cannot be written ({cause}).", cause=str(error).splitlines()[0])) from error


def _write_scan(file: Any, cloud: Cloud, progress: Progress) -> None:
    from pye57 import libe57

    from jiban.formats.scans.e57 import CARTESIAN, FIELDS, buffers_for

    names = dict(zip("xyz", CARTESIAN, strict=True)) | {own: name for name, own in FIELDS.items()}
    held = [names[name] for name in next(_pieces(cloud, progress))]
    prototype = libe57.StructureNode(file)
    for name in held:
        whole = libe57.IntegerNode(file, 0, 0, 65535 if name == "intensity" else 255)
        prototype.set(name, libe57.FloatNode(file, 0.0, libe57.E57_DOUBLE) if name in CARTESIAN else whole)
    points = libe57.CompressedVectorNode(file, prototype, libe57.VectorNode(file, True))
    _describe(file, cloud, len(held) > 4).set("points", points)
    arrays = {name: np.zeros(PIECE) for name in held}
    buffers = buffers_for(file, arrays)
    with closing(points.writer(buffers)) as writer:
        for columns in _pieces(cloud, progress):
            for name, values in columns.items():
                arrays[names[name]][: len(values)] = values * _metres(cloud).get(name, 1)
            if count := len(columns["x"]):
                writer.write(count)


def _metres(cloud: Cloud) -> dict[str, float]:
    return {"x": cloud.frame.map_unit, "y": cloud.frame.map_unit, "z": cloud.frame.height_unit}


def _describe(file: Any, cloud: Cloud, coloured: bool) -> Any:
    """Fill in the file's tree, and return the node of its one scan."""
    from pye57 import libe57

    def filled(node: Any, values: dict[str, Any]) -> Any:
        kinds = {str: libe57.StringNode, int: libe57.IntegerNode, float: libe57.FloatNode}
        for name, value in values.items():
            is_branch = isinstance(value, dict)
            node.set(name, filled(libe57.StructureNode(file), value) if is_branch else kinds[type(value)](file, value))
        return node

    file.extensionsAdd("", libe57.E57_V1_0_URI)
    about = {"formatName": "ASTM E57 3D Imaging Data File", "versionMajor": 1, "versionMinor": 0}
    root = filled(file.root(), about | {"guid": f"{{{uuid.uuid4()}}}", "coordinateMetadata": _metric_system(cloud)})
    ends = ("Minimum", "Maximum")
    bounds = np.sort(np.reshape(cloud.bounds(), (2, 3)) * list(_metres(cloud).values()), axis=0).ravel().tolist()
    facts: dict[str, Any] = {
        "guid": f"{{{uuid.uuid4()}}}",
        "cartesianBounds": dict(zip((axis + end for end in ends for axis in "xyz"), bounds, strict=True)),
        "intensityLimits": {"intensityMinimum": 0, "intensityMaximum": 65535},
    }
    if coloured:
        facts["colorLimits"] = {f"color{c.title()}{end}": 255 * k for c in COLOURS for k, end in enumerate(ends)}
    scans, scan = libe57.VectorNode(file, True), filled(libe57.StructureNode(file), facts)
    root.set("data3D", scans)
    root.set("images2D", libe57.VectorNode(file, True))
    scans.append(scan)
    return scan
