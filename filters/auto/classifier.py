"""What the stages of `auto` ask of a model. Training, and learning from a user, put their own in its place."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from jiban.core.arrays import Floats, Indices
from jiban.core.model.network import NO_FEATURES

LOW_NOISE = "low_noise"  # does this candidate lie under the ground?
ROUNDS = ("round_1", "round_2", "round_3", "round_4")  # is it ground? Each sees what the one before concluded
SITE = "site"  # optional: the same once more, as learned from a user's corrections
POINTS = "points"  # is this point, near the surface through the ground candidates, ground too?


class Examples(NamedTuple):
    """A row per feature: first the columns `which` of `common`, then `own`, which has only those columns."""

    indices: Indices  # of their points in the survey
    common: Floats
    which: Indices
    own: Floats

    @classmethod
    def of(cls, indices: Indices, table: Floats) -> "Examples":
        return cls(indices, NO_FEATURES, np.arange(len(indices)), table)

    def table(self, some: Indices) -> Floats:
        """All the features of some of them."""
        own = self.own[:, some]
        return np.vstack((self.common[:, self.which[some]], own)) if len(self.common) else own


Classifier = Callable[[Examples], Floats]  # gives log odds
Classifiers = Mapping[str, Classifier]
