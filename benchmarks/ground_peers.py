"""The filters that Jiban is compared with, each a function from points to a ground mask.

pip install pysmrf cloth-simulation-filter
"""

import csv
from pathlib import Path

import numpy as np

from jiban.core.arrays import Floats, Mask


def smrf(x: Floats, y: Floats, z: Floats) -> Mask:
    """Pingel's published single setting."""
    import pysmrf

    x, y, z = (np.asarray(values, np.float64) for values in (x, y, z))
    return pysmrf.classify(x, y, z, cellsize=1.0, windows=18, workers=2).is_ground


def cloth(x: Floats, y: Floats, z: Floats) -> Mask:
    """The package's defaults."""
    import CSF

    cloth_filter, ground, rest = CSF.CSF(), CSF.VecInt(), CSF.VecInt()
    cloth_filter.setPointCloud(np.column_stack((x, y, z)).astype(np.float64))
    cloth_filter.do_filtering(ground, rest, False)
    mask = np.zeros(len(x), bool)
    mask[np.array(ground, np.int64)] = True
    return mask


def recorded_errors() -> dict[str, dict[str, float]]:
    """By tile and by peer, the terrain errors that were measured elsewhere. The file gives their source."""
    lines = Path(__file__).with_name("peer_scores.csv").read_text(encoding="utf-8").splitlines()
    rows = csv.DictReader(line for line in lines if not line.startswith("#"))
    return {row.pop("tile"): {peer: float(error) for peer, error in row.items() if error} for row in rows}


PEERS = {"smrf": smrf, "cloth": cloth}
