"""The three neural networks of stone detection. `python -m training stones` makes their weights."""

from functools import cache
from typing import NamedTuple

from jiban.core.model import MODELS, Network, load_model
from jiban.studies.stones import candidates, seeds, top_surfaces

FEATURES = {
    "seed": seeds.FEATURES,
    "top": top_surfaces.FEATURES,
    "solid": (*top_surfaces.FEATURES, *candidates.FEATURES),
}


class Classifiers(NamedTuple):
    seed: Network  # is it worth growing a top surface from this return?
    top: Network  # is this top surface worth fitting a solid to?
    solid: Network  # is it a stone?


@cache
def stone_classifiers() -> Classifiers:
    return Classifiers(**load_model(MODELS / "stones.npz", Network, FEATURES))
