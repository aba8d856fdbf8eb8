"""Stems on the map, and their rings in 3D."""

from collections.abc import Mapping

import numpy as np

from jiban.app.window.panels import Panels
from jiban.core.arrays import Floats
from jiban.core.language import tr
from jiban.studies.stems.stem import Stem
from jiban.studies.stems.view import KINDS, kind_of
from jiban.viewers.painting import SECTION

MOST_RINGS = 1500
RING_VERTEX_STEP = 6


def show_stems(panels: Panels, stems: Mapping[int, Stem]) -> None:
    step = max(10, sum(len(stem.sections.centres) for stem in stems.values()) // MOST_RINGS)
    for kind, (colour, _) in KINDS.items():
        some = {number: stem for number, stem in stems.items() if kind_of(stem) == kind}
        places = np.array([stem.position for stem in some.values()])
        panels.relief.set_marks(f"stems {kind}", places, colour, [str(number) for number in some])
        panels.relief.set_lines(f"stems {kind}", [_at_breast(stem) for stem in some.values()], colour)
        panels.view3d.set_overlay(f"stems {kind}", [ring for s in some.values() for ring in _rings(s, step)], colour)
    shown = {kind_of(stem) for stem in stems.values()}
    legend = [(colour, tr(title)) for kind, (colour, title) in KINDS.items() if kind in shown]
    panels.relief.set_legend("stems", tr("Stems"), legend)


def show_slice(panels: Panels, stem: Stem | None, number: int = 0) -> None:
    panels.view3d.set_overlay("stem slice", [stem.outline(number)] if stem else [], SECTION, 3)
    panels.relief.set_marks("stem slice", np.array(stem.position) if stem else None, SECTION)


def _at_breast(stem: Stem) -> Floats:
    return stem.outline(stem.sections.number_at(stem.breast_height))[:: RING_VERTEX_STEP // 2]


def _rings(stem: Stem, step: int) -> list[Floats]:
    return [stem.outline(number)[::RING_VERTEX_STEP] for number in range(0, len(stem.sections.centres), step)]
