"""Makes one LAS file of several tiles."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from jiban.core.arrays import Array, Floats
from jiban.core.language import tr
from jiban.formats.las.build import build_scaled, extents, with_coordinates
from jiban.formats.las.crs import declared_reference, whole_system, with_unit
from jiban.formats.las.extra_fields import extra_fields, with_extra_fields
from jiban.pointcloud.classes import GROUND, KEY_POINT
from jiban.pointcloud.records import POINT_SIZES, LasFile

SCAN_ANGLE_STEP = 0.006  # degrees, in formats 6 to 10
STANDARD_TIME, OFFSET_TIME = 1, 64  # bits of the header's encoding; without them, time counts from the week's start
WAVEFORM_BITS = 6
UNTIMED, WITH_WAVEFORMS = (0, 2), (4, 5, 9, 10)  # point formats


def merge_las(tiles: Sequence[LasFile], literal: bool = False) -> tuple[LasFile, list[str]]:
    """The points of all tiles in order, under the header that says most of their system; and notes for the user."""
    if len(tiles) == 1:
        return tiles[0], []
    first = max(tiles, key=lambda tile: len(crs.axis_info) if (crs := whole_system(tile)) else 0)
    if literal:
        first = next((tile for tile in tiles if declared_reference(tile).wkt), first)
    coordinates = [np.concatenate([tile.coordinate(axis) for tile in tiles]) for axis in range(3)]
    scales = np.abs([tile.header["scales"] for tile in tiles]).min(axis=0).tolist()
    notes = []
    if len({form_of(tile, literal) for tile in tiles}) == 1:
        las = with_coordinates(first, np.concatenate([tile.rows for tile in tiles]), coordinates, scales)
        las = dataclasses.replace(las, is_built=any(tile.is_built for tile in tiles))
    else:
        las = _rebuilt(tiles, first, coordinates, scales, literal)
        notes.append(tr("The tiles have different point formats or extra fields, so they were joined as LAS 1.4."))
    if any(tile.header.point_format in WITH_WAVEFORMS for tile in tiles):
        las = dataclasses.replace(las, header=las.header.changed(encoding=las.header["encoding"] & ~WAVEFORM_BITS))
        notes.append(tr("Waveforms cannot be joined; keep the tiles apart to use them."))
    las, time_notes = _with_time_type(las, tiles)
    return las, notes + time_notes


def form_of(las: LasFile, literal: bool) -> tuple[object, ...]:
    fields = extra_fields(las).items()
    extra = tuple((name, field.meaning[:1] if literal else field.meaning) for name, field in fields)
    return las.header.point_format, las.rows.shape[1], extra


def _rebuilt(
    tiles: Sequence[LasFile], first: LasFile, coordinates: list[Floats], scales: list[float], literal: bool
) -> LasFile:
    each = [_standard_fields(tile) for tile in tiles]
    for own in (own for own, tile in zip(each, tiles, strict=True) if not (tile.wide_classes or literal)):
        is_key = own["classification"] == KEY_POINT  # the newer formats have a flag for it, and no such class
        own["classification"][is_key], own["key_point"][is_key] = GROUND, 1
    kinds = {name: values.dtype for fields in each for name, values in fields.items()}
    fields = {
        name: np.concatenate([own.get(name, np.zeros(len(tile), kind)) for own, tile in zip(each, tiles, strict=True)])
        for name, kind in kinds.items()
    }
    reference, crs = declared_reference(first), whole_system(first)
    las = build_scaled(
        coordinates, extents(coordinates), scales, crs.to_wkt() if crs and not literal else reference.wkt, fields
    )
    if literal:
        return las
    if not crs and (reference.unit, reference.height_unit) != (1, 1):
        las = with_unit(las, reference.unit, reference.height_unit)
    return with_extra_fields(las, tiles)


def _with_time_type(las: LasFile, tiles: Sequence[LasFile]) -> tuple[LasFile, list[str]]:
    """The header says what the points' times count from."""
    timed = [tile.header for tile in tiles if tile.header.point_format not in UNTIMED and not tile.is_built]
    kinds = [(header["encoding"] & (STANDARD_TIME | OFFSET_TIME), header["time_offset"]) for header in timed]
    if not kinds:
        return las, []
    bits, offset = kinds[0]
    encoding = las.header["encoding"] & ~(STANDARD_TIME | OFFSET_TIME) | bits & (
        255 if las.header.has("time_offset") else 1
    )
    header = las.header.changed(encoding=encoding, time_offset=offset)
    if ranges := [each["time_range"] for each in timed if each.has("time_range")]:
        header = header.changed(time_range=[max(high for high, _ in ranges), min(low for _, low in ranges)])
    is_true = len(set(kinds)) == 1 and encoding & bits == bits
    notes = [] if is_true else [tr("The tiles count GPS time in different ways; their times were left as they are.")]
    return dataclasses.replace(las, header=header), notes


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
