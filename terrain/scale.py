"""Round lengths for scale bars and legends."""

import math


def round_length(limit: float) -> float:
    """The longest of 1, 2, 5, 10, 20... that is within `limit`."""
    power = 10.0 ** math.floor(math.log10(limit))
    return max(step * power for step in (1, 2, 5) if step * power <= limit * 1.000001)
