"""How a project's notes keep what the user has added to a river survey."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely

from jiban.core.arrays import Floats
from jiban.studies.river.field import Measured
from jiban.studies.river.survey import Given

PREFIX = "river/"
COVER, CENTRELINE = PREFIX + "cover/", PREFIX + "centreline"


def correction(earlier: Mapping[str, Any], cover: int, outline: Floats) -> dict[str, object]:
    """The note that gives an outline a cover, numbered after the notes under COVER. Empty if it encloses nothing."""
    if len(outline) < 3:
        return {}
    places = shapely.get_coordinates(shapely.linestrings(outline).simplify(0.05, preserve_topology=False))
    return {f"{COVER}{max(map(int, earlier), default=0) + 1}": {"cover": cover, "outline": places.round(2).tolist()}}


def given_by_notes(notes: Mapping[str, Any]) -> Given:
    """From the notes under PREFIX, keyed by the rest."""
    covers = {int(key.removeprefix("cover/")): note for key, note in notes.items() if key.startswith("cover/")}
    return Given(
        [(covers[number]["cover"], np.array(covers[number]["outline"], np.float64)) for number in sorted(covers)],
        np.array(notes["centreline"], np.float64) if "centreline" in notes else None,
        *(Measured.of_rows(notes[kind]) if kind in notes else None for kind in ("samples", "levels", "ground")),
    )
