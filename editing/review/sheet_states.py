"""How far the work on each sheet of a survey has come."""

import math
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from jiban.core.language import mark
from jiban.editing.review.checked import CELL, cells_within, checked_cells
from jiban.editing.review.queue import Tally
from jiban.editing.survey.survey import Survey
from jiban.editing.survey.terrain import HAND_MADE_GROUND
from jiban.editing.work import Work
from jiban.pointcloud.box import Box

STAGES = (
    mark("Not read yet"),
    mark("Untouched"),
    mark("Filtered in the file"),
    mark("Filtered by a run"),
    mark("Edited by hand"),
    mark("Unreadable"),
)
UNKNOWN, UNTOUCHED, IN_FILE, BY_RUN, BY_HAND, UNREADABLE = range(len(STAGES))


class SheetState(NamedTuple):
    path: Path
    box: Box | None
    stage: int  # the furthest of `STAGES` that it has reached
    checked: float  # the share of its area
    error: float  # m still expected; NaN where it has not been ranked


def sheet_states(
    survey: Survey, work: Work[Any], ground_shares: Mapping[str, float], tallies: Mapping[Path, Tally]
) -> list[SheetState]:
    """`ground_shares` are by name. Until a sheet has been ranked, its outline stands for its surveyed area."""
    changed, checked, states = Counter[tuple[str, bool]](), checked_cells(work.notes), []
    for step in work.in_force:
        for part in step.parts:
            changed[work.sheets[part.sheet].name, step.by_hand] += part.changed_count
    for path, file in list(survey.files.items()):
        box, ground, name = survey.box_of(file), ground_shares.get(path.name), path.name
        cases = (
            (UNREADABLE, file.error),
            (BY_HAND, changed[name, True]),
            (BY_RUN, changed[name, False]),
            (UNKNOWN, ground is None),
            (IN_FILE, (ground or 0) >= HAND_MADE_GROUND),
        )
        stage, tally = next((stage for stage, applies in cases if applies), UNTOUCHED), tallies.get(path)
        if tally and tally.area and not file.error:
            share, error = tally.checked / tally.area, tally.error
        else:
            share, error = 0.0, math.nan
            if box and len(checked):
                share = min(len(cells_within(checked, box)) * CELL**2 / max(box.width * box.height, 1), 1)
        states.append(SheetState(path, box, stage, share, error))
    return states
