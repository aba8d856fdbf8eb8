"""The arrays that filters and surveys work on."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jiban.core.arrays import Bytes, Indices, Mask
from jiban.core.caching import cached_property
from jiban.pointcloud.box import Box


@dataclass(frozen=True, eq=False)
class Points:
    """Positions in local metres, with what the scanner recorded. Unrecorded values are 0. Never written to."""

    x: NDArray[np.float32]
    y: NDArray[np.float32]
    z: NDArray[np.float32]
    return_number: Bytes
    return_count: Bytes
    intensity: NDArray[np.uint16]

    @classmethod
    def of(
        cls,
        x: ArrayLike,
        y: ArrayLike,
        z: ArrayLike,
        return_number: ArrayLike = 0,
        return_count: ArrayLike = 0,
        intensity: ArrayLike = 0,
    ) -> "Points":
        """Points from arrays of any type, already in local metres."""
        size = np.size(x)
        return cls(
            np.full(size, x, np.float32),
            np.full(size, y, np.float32),
            np.full(size, z, np.float32),
            np.full(size, return_number, np.uint8),
            np.full(size, return_count, np.uint8),
            np.full(size, intensity, np.uint16),
        )

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, which: Indices | Mask | slice) -> "Points":
        return Points(*(np.ascontiguousarray(getattr(self, field.name)[which]) for field in fields(self)))

    @cached_property
    def box(self) -> Box:
        """The surveyed area. A few stray points may lie far outside it."""
        return Box.around_survey(self.x, self.y)
