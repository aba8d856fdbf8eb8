"""The median gravel size, d50 = alpha x roughness."""

from dataclasses import dataclass

import numpy as np

from jiban.core.arrays import Floats, Mask
from jiban.core.language import tr
from jiban.filters.river.cover import pooled_scatter
from jiban.filters.river.neighbours import mean_around
from jiban.filters.river.rules import Limits
from jiban.filters.river.statistics import Cells
from jiban.studies.river.field import Comparison, Measured
from jiban.studies.river.settings import RiverSettings


@dataclass(frozen=True, eq=False)
class GravelSize:
    d50: Floats  # m, NaN off the gravel
    alpha: float
    samples: Comparison | None

    @property
    def median(self) -> float:
        known = self.d50[np.isfinite(self.d50)]
        return float(np.median(known)) if len(known) else np.nan

    @property
    def calibrated_on(self) -> int:
        return int(self.samples.summary()["count"]) if self.samples else 0

    def notes(self, footprint: float) -> list[str]:
        known, notes = self.d50[np.isfinite(self.d50)], []
        if self.samples and (missed := len(self.samples.found) - self.calibrated_on):
            notes.append(tr("Gravel samples left out, since they do not lie on gravel: {count}.", count=missed))
        if len(known) and (share := float(np.mean(known < footprint))) >= 0.1:
            text = tr(
                "On {share:.0%} of the gravel d50 is under the laser's footprint of {footprint:g} m. "
                "Stones that small are not seen, so d50 is unreliable there.",
                share=share,
                footprint=footprint,
            )
            notes.append(text)
        return notes


def gravel_size(
    cells: Cells, gravel: Mask, limits: Limits, settings: RiverSettings, samples: Measured | None
) -> GravelSize:
    """With samples, alpha is the least-squares line through the origin."""
    if settings.by_paper:
        roughness = cells.rms
    else:
        # The scanner's own scatter adds to that of the stones as a square. It is never trusted to be most of it.
        pooled = pooled_scatter(cells, gravel & (cells.count > 0))
        roughness = np.sqrt(np.maximum(pooled**2 - limits.noise**2, pooled**2 / 4))
    roughness = np.where(gravel, roughness, np.nan)
    alpha, compared = settings.alpha, None
    if samples:
        around = mean_around(roughness, np.isfinite(roughness))[cells.grid.cells_of(samples.x, samples.y)]
        around[~cells.grid.box.contains(samples.x, samples.y) | ~(around > 0)] = np.nan
        if (known := np.isfinite(around)).any():
            alpha = float(around[known] @ samples.values[known] / (around[known] @ around[known]))
        compared = Comparison(samples, alpha * around)
    return GravelSize((alpha * roughness).astype(np.float32), alpha, compared)
