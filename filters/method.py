"""What every ground filter is: its parameters, and a function of points."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from jiban.core.arrays import Mask
from jiban.core.parameters import Parameters
from jiban.core.progress import Progress
from jiban.pointcloud.frame import Frame
from jiban.pointcloud.points import Points


@dataclass(frozen=True)
class GroundMethod(Parameters):
    """A method says what it found; only `filters.classify` decides which classes change."""

    name: ClassVar[str]  # as typed after --method
    title: ClassVar[str]  # marked; pass it to `tr`

    def find_ground(self, points: Points, progress: Progress) -> Mask:
        """A method overrides this, or `extend_ground` if it can grow from known ground."""
        return self.extend_ground(points, np.zeros(len(points), np.bool_), progress)

    def extend_ground(self, points: Points, known: Mask, progress: Progress) -> Mask:
        """`find_ground` where some points are known to be ground."""
        return self.find_ground(points, progress) | known

    def placed(self, frame: Frame) -> Self:
        """The method for points in this frame. One that reads map data, such as building outlines, overrides this."""
        return self

    def notes(self, points: Points) -> list[str]:
        """Translated warnings about using this method on these points."""
        return []
