"""The cross-sections as a CAD drawing: one under another, at true scale in metres."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from jiban.core.arrays import Floats
from jiban.core.language import tr
from jiban.formats.vectors.write import Layer, write_vectors
from jiban.pointcloud.frame import Frame
from jiban.studies.river.sections import CrossSection

GAP = 10.0  # m between sections
COLOURS = {"GROUND": 7, "VEGETATION": 3, "WATER_BED_UNMEASURED": 5, "DATUM": 8}


def draw_sections(path: Path, sections: list[CrossSection]) -> None:
    """x is the offset from the centreline. Each section stands on a datum line whose height is written beside it."""
    lines: dict[str, list[Floats]] = {name: [] for name in COLOURS}
    labels: list[tuple[float, float, str]] = []
    base = 0.0
    for section in sections:
        tops = np.where(section.vegetation_height > 0, section.ground + section.vegetation_height, np.nan)
        heights = {"GROUND": section.ground, "VEGETATION": tops, "WATER_BED_UNMEASURED": section.level}
        every = np.concatenate(list(heights.values()))
        if np.isnan(every).all():
            continue
        datum = math.floor(np.nanmin(every)) - 2
        base -= float(np.nanmax(every)) - datum + GAP
        for name, values in heights.items():
            lines[name] += [np.c_[run[:, 0], run[:, 3] - datum + base] for run in section.stretches(values)]
        left, right = section.offsets[[0, -1]]
        lines["DATUM"] += [np.array([[left, base], [right, base]]), np.array([[0, base - 1], [0, base + 1]])]
        labels.append((left, base - 2, f"{section.name}  DL={datum} m"))
        for run in section.stretches(section.level):
            level = float(run[:, 3].mean())
            text = tr("WL={level:.2f} m, bed not measured", level=level)
            labels.append((run[0, 0], level - datum + base + 0.5, text))
    layers = [Layer(name, "line", lines[name], colour=colour) for name, colour in COLOURS.items()]
    texts = Layer("TEXT", "point", [np.array(label[:2]) for label in labels], {"text": [label[2] for label in labels]})
    write_vectors(path, [*layers, replace(texts, label="text", text_height=1.2)], Frame())
