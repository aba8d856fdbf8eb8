"""Why a place is doubtful, in words."""

import numpy as np
from scipy import ndimage

from jiban.core.arrays import Bytes
from jiban.core.language import mark
from jiban.editing.review.features import Comparison
from jiban.editing.review.forecast import Forecast

REASONS = (
    mark("No points"),
    mark("Nothing doubtful"),
    mark("Spike"),
    mark("Pit"),
    mark("Canopy or roof as ground"),
    mark("Low plants as ground"),
    mark("Ridge or stone cut off"),
    mark("Gap in the ground"),
    mark("Methods disagree"),
    mark("Steep or rough ground"),
)
EMPTY, SOUND, SPIKE, PIT, CANOPY, LOW_PLANTS, CUT_OFF, GAP, DISPUTED, ROUGH = range(len(REASONS))
NEGLIGIBLE = 0.12  # m of expected error
DIRECTED = 0.3  # of `Forecast.side`, from which the error has a direction
TALL = 1.2  # m; what stands higher is no low plant
WIDE_GAP = 2.5  # m to the nearest ground point


def reasons(comparison: Comparison, forecast: Forecast) -> Bytes:
    """An index into `REASONS` for each place."""
    size, heights, gap = np.sqrt(forecast.squared), comparison.heights, comparison.at_places(comparison.gap)
    high, low = forecast.side > DIRECTED, forecast.side < -DIRECTED
    # A spike is as wide as the triangles round it, so sparse ground needs a wider look.
    sparse = ndimage.uniform_filter(gap, 7) > 1
    tip, hole = (
        np.where(sparse, *(comparison.at_places(h - ndimage.grey_opening(h, width)) for width in (9, 5)))
        for h in (heights, -heights)
    )
    dispute = comparison.at_places(np.ptp([*comparison.rises, np.zeros_like(heights)], axis=0))
    # Under a ridge that was cut off there are no ground points; at the bottom of a pit, however wide, there is one.
    sunk = np.where(comparison.gap == 0, np.minimum(*comparison.rises[:2]), 0)
    sunk = comparison.at_places(ndimage.maximum_filter(sunk, 13))
    cases = {
        EMPTY: comparison.at_places(comparison.surveyed) == 0,
        SOUND: size < NEGLIGIBLE,
        SPIKE: high & (tip > 0.6 * size) & (size > 2 * NEGLIGIBLE),
        PIT: low & ((sunk > np.maximum(size, TALL)) | ((hole > 0.6 * size) & (gap < 1) & (sunk > 0.6 * size))),
        CANOPY: high & (size > TALL),
        LOW_PLANTS: high & (gap < WIDE_GAP),
        CUT_OFF: low,
        GAP: gap >= WIDE_GAP,
        DISPUTED: dispute > size,
    }
    return np.select(list(cases.values()), list(cases), ROUGH).astype(np.uint8)
