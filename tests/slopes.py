"""A simulated slope of 30 degrees, written by other libraries in any system."""

import laspy
import numpy as np
import rasterio
from pyproj import CRS, Transformer

ZONE, ORIGIN = 6672, np.array([91_000.0, -166_000.0, 0.0])


def height(x):
    return 50 + np.tan(np.radians(30)) * x


def slope(count=6000, size=40.0, seed=0):
    x, y = np.random.default_rng(seed).uniform(0, size, (2, count))
    return np.c_[x, y, height(x)]


def wood(count=9000):
    """The last third of the points are crowns."""
    xyz = slope(count)
    xyz[2 * count // 3 :, 2] += np.random.default_rng(1).uniform(2, 12, count // 3)
    return xyz


def moved(xyz, crs):
    return np.column_stack(Transformer.from_crs(ZONE, crs, always_xy=True).transform(*(xyz + ORIGIN).T))


def write_laz(path, xyz, crs=ZONE, version="1.4", point_format=6, prepare=None, **fields):
    header = laspy.LasHeader(version=version, point_format=point_format)
    header.scales, header.offsets = [0.001] * 3, np.floor(xyz.min(axis=0)) if len(xyz) else [0, 0, 0]
    if crs:
        header.add_crs(CRS(crs))
    if prepare:
        prepare(header)
    las = laspy.LasData(header, laspy.ScaleAwarePointRecord.zeros(len(xyz), header=header))
    las.x, las.y, las.z = xyz.T
    for name, value in ({"return_number": 1, "number_of_returns": 1, "classification": 2} | fields).items():
        las[name] = np.broadcast_to(value, len(xyz)).copy()
    path.parent.mkdir(exist_ok=True)
    las.write(path)
    return path


def band(path):
    with rasterio.open(path) as file:
        return file.read(1, masked=True).astype(float).filled(np.nan)
