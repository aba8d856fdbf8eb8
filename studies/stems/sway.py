"""Finds stems that moved in the wind while they were scanned, and gives them back their true width.

A swaying stem is scanned in many places, so its rings thicken with height, most of all along the wind. Across the wind
the points keep the stem's own width. That width is read from their fourth cumulant, to which a little blur adds almost
nothing, and scales the outline of the calm lower stem.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from jiban.core.arrays import Floats, Indices
from jiban.studies.stems.sections import Bark, Sections, polygon_area

BAND = 0.5  # m of stem that give one thickness
LEAST_POINTS = 40
LEAST_BLUR = 0.004  # m, rms, at the top
LEAST_THICKENING = 1.8
LEAST_ONE_WAY = 0.35  # the share of the blur that changes with direction; 1 if the stem swings along a line


@dataclass(frozen=True)
class Sway:
    start: float  # the height from which sections are corrected
    blur: float  # m, rms, at the top
    direction: float  # radians anticlockwise from east


def _bands(bark: Bark, top: float) -> tuple[Floats, list[Indices]]:
    """The middle heights of the bands that hold enough points, and their points. The butt is rough, and left out."""
    edges = np.linspace(BAND, top, max(round(top / BAND), 2))
    numbers = np.ceil((bark.height - BAND) / (edges[1] - edges[0] + 1e-9)).astype(np.int16)
    members: list[Indices] = [np.flatnonzero(numbers == k) for k in range(1, len(edges))]
    members = [band for band in members if len(band) >= LEAST_POINTS]
    return np.array([bark.height[band].mean() for band in members]), members


def find_sway(bark: Bark, top: float) -> Sway | None:
    heights, bands = _bands(bark, top)
    if len(bands) < 5:
        return None
    thickness = np.array([bark.outside[band].std() for band in bands])
    quarter = max(len(bands) // 4, 2)
    calm, blurred = float(np.median(thickness[:quarter])), float(np.median(thickness[-quarter:]))
    blur = math.sqrt(max(blurred**2 - calm**2, 0))
    if blur < LEAST_BLUR or blurred < LEAST_THICKENING * calm or np.corrcoef(heights, thickness)[0, 1] < 0.7:
        return None
    upper = np.concatenate(bands[len(bands) // 2 :])
    turns = 2 * bark.direction[upper]
    terms = np.column_stack([np.ones(len(upper)), np.cos(turns), np.sin(turns)])
    mean, cos, sin = np.linalg.lstsq(terms, bark.outside[upper] ** 2 - calm**2)[0]
    # Twigs and a beam that widens with range thicken a ring too, but on all sides and never by so much.
    if math.hypot(cos, sin) < LEAST_ONE_WAY * mean and blurred < 2 * LEAST_THICKENING * calm:
        return None
    last_calm = max(int(np.flatnonzero(thickness < 1.5 * calm)[-1]), 1)
    return Sway(float(heights[last_calm]), blur, math.atan2(sin, cos) / 2)


def corrected(sections: Sections, bark: Bark, sway: Sway) -> Sections:
    heights, bands = _bands(bark, float(sections.heights[-1]))
    across = bark.north * math.cos(sway.direction) - bark.east * math.sin(sway.direction)
    widths = np.array([_width(across[band]) for band in bands])
    calm = (heights <= sway.start) & (widths > 0)
    if not calm.any():
        return sections
    areas = np.array([np.interp(bark.height[band], sections.heights, sections.areas).mean() for band in bands])
    sizes = widths * np.sqrt(areas[calm]).sum() / widths[calm].sum()  # square roots of areas
    above, start = sections.heights > sway.start, sections.number_at(sway.start)
    shape = sections.outlines[max(start - 20, 0) : start + 1].mean(axis=0)
    size = math.sqrt(polygon_area(shape))
    trend = _trend(heights[widths > 0], sizes[widths > 0], sections.heights[above])
    outlines = sections.outlines.copy()
    outlines[above] = shape * np.clip(trend / size, 0.05, 1)[:, None, None]
    return replace(sections, outlines=outlines)


def _width(values: Floats) -> float:
    """In proportion to the size of a ring that is seen edge on; 0 where it does not look like one."""
    squares = (values - values.mean()) ** 2
    return float(max(3 * squares.mean() ** 2 - (squares**2).mean(), 0) ** 0.25)


def _trend(heights: Floats, sizes: Floats, wanted: Floats) -> Floats:
    """A smooth taper through noisy sizes."""
    return np.asarray(np.polynomial.Polynomial.fit(heights, sizes, min(2, len(heights) - 1))(wanted))
