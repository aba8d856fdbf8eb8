"""The terrain's likely error at each place, by boosted trees that `python -m training review` makes."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jiban.core.arrays import Floats
from jiban.core.model import MODELS, Trees, load_model
from jiban.editing.review.features import FEATURES, Comparison

PARTS = {"size": FEATURES, "side": FEATURES}
STONE, UNANIMOUS = 0.03, 0.6  # least chances: that a stone was cut off; that all the reference filters are right


class ReviewModel(NamedTuple):
    size: Trees  # the logarithm of the squared error over its baseline
    side: Trees  # the error over its root mean square: 1 is surely too high, -1 surely too low


class Forecast(NamedTuple):
    squared: Floats  # m², the expected squared error
    side: Floats

    @property
    def error(self) -> Floats:
        """The expected metres by which the terrain is too high."""
        return np.asarray(self.side * np.sqrt(self.squared))


@cache
def review_model(path: Path = MODELS / "review.npz") -> ReviewModel:
    return ReviewModel(**load_model(path, Trees, PARTS))


def forecast(comparison: Comparison) -> Forecast:
    model, features, shape = review_model(), comparison.features(), comparison.places.shape
    squared = comparison.baseline * np.exp(model.size(features)).reshape(shape)
    side = np.clip(model.side(features), -1, 1).reshape(shape)
    # Two plain cases that labelled surveys teach badly: their makers leave stones out, and rarely blunder.
    for rise, chance, sure in (
        (np.minimum(comparison.stones(), 1), STONE, 0.5),
        (comparison.unanimous(), UNANIMOUS, 1),
    ):
        least = chance * comparison.at_places(rise**2)
        side = np.where(least > squared / 2, -sure * np.sign(comparison.at_places(rise)), side)
        squared = np.maximum(squared, least)
    return Forecast(squared * comparison.at_places(comparison.surveyed), side)
