"""Vegetation classes by height above the ground."""

from dataclasses import dataclass

import numpy as np

from jiban.core.arrays import Bytes, Floats
from jiban.core.errors import SettingError
from jiban.core.language import tr
from jiban.core.parameters import Parameters, flag, length
from jiban.pointcloud.classes import HIGH_VEGETATION, LOW_VEGETATION, MEDIUM_VEGETATION


@dataclass(frozen=True)
class Vegetation(Parameters):
    """Everything above the ground is taken for vegetation; roofs too, unless they already have their own class."""

    vegetation: bool = flag(False, title="Classify vegetation", help="Give classes 3, 4 and 5 by height above ground")
    low_vegetation: float = length(0.5, maximum=100, title="Low vegetation up to", help="Greatest height of class 3")
    medium_vegetation: float = length(
        2.0, maximum=100, title="Medium vegetation up to", help="Greatest height of class 4"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.low_vegetation > self.medium_vegetation:
            raise SettingError(tr("low_vegetation must not be higher than medium_vegetation."))

    def classes(self, heights: Floats) -> Bytes:
        """The class for each height; 0 under the ground, and where there is no ground to measure from."""
        codes = np.array([0, LOW_VEGETATION, MEDIUM_VEGETATION, HIGH_VEGETATION, 0], np.uint8)
        tops = (0, self.low_vegetation, self.medium_vegetation, np.finfo(np.float32).max)
        return codes[sum(((heights > top).view(np.uint8) for top in tops), np.zeros(len(heights), np.uint8))]
