"""A gesture, and the points that it selects."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from jiban.core.arrays import Floats, Mask
from jiban.pointcloud.box import Box
from jiban.pointcloud.polygon import inside_polygon, near_polyline

Shape = Literal["lasso", "polygon", "rectangle", "brush", "above", "below", "near", "line", "path", "click"]


@dataclass(frozen=True, eq=False)
class Stroke:
    """`vertices` are in the panel's own coordinates. A brush reaches `reach` along each of its two axes."""

    shape: Shape
    vertices: Floats  # (n, 2)
    reach: tuple[float, float] = (1.0, 1.0)

    @property
    def box(self) -> Box:
        return Box.around(self.vertices[:, 0], self.vertices[:, 1])

    def selects(self, u: Floats, v: Floats) -> Mask:
        if self.shape in ("lasso", "polygon"):
            return inside_polygon(u, v, self.vertices)
        if self.shape == "rectangle":
            return self.box.contains(u, v)
        if self.shape in ("brush", "near"):
            return near_polyline(u / self.reach[0], v / self.reach[1], self.vertices / self.reach, 1.0)
        if self.shape in ("above", "below"):
            line = self.vertices[np.argsort(self.vertices[:, 0])]
            rise = v - np.interp(u, line[:, 0], line[:, 1], left=np.nan, right=np.nan)
            return np.asarray(rise > 0 if self.shape == "above" else rise < 0)
        return np.zeros(len(u), np.bool_)
