"""How long a map's metre is on the ground."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from jiban.pointcloud.systems import code_of, is_at_home, map_part

TRUE_ENOUGH = 0.005  # systems made for surveying stay within this, and their metre is taken as it is
MOST_UNEVEN = 1.03  # beyond this ratio, one scale would put a slope of 30 degrees out by 0.4
STEP = 10.0  # map metres


class Distortion(NamedTuple):
    scale: float = 1.0  # ground metres in a metre of the map, averaged over directions
    is_uneven: bool = False  # it differs so much by direction that the points must be projected


@lru_cache(maxsize=64)
def distortion_at(wkt: str, east: float, north: float) -> Distortion:
    """From Tissot's ellipse, measured on the ellipsoid: PROJ's own factors take Web Mercator's earth for a sphere."""
    crs = map_part(CRS.from_wkt(wkt)) if wkt else None
    if crs is None or not crs.is_projected or not (globe := crs.geodetic_crs) or not (earth := crs.get_geod()):
        return Distortion()
    step, degree = STEP / crs.axis_info[0].unit_conversion_factor, globe.axis_info[0].unit_conversion_factor
    try:
        corners = Transformer.from_crs(crs, globe, always_xy=True).transform(
            [east, east + step, east], [north, north, north + step], errcheck=True
        )
    except ProjError:
        return Distortion()
    longitudes, latitudes = np.degrees(np.array(corners) * degree).tolist()
    azimuths, _, lengths = earth.inv(longitudes[:1] * 2, latitudes[:1] * 2, longitudes[1:], latitudes[1:])
    angles = np.radians(azimuths)
    steps = np.nan_to_num(np.array([np.sin(angles), np.cos(angles)]) * lengths / STEP)
    longest, shortest = np.linalg.svd(steps, compute_uv=False).tolist()
    if shortest < 0.01 or max(abs(longest - 1), abs(shortest - 1)) < TRUE_ENOUGH:
        return Distortion()
    # Far outside a system's own area, the numbers are a site's local ones under a wrong name.
    if not is_at_home(CRS.from_epsg(code) if (code := code_of(crs)) else crs, longitudes[0], latitudes[0]):
        return Distortion()
    scale = math.sqrt(longest * shortest)
    return Distortion(round(scale, 4) if abs(scale - 1) >= TRUE_ENOUGH else 1.0, longest > MOST_UNEVEN * shortest)
