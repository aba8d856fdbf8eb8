"""The classes of a paged survey, counted from the results of `BlockTerrain`."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from jiban.core.arrays import Array
from jiban.editing.survey.survey import Block


class SurveyCounts:
    """`add` is for one thread at a time. It replaces `classes` and `ground_shares`, so any other may read those."""

    def __init__(self) -> None:
        self._blocks: dict[Block, tuple[Array, dict[str, Array]]] = {}
        self._sheets: dict[str, Array] = {}  # ground points, and all points
        self.classes = np.zeros(256, np.int64)
        self.ground_shares: dict[str, float] = {}  # by the sheet's name

    def add(self, results: Mapping[Block, Path]) -> None:
        """In place of any earlier counts of these blocks."""
        classes = self.classes.copy()
        for block, result in results.items():
            with suppress(KeyError, OSError, ValueError, EOFError, BadZipFile), np.load(result) as arrays:
                new = arrays["classes"], dict(zip(arrays["sheets"].tolist(), arrays["sheet counts"], strict=True))
                for sign, (counts, sheets) in ((-1, self._blocks.get(block, (0, {}))), (1, new)):
                    classes += sign * counts
                    for name, own in sheets.items():
                        self._sheets[name] = self._sheets.get(name, 0) + sign * own
                self._blocks[block] = new
        self.classes = classes
        self.ground_shares = {name: float(ground / count) for name, (ground, count) in self._sheets.items() if count}
