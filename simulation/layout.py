"""Where things lie on the sample site, in local metres. Every seed shares this plan."""

import math
from typing import NamedTuple

import numpy as np

from jiban.core.arrays import Floats
from jiban.pointcloud.box import Box

EXTENT = Box(-140.0, -100.0, 140.0, 100.0)
CRS = "EPSG:6674"  # Japanese plane zone VI
ORIGIN = (-13440.0, -159360.0)  # east and north; a multiple of the frame's step, so local metres are the plan's

MOUND = (-54.0, 44.0)  # centre of the round part
MOUND_HEADING = math.radians(200)  # towards the square front, anticlockwise from east
QUARRY = (92.0, 38.0)
TERRACES = (20.0, 4.0)
BRIDGE_X = -34.0
CHANNEL = 13.0  # half the river bed's width
ROAD = 2.4  # half a road's width
ROAD_END = 30.0


class Place(NamedTuple):
    """A feature's centre on the ground, and the radius of a circle that holds it."""

    x: float
    y: float
    z: float
    radius: float

    @property
    def box(self) -> Box:
        return Box(self.x, self.y, self.x, self.y).grown(self.radius)


def river_y(x: Floats) -> Floats:
    return np.asarray(-60 + 11 * np.sin((x - 52) / 33) + 2 * np.sin(x / 13))


def road_y(x: Floats) -> Floats:
    """The village road, along the north bank."""
    return np.asarray(-35 + 3 * np.sin((x - 52) / 33))


def trail_y(x: Floats) -> Floats:
    """The haul track, from the end of the road up to the quarry."""
    return np.asarray(-36 + 1.15 * (x - ROAD_END) + 7 * np.sin((x - ROAD_END) / 7.5))


def out_of_terraces(x: Floats, y: Floats) -> Floats:
    """0 at the centre of the rice terraces, and 1 at their edge."""
    east, north = x - TERRACES[0] + 0.22 * (y - TERRACES[1]), y - TERRACES[1]
    return np.asarray((np.abs(east / 23) ** 3.5 + np.abs(north / 38) ** 3.5) ** (1 / 3.5))


def mound_axes(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Metres along the mound towards its front, and away from its axis."""
    east, north = x - MOUND[0], y - MOUND[1]
    cos, sin = math.cos(MOUND_HEADING), math.sin(MOUND_HEADING)
    return east * cos + north * sin, np.abs(north * cos - east * sin)


def plan_of_places() -> dict[str, tuple[float, float, float]]:
    river = river_y(np.array([BRIDGE_X, 0.0, 104.0])).tolist()
    return {
        "mound": (-69.0, 38.5, 46.0),
        "bank": (-40.0, 6.5, 14.0),
        "terraces": (*TERRACES, 30.0),
        "quarry": (QUARRY[0] - 8, QUARRY[1] - 6, 38.0),
        "cliff": (104.0, river[2] + CHANNEL, 26.0),
        "bridge": (BRIDGE_X, river[0], 20.0),
        "houses": (-66.0, -26.0, 44.0),
        "river": (0.0, river[1], 30.0),
    }
