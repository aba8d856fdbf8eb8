"""Where a scan belongs, and how well it fits there."""

from dataclasses import dataclass, field

import numpy as np

from jiban.core.arrays import Floats
from jiban.core.language import tr

ON_SURFACE = 0.2  # m
MOST_BENEATH = 0.06  # of the returns that are on the scan or under it: no pulse passes through rock


@dataclass(frozen=True)
class Misfit:
    """Of the survey's returns against a scan. Those above it may be plants, and say nothing."""

    rms: float  # m, of those on it
    on: int
    beneath: int

    @classmethod
    def of(cls, distances: Floats) -> "Misfit":
        on = distances[np.abs(distances) <= ON_SURFACE]
        return cls(float(np.sqrt(np.sum(on**2) / max(len(on), 1))), len(on), int((distances < -ON_SURFACE).sum()))

    @property
    def is_sound(self) -> bool:
        return self.on > 0 and self.beneath <= MOST_BENEATH * (self.on + self.beneath)


@dataclass(frozen=True, eq=False)
class Placement:
    matrix: Floats  # 4 by 4, from the scan's own coordinates to local metres
    rms: float  # m: of the pairs if it was placed by pairs, or else of the survey's returns
    misfit: Misfit | None = None
    pairs: list[tuple[str, float, bool]] = field(default_factory=list)  # name, metres off, and whether it was used

    @property
    def scale(self) -> float:
        return float(np.linalg.norm(self.matrix[0, :3]))

    def warnings(self) -> list[str]:
        text = [
            tr("Pair {name} was left out, since it is {off:.2f} m off.", name=name, off=off)
            for name, off, is_used in self.pairs
            if not is_used
        ]
        if self.misfit and not self.misfit.is_sound:
            text.append(tr("The scan does not lie on the survey's surface; check the pairs and their heights."))
        return text
