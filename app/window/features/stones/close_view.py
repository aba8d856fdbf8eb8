"""Shows the chosen stone close up: the canopy cut away in 3D, and its solid and returns drawn large."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import shapely
from scipy.spatial import ConvexHull, QhullError

from jiban.app.window.workbench import Workbench
from jiban.core.arrays import Floats, Mask
from jiban.editing.stores.stones import in_memory
from jiban.pointcloud.classes import GROUND, class_colour
from jiban.pointcloud.points import Points
from jiban.studies.stones.shape import low_returns_round
from jiban.studies.stones.stone import ACCEPTED, FOUND, REJECTED, Stone
from jiban.viewers.colouring import colour_table
from jiban.viewers.items import PointsItem

PROPOSED, CHOSEN = "#19d3ff", "#ffffff"
CLEARING = 25.0  # m round the stone, which holds the camera too
KEPT_HEIGHT = 0.5  # m above the ground
MANY_RETURNS = 300  # large dots would run together
Level = Callable[[Floats, Floats], Floats]


class CloseView:
    def __init__(self, bench: Workbench) -> None:
        self._state, self._panels = bench.state, bench.panels
        self._stone: Stone | None = None
        self._level: Level | None = None
        # Kept as positions, since the section of the next cloud is drawn before the study hears of that cloud.
        self._returns: Floats = np.empty((0, 3))
        self._solid: Floats = np.empty((0, 3))
        bench.state.section_changed.connect(self._draw_profile)

    def show(self, stone: Stone | None, cut_canopy: bool = True) -> None:
        self._stone, self._level = stone, self._ground_round(stone) if stone else None
        self._returns = self._solid = np.empty((0, 3))
        cutaway = None
        if stone and self._level:
            own = self._state.cloud.points[in_memory(self._state.project, stone.indices)]
            if stone.verdict != REJECTED:
                self._returns = np.column_stack([own.x, own.y, own.z])
            if stone.shape and stone.status in ("", FOUND) and len(self._returns):
                foot = np.nan_to_num(self._level(*stone.shape.outline.T), nan=own.z.min())
                self._solid = np.vstack([self._returns, np.c_[stone.shape.outline, np.minimum(foot, own.z.max())]])
            top = float(np.fmax(own.z.max(initial=-np.inf), stone.known.z))
            cutaway = partial(_is_left, stone, top, self._level) if cut_canopy else None
        self._state.cut_away(cutaway)
        self._panels.view3d.set_overlay("stone solid", _edges(self._solid), CHOSEN, 1.0)
        self._draw_profile()

    def aim(self) -> None:
        """From below the stone, since the slope above would hide it."""
        if not (self._stone and self._level):
            return
        known, view = self._stone.known, self._panels.view3d
        east, west, north, south, middle = self._level(
            known.x + np.array([4.0, -4, 0, 0, 0]), known.y + np.array([0.0, 0, 4, -4, 0])
        )
        z = self._returns[:, 2].mean() if len(self._returns) else middle
        if math.isfinite(z):
            view.look_at(known.x, known.y, float(z), float(np.fmax(1.2 * known.length, 2.5)))
            is_steep = math.hypot(east - west, north - south) > 1.5
            heading = {"heading": math.degrees(math.atan2(east - west, north - south)) % 360} if is_steep else {}
            view.set_camera_state({"pitch": 30.0} | heading)

    def _ground_round(self, stone: Stone) -> Level | None:
        if terrain := self._state.terrain:
            return terrain.sample
        low = low_returns_round(self._state.cloud, stone.known.x, stone.known.y, CLEARING)
        return low.level_at if low else None

    def _draw_profile(self) -> None:
        section, dots, outline = self._state.section, None, []
        if section and self._stone and len(self._returns):
            along, across = section.measure(*self._returns.T[:2])
            seen = np.abs(across) <= section.width / 2
            colour = class_colour(GROUND) if self._stone.verdict == ACCEPTED else PROPOSED
            dots = PointsItem(9 if seen.sum() < MANY_RETURNS else 5, rimmed=True)
            dots.set_points(
                along[seen], self._returns[seen, 2], np.tile(colour_table([colour + "ff"]), (seen.sum(), 1))
            )
            if seen.any():
                side = np.c_[section.measure(*self._solid.T[:2])[0], self._solid[:, 2]]
                outline = [shapely.get_coordinates(shapely.multipoints(side).convex_hull)] if len(side) else []
        self._panels.profile.set_layer("chosen stone", dots, 34)
        self._panels.profile.set_lines("stone solid", outline, CHOSEN, 1.5, 33)


def _is_left(stone: Stone, top: float, level: Level, points: Points) -> Mask:
    """What stays in the 3D view: all beyond the clearing, the ground within it, and whatever is as low as the stone."""
    known = stone.known
    distance = np.hypot(points.x - known.x, points.y - known.y)
    left: Mask = distance > CLEARING
    left |= (distance < np.fmax(known.length / 2, 1) + 0.5) & (points.z < top + 0.3)
    near = np.flatnonzero(~left)
    above = points.z[near] - level(points.x[near], points.y[near])
    left[near] = np.where(np.isnan(above), points.z[near] < top + 0.3, above < KEPT_HEIGHT)  # the terrain has voids
    return left


def _edges(corners: Floats) -> list[Floats]:
    """Of the hull's faces, but for its underside."""
    if len(corners) < 4:
        return []
    try:
        hull = ConvexHull(corners)
    except QhullError:  # they lie in one plane
        return []
    return list(corners[hull.simplices[hull.equations[:, 2] > -0.5][:, [0, 1, 2, 0]]])
