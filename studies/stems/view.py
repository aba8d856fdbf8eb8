"""What the window and the report both show of a stem."""

import numpy as np

from jiban.core.arrays import Indices
from jiban.core.language import mark
from jiban.studies.stems.scan import Scan
from jiban.studies.stems.sections import SPACING
from jiban.studies.stems.stem import Stem

KINDS = {  # colour and title
    "sound": ("#1fb583", mark("Well measured")),
    "swayed": ("#e8702a", mark("Swayed")),
    "doubtful": ("#b07fe0", mark("Less certain")),
}


def kind_of(stem: Stem) -> str:
    return "swayed" if stem.sway else "doubtful" if stem.doubts else "sound"


def slice_reach(stem: Stem) -> float:
    """Half the width of a picture that holds any of its sections, and some of their surroundings."""
    return 1.15 * float(np.abs(stem.sections.outlines).max()) + 0.05


def slice_points(scan: Scan, stem: Stem, number: int, radius: float) -> Indices:
    """The points that a section was cut from and those round it, noise too."""
    (x, y), z = stem.sections.centres[number], stem.base + number * SPACING
    return scan.within(x, y, radius, z - SPACING / 2, z + SPACING / 2)
