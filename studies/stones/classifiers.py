"""The neural networks that find stones. `python -m training stones` makes their weights."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

from jiban.core.model import MODELS, Network, load_model
from jiban.studies.stones import candidates, seeds, surroundings, top_surfaces, visit

FEATURES = {
    "seed": seeds.FEATURES,
    "top": top_surfaces.FEATURES,
    "solid": (*top_surfaces.FEATURES, *candidates.FEATURES, *surroundings.FEATURES),
    "visit": visit.FEATURES,
}


class Classifiers(NamedTuple):
    seed: Network  # is it worth growing a top surface from this return?
    top: Network  # is this top surface worth fitting a solid to?
    solid: Network  # is it a stone?
    visit: Network  # did pulses hit this surveyed stone?


@cache
def stone_classifiers(path: Path = MODELS / "stones.npz") -> Classifiers:
    return Classifiers(**load_model(path, Network, FEATURES))
