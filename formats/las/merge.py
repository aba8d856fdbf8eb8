"""Makes one LAS file of several tiles."""

from collections.abc import Sequence

import numpy as np

from jiban.core.arrays import Array
from jiban.core.language import tr
from jiban.formats.las.build import build_scaled, extents, with_coordinates
from jiban.formats.las.crs import declared_reference
from jiban.pointcloud.records import EXTRA_FIELDS, POINT_SIZES, LasFile

SCAN_ANGLE_STEP = 0.006  # degrees, in formats 6 to 10


def merge_las(tiles: Sequence[LasFile]) -> tuple[LasFile, list[str]]:
    """The points of all tiles in order, under the header of the first that names its system; and notes for the user."""
    if len(tiles) == 1:
        return tiles[0], []
    first = next((tile for tile in tiles if declared_reference(tile).wkt), tiles[0])
    coordinates = [np.concatenate([tile.coordinate(axis) for tile in tiles]) for axis in range(3)]
    scales = np.abs([tile.header["scales"] for tile in tiles]).min(axis=0).tolist()
    if len({_form(tile) for tile in tiles}) == 1:
        return with_coordinates(first, np.concatenate([tile.rows for tile in tiles]), coordinates, scales), []
    each = [_standard_fields(tile) for tile in tiles]
    kinds = {name: values.dtype for fields in each for name, values in fields.items()}
    fields = {
        name: np.concatenate([own.get(name, np.zeros(len(tile), kind)) for own, tile in zip(each, tiles, strict=True)])
        for name, kind in kinds.items()
    }
    las = build_scaled(coordinates, extents(coordinates), scales, declared_reference(first).wkt, fields)
    return las, [tr("The tiles have different point formats, so only the standard fields were kept.")]


def _form(las: LasFile) -> tuple[object, ...]:
    """The names and types of extra fields count; their stated ranges do not."""
    described = b"".join(r.payload for r in las.all_records() if (r.user, r.number) == EXTRA_FIELDS)
    extra = tuple((described[k + 2 : k + 3], described[k + 4 : k + 36]) for k in range(0, len(described), 192))
    return las.header.point_format, las.rows.shape[1], extra


def _standard_fields(las: LasFile) -> dict[str, Array]:
    import laspy

    form = laspy.PointFormat(las.header.point_format)
    array = np.ascontiguousarray(las.rows[:, : POINT_SIZES[form.id]]).view(form.dtype())[:, 0]
    points = laspy.PackedPointRecord(array, form)
    names = set(form.dimension_names) & set(laspy.PointFormat(8).dimension_names) - {"X", "Y", "Z"}
    fields = {name: np.array(points[name]) for name in names}
    if not las.wide_classes:
        fields["scan_angle"] = np.rint(points["scan_angle_rank"] / SCAN_ANGLE_STEP).astype(np.int16)
    return fields
