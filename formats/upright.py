"""Gives a file's points a known unit and an upward third axis for work. What is saved keeps the file's own."""

import dataclasses

import numpy as np

from jiban.formats.las.crs import declared_reference, with_unit
from jiban.pointcloud.records import LasFile


def turned_upright(las: LasFile) -> LasFile:
    """From Y up, as in glTF: X stays east, and Z, which points at the viewer, becomes south."""
    rows, header = las.rows.copy(), las.header
    rows[:, 4:8], rows[:, 8:12] = las.rows[:, 8:12], las.rows[:, 4:8]
    (x, y, z), (x0, y0, z0) = header["scales"], header["offsets"]
    turned = dataclasses.replace(las, header=header.changed(scales=[x, z, y], offsets=[x0, -z0, y0]), rows=rows)
    np.negative(turned.column(4, "<i4"), out=turned.column(4, "<i4"))
    return turned.with_rows(rows)


def measured_in(las: LasFile, unit: float) -> LasFile:
    """The same records, taken to be in `unit` metres. With a coordinate system, the header scales them to its unit."""
    reference = declared_reference(las)
    if not reference.wkt:
        return with_unit(las, unit)
    flat = 1.0 if reference.in_degrees else unit / reference.unit
    factors = np.array([flat, flat, unit / abs(reference.height_unit)])
    changes = {name: (las.header[name] * factors).tolist() for name in ("scales", "offsets")}
    header = las.header.changed(**changes, bounds=(las.header["bounds"] * factors.repeat(2)).tolist())
    return dataclasses.replace(las, header=header)
