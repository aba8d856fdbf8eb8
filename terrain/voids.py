"""Heights for the empty cells of a grid."""

import numpy as np

from jiban.core.arrays import Floats


def filled(values: Floats) -> Floats:
    """Each cell that is not finite takes the nearest value that is. A grid with none is returned as it is."""
    from scipy.ndimage import distance_transform_edt

    empty = ~np.isfinite(values)
    if empty.all() or not empty.any():
        return values
    return np.asarray(values[tuple(distance_transform_edt(empty, return_distances=False, return_indices=True))])
