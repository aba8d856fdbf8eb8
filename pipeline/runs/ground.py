"""Classifies one file into another."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jiban.core.errors import blaming
from jiban.core.language import tr
from jiban.core.progress import Progress
from jiban.formats.choices import Choices
from jiban.formats.read import read_cloud
from jiban.formats.write import check_cloud_output, write_tile
from jiban.pipeline.classify import run_steps, steps_for
from jiban.pipeline.outcome import Outcome
from jiban.pointcloud.classes import GROUND, HIGH_NOISE, LOW_NOISE


def classify_file(
    source: Path, target: Path, recipe: Path | None, settings: Mapping[str, Any], choices: Choices, progress: Progress
) -> Outcome:
    steps = steps_for(recipe, settings)
    check_cloud_output(target, source)
    with blaming(source):
        cloud = read_cloud(source, progress=progress.part(0, 0.25), choices=choices)
        found = run_steps(cloud, steps, None, progress.part(0.25, 0.8))
        notes = found.notes + write_tile(cloud.tiles[0], found.classes, target, progress.part(0.8, 1))
    figures = {
        "points": len(cloud),
        "ground": np.count_nonzero(found.classes == GROUND),
        "noise": np.count_nonzero((found.classes == LOW_NOISE) | (found.classes == HIGH_NOISE)),
        "changed": np.count_nonzero(found.classes != cloud.classes),
        "method": found.plan.method.name,
        "settings": found.plan.settings(),
    }
    if not figures["ground"]:
        notes.append(tr("No ground was found. Only points of classes 0 to 5 that are not withheld can become ground."))
    return Outcome(figures, [*notes, *cloud.notes])
