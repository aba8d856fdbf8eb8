"""The inputs of a model, by name."""

from collections import namedtuple
from collections.abc import Sequence
from typing import Any, NamedTuple


class Feature(NamedTuple):
    name: str
    unit: str
    meaning: str


def columns_of(features: Sequence[Feature], first: int = 0) -> Any:
    """Each feature's column as an attribute, which a kernel reads as a constant: `row[COLUMN.height]`.

    Declare the features in the kernel's own file, or numba's cache will miss a change to them.
    """
    names = [feature.name for feature in features]
    return namedtuple("Columns", names)(*range(first, first + len(names)))
