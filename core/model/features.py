"""The inputs of a model, by name."""

from collections import namedtuple
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jiban.core.arrays import Array, Floats


class Feature(NamedTuple):
    name: str
    unit: str
    meaning: str


def columns_of(features: Sequence[Feature], first: int = 0) -> Any:
    """Each feature's column as an attribute, which a kernel reads as a constant: `row[COLUMN.height]`."""
    names = [feature.name for feature in features]
    return namedtuple("Columns", names)(*range(first, first + len(names)))


class FeatureGroups:
    """The layout of a table with a row per feature, in named groups. A feature's full name is `group.name`."""

    def __init__(self, **groups: Sequence[Feature]) -> None:
        self.features: list[Feature] = []
        self._rows: dict[str, slice | int] = {}
        for group, members in groups.items():
            self._rows[group] = slice(len(self.features), len(self.features) + len(members))
            for member in members:
                self._rows[f"{group}.{member.name}"] = len(self.features)
                self.features.append(member._replace(name=f"{group}.{member.name}"))

    def __getitem__(self, name: str) -> slice | int:
        """The rows of a group, or the row of one feature."""
        return self._rows[name]

    def table(self, count: int) -> Floats:
        return np.empty((len(self.features), count), np.float32)

    def fill(self, table: Floats, group: str, rows: Iterable[Array]) -> None:
        for target, row in zip(table[self[group]], rows, strict=True):
            target[:] = row
