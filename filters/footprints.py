"""The points inside building outlines."""

import numpy as np

from jiban.core.arrays import Array, Mask
from jiban.pointcloud.box import Box
from jiban.pointcloud.index import CellIndex
from jiban.pointcloud.points import Points


def inside_footprints(points: Points, polygons: Array) -> Mask:
    """Courtyards are outside."""
    import shapely

    inside = np.zeros(len(points), np.bool_)
    near = polygons[shapely.intersects(shapely.envelope(polygons), shapely.box(*points.box))]
    index = CellIndex(points.x, points.y, points.box)
    for polygon in near:
        which = index.in_box(Box(*polygon.bounds))
        inside[which[shapely.intersects_xy(polygon, points.x[which], points.y[which])]] = True
    return inside
