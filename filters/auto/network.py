"""The neural networks of `auto`. `python -m training ground` makes their weights."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

from jiban.core.arrays import Floats, Indices
from jiban.core.model import MODELS, Feature, Network, load_model

# The features are only numbered, in the order in which `rounds.py` and `near_surface.py` write them.
_COUNTS = {"pits": 56, "round_1": 104, "round_2": 154, "round_3": 154, "round_4": 154, "points": 22}
FEATURES = {part: [Feature(f"feature_{k}", "", "") for k in range(count)] for part, count in _COUNTS.items()}

Classifier = Callable[[Floats, Indices, Floats], Floats]  # a `Network`, or what stands in for one in training


class GroundModel(NamedTuple):
    pits: Classifier  # is this lowest point low noise?
    rounds: tuple[Classifier, ...]  # is it ground? Each round sees what the one before concluded
    points: Classifier  # is this point, near the finished surface, ground too?


@cache
def ground_model(path: Path = MODELS / "ground.npz") -> GroundModel:
    pits, *rounds, points = load_model(path, Network, FEATURES).values()
    return GroundModel(pits, tuple(rounds), points)
