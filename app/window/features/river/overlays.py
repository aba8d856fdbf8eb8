"""What the river study draws on the relief and in the profile."""

from typing import NamedTuple

import numpy as np

from jiban.app.window.workbench import Workbench
from jiban.core.arrays import Floats
from jiban.core.language import tr
from jiban.editing.section import Section
from jiban.studies.river.field import Comparison
from jiban.studies.river.layers import TITLES, MapLayer, map_layer, water_edges
from jiban.studies.river.sections import runs
from jiban.studies.river.survey import RiverSurvey

WATER_COLOUR, GROUND_COLOUR, EDGE_COLOUR = "#3d9be0", "#c9925a", "#123f73"
FIELD_COLOURS = {"levels": "#19d3ff", "ground": "#f0e442", "d50": "#ff7fa8"}
OPACITY = 200
SAMPLES = 1200  # along the profile
NEAR_SECTION = 3.0  # m; a field point this near shows in the profile, however narrow the corridor


class Pictures(NamedTuple):
    layers: dict[str, MapLayer]
    edges: list[Floats]


def draw_pictures(survey: RiverSurvey) -> Pictures:
    """Safe on any thread."""
    layers = {name: map_layer(survey, name) for name in TITLES}
    for layer in layers.values():
        layer.image.values[..., 3] = np.minimum(layer.image.values[..., 3], OPACITY)
    return Pictures(layers, water_edges(survey))


def error_labels(check: Comparison) -> list[str]:
    pairs = zip(check.field.names, check.errors.tolist(), strict=True)
    return [name if np.isnan(error) else f"{name} {error:+z.2f}" for name, error in pairs]


class Overlays:
    def __init__(self, bench: Workbench) -> None:
        self._state, self._map, self._profile = bench.state, bench.panels.relief, bench.panels.profile
        self._survey: RiverSurvey | None = None
        self._pictures: Pictures | None = None
        self._layer = ""
        bench.state.section_changed.connect(self._draw_profile)

    def show(self, survey: RiverSurvey | None, pictures: Pictures | None) -> None:
        """None takes everything away."""
        self._survey, self._pictures = survey, pictures
        line = [survey.profile.centreline.vertices] if survey and survey.profile else []
        self._map.set_lines("river edge", pictures.edges if pictures else [], EDGE_COLOUR, 1)
        self._map.set_lines("river centreline", line, "#ffffff", 1)
        for name, colour in FIELD_COLOURS.items():
            check = survey.checks.get(name) if survey else None
            places = np.c_[check.field.x, check.field.y, check.field.values] if check else np.empty((0, 3))
            labels = error_labels(check) if check else []
            self._map.set_marks(f"river {name}", places[:, :2], colour, labels)
            if name != "d50":  # a size, not a height
                self._profile.set_field_points(f"river {name}", places, colour, labels, NEAR_SECTION)
        self.choose(self._layer)
        self._draw_profile()

    def choose(self, name: str) -> None:
        self._layer = name
        layer = self._pictures.layers.get(name) if self._pictures else None
        self._map.set_image("river", layer.image if layer else None, 12, smooth=False)
        self._map.set_legend("river", layer.title if layer else "", layer.legend if layer else ())

    def _draw_profile(self) -> None:
        survey, section = self._survey, self._state.section
        water, ground = _lines_along(survey, section) if survey and section else ([], [])
        self._profile.set_lines("river level", water, WATER_COLOUR, 2, level=40)  # over the water's returns
        self._profile.set_lines("river ground", ground, GROUND_COLOUR, 1.2)
        widest = [max(water, key=len).mean(axis=0)] if water else []
        texts = [tr("Water level {level:.2f} m", level=place[1]) for place in widest]
        self._profile.set_marks("river level", np.array(widest), WATER_COLOUR, texts)


def _lines_along(survey: RiverSurvey, section: Section) -> tuple[list[Floats], list[Floats]]:
    """The water's surface, and the ground model unless it is only the cloud's own ground again."""
    along = np.linspace(0, section.length, SAMPLES)
    (dx, dy), grid = section.direction, survey.cover.grid
    x, y = section.x1 + along * dx, section.y1 + along * dy
    wet = np.isfinite(survey.surface.values[grid.cells_of(x, y)])
    level, ground = survey.surface.sample(x, y), survey.ground.sample(x, y)
    return (
        [np.c_[along[run], level[run]] for run in runs(wet & np.isfinite(level))],
        [] if survey.from_classes else [np.c_[along, np.where(wet, np.nan, ground)]],
    )
