"""What the interface asks to have drawn, and the picture that it gets back. Frozen, so that threads can share them."""

from dataclasses import dataclass, field

import numpy as np
from PySide6.QtGui import QImage

from jiban.core.arrays import Floats, Mask
from jiban.pointcloud.index import CellIndex
from jiban.pointcloud.points import Points
from jiban.viewers.view3d.blocks import Blocks
from jiban.viewers.view3d.camera import Camera, Position, Projection
from jiban.viewers.view3d.drape import Drape
from jiban.viewers.view3d.point_cache import ColourOf

PICK_REACH = 5  # logical pixels


@dataclass(frozen=True, eq=False)
class Source:
    points: Points
    colour_of: ColourOf
    index: CellIndex


@dataclass(frozen=True, eq=False)
class Scene:
    source: Source | None = None
    camera: Camera = field(default_factory=Camera)
    width: int = 1  # logical pixels
    height: int = 1
    pixel_ratio: float = 1.0
    background: tuple[int, int, int] = (28, 32, 38)
    point_size: float = 1.0
    lift: float = 0.0
    is_ground: Mask | None = None
    drape: Drape | None = None

    @property
    def projection(self) -> Projection:
        return Projection(self.camera, self.width, self.height)


@dataclass(frozen=True, eq=False)
class Picture:
    scene: Scene
    image: QImage
    depths: Floats  # at a resolution of its own
    blocks: Blocks | None
    point_count: int  # those drawn
    is_final: bool

    def position_at(self, across: float, down: float) -> Position | None:
        """What is seen at a logical pixel, or else nearest to it within a few pixels."""
        height, width = self.depths.shape
        row, column = int(down * height / self.scene.height), int(across * width / self.scene.width)
        if not (0 <= row < height and 0 <= column < width):
            return None
        reach = max(1, round(PICK_REACH * height / self.scene.height))
        top, left = max(row - reach, 0), max(column - reach, 0)
        rows, columns = np.nonzero(np.isfinite(self.depths[top : row + reach + 1, left : column + reach + 1]))
        if len(rows) == 0:
            return None
        nearest = np.argmin(np.hypot(rows + top - row, columns + left - column))
        row, column = rows[nearest] + top, columns[nearest] + left
        return Projection(self.scene.camera, width, height).position(column + 0.5, row + 0.5, self.depths[row, column])
