"""Makes LAS records for points that came from somewhere else."""

import io

import numpy as np

from pointcloud.arrays import Array, Floats
from pointcloud.formats.las_file import RECORD_HEAD, Header, LasFile, split_records


def build_las(east: Floats, north: Floats, height: Floats, *, crs: str = "", **fields: Array) -> LasFile:
    """LAS 1.4 from file coordinates. `fields` go by laspy's names: `classification`, `return_number`, `red`..."""
    import laspy
    from pyproj import CRS

    header = laspy.LasHeader(version="1.4", point_format=7 if "red" in fields else 6)
    header.generating_software = "Jiban"
    coordinates = [np.asarray(values, np.float64) for values in (east, north, height)]
    if len(east):
        header.offsets = [np.round((values.min() + values.max()) / 2) for values in coordinates]
        header.scales = [_scale(float(np.ptp(values))) for values in coordinates]
    if crs:
        header.add_crs(CRS.from_user_input(crs))
    points = laspy.ScaleAwarePointRecord.zeros(len(east), header=header)
    points.x, points.y, points.z = coordinates
    for name, values in fields.items():
        points[name] = values
    stream = io.BytesIO()
    laspy.LasData(header).write(stream)
    start = stream.getvalue()
    size, count = Header(start)["header_size"], Header(start)["record_count"]
    records, padding = split_records(start[size:], count, RECORD_HEAD)
    rows = points.array.view(np.uint8).reshape(len(east), header.point_format.size)
    return LasFile(Header(start[:size]), records, padding, rows).with_rows(rows)


def _scale(span: float) -> float:
    """Millimetres; finer for a close-range scan, and coarser only where 32 bits would not hold the span."""
    return 1e-4 if span < 100 else max(1e-3, 10.0 ** float(np.ceil(np.log10(span / 4e9))))
