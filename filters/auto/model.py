"""The networks of `auto`, by the part that each plays. `python -m training ground` makes their weights."""

from functools import cache
from pathlib import Path

from jiban.core.model import MODELS, Network, load_model
from jiban.filters.auto import low_noise, near_surface, rounds
from jiban.filters.auto.classifier import LOW_NOISE, POINTS, ROUNDS, Classifier, Classifiers

FEATURES = {
    LOW_NOISE: low_noise.LAYOUT.features,
    ROUNDS[0]: rounds.SHAPE.features,
    **dict.fromkeys(ROUNDS[1:], rounds.SHAPE.features + rounds.CONTEXT.features),
    POINTS: list(near_surface.FEATURES),
}


@cache
def ground_networks(path: Path = MODELS / "ground.npz") -> dict[str, Network]:
    return load_model(path, Network, FEATURES)


def classifiers_of(networks: dict[str, Network]) -> Classifiers:
    def running(network: Network) -> Classifier:
        return lambda examples: network(examples.common, examples.which, examples.own)

    return {part: running(network) for part, network in networks.items()}
