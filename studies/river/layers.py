"""The survey's maps in colour, and the water's edge as lines, for the window and the report alike."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, to_rgba_array

from jiban.core.arrays import Floats
from jiban.core.language import mark, tr
from jiban.filters.river.neighbours import mean_around
from jiban.filters.river.rules import COVER_NAMES, GRAVEL, NO_DATA, OTHER, VEGETATION, WATER
from jiban.pointcloud.grid import Raster
from jiban.studies.river.survey import RiverSurvey
from jiban.terrain.contours import contours

COVER_COLOURS = {WATER: "#2f7fd6", VEGETATION: "#1f9468", GRAVEL: "#e8b04a", OTHER: "#c9c5bd"}
BANK_COLOURS = {"left": "#e8702a", "right": "#3d9be0"}
TITLES = {"cover": mark("Land cover"), "d50": mark("Gravel size d50"), "height": mark("Vegetation height")}
RAMPS = {
    "d50": ("#fff3b0", "#fdc15a", "#f0813c", "#c23c4b", "#6a1b6a"),
    "height": ("#eef7c2", "#addd8e", "#4fb264", "#1b7a4a", "#06402e"),
}


class MapLayer(NamedTuple):
    title: str
    image: Raster  # RGBA
    legend: list[tuple[str, str]]  # colours and their meanings


def map_layer(survey: RiverSurvey, name: str) -> MapLayer:
    """`name` is a key of TITLES."""
    if name == "cover":
        table = (to_rgba_array(["none", *COVER_COLOURS.values()]) * 255).round().astype(np.uint8)
        legend = [(colour, tr(COVER_NAMES[code])) for code, colour in COVER_COLOURS.items()]
        return MapLayer(tr(TITLES[name]), replace(survey.cover, values=table[survey.cover.values]), legend)
    values = (survey.d50 if name == "d50" else survey.vegetation_height).values
    values, colours = np.where(values > 0, values, np.nan), RAMPS[name]
    known = values[np.isfinite(values)]
    step = float(f"{np.percentile(known, 98) / 3.5:.1g}") if len(known) else 1.0
    pixels = LinearSegmentedColormap.from_list(name, colours)(values / (4 * step), bytes=True)
    scale, unit = (1000, "mm") if name == "d50" else (1, "m")
    legend = [(colour, f"{k * step * scale:g} {unit}") for k, colour in enumerate(colours)][::-1]
    return MapLayer(tr(TITLES[name]), replace(survey.cover, values=pixels), legend if len(known) else [])


def water_edges(survey: RiverSurvey) -> list[Floats]:
    """The lines between water and land. They stop at the survey's edge."""
    cover = survey.cover.values
    known, water = cover != NO_DATA, (cover == WATER).astype(np.float64)
    share = np.where(known, 0.3 * water + 0.7 * mean_around(water, known), np.nan)  # rounds the cells' corners
    return [one.line for one in contours(replace(survey.cover, values=share), 0.5) if one.height == 0.5]
