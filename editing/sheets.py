"""The files whose points a project numbers."""

import zlib
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, fields, replace
from threading import Lock
from typing import Any

import numpy as np

from jiban.core.arrays import Indices
from jiban.formats.store import places_checksum
from jiban.pointcloud.cloud import Tile

_ENTERING = Lock()


@dataclass(frozen=True)
class Sheet:
    """`checksum` covers the records, and `places` a sample of the coordinates, which classifying does not change."""

    name: str
    path: str  # empty for one that only keeps its number
    points: int
    checksum: int = 0
    places: int | None = None  # the first release recorded none
    file_step: str | None = None  # in a saved copy: the step whose classes the file holds

    @classmethod
    def of(cls, tile: Tile) -> "Sheet":
        path, las = str(tile.path.resolve()), tile.stored
        if part := tile.excerpt:
            return cls(tile.path.name, path, part.points, part.checksum, part.places)
        return cls(tile.path.name, path, len(las), zlib.crc32(las.rows.data), places_checksum(las.rows, 0, len(las)))

    @classmethod
    def restored(cls, record: dict[str, Any]) -> "Sheet":
        sheet = cls(**{each.name: record[each.name] for each in fields(cls) if each.name in record})
        if not (isinstance(sheet.name, str) and isinstance(sheet.path, str) and isinstance(sheet.points, int)):
            raise TypeError(record)
        return sheet

    def has_points_of(self, other: "Sheet") -> bool:
        """The very same records, under whatever name."""
        return (self.points, self.checksum) == (other.points, other.checksum)

    def has_places_of(self, other: "Sheet") -> bool:
        """The same points in the same order, with whatever classes."""
        return self.has_points_of(other) or (
            self.places is not None and (self.points, self.places) == (other.points, other.places)
        )


class Sheets:
    """A sheet keeps its number for good, open or not, so a project and all its snapshots share one list.

    A point's number in the project is its number in its sheet, plus the points of all earlier sheets.
    """

    def __init__(self, sheets: Iterable[Sheet] = ()) -> None:
        self._sheets = list(sheets)
        self.open_names: frozenset[str] = frozenset()  # so that twin files stay two sheets
        self.changes = 0

    def __len__(self) -> int:
        return len(self._sheets)

    def __iter__(self) -> Iterator[Sheet]:
        return iter(list(self._sheets))

    def __getitem__(self, number: int) -> Sheet:
        return self._sheets[number]

    def __setitem__(self, number: int, sheet: Sheet) -> None:
        self.changes += sheet != self._sheets[number]
        self._sheets[number] = sheet

    def starts(self) -> Indices:
        """The number of each sheet's first point, and then the count of all."""
        return np.cumsum([0, *(sheet.points for sheet in self)], dtype=np.int64)

    def records(self) -> list[dict[str, Any]]:
        return [{name: value for name, value in asdict(sheet).items() if value is not None} for sheet in self]

    def enter(self, sheet: Sheet) -> int:
        """The number of an open file: the one that it had, even under another name, or else a new one."""
        with _ENTERING:
            same = [k for k, old in enumerate(self._sheets) if old.has_points_of(sheet)]
            named = [k for k in same if self[k].name == sheet.name]
            for number in named or [k for k in same if self[k].name not in self.open_names]:
                self[number] = replace(sheet, file_step=self[number].file_step)
                return number
            return self._add(sheet)

    def find(self, sheet: Sheet) -> int | None:
        """The number of a sheet of another project, whatever its classes there. The likest comes first."""
        like = [k for k, own in enumerate(self) if own.has_places_of(sheet)]
        return min(like, key=lambda k: (self[k].name != sheet.name, not self[k].has_points_of(sheet), -k), default=None)

    def take_in(self, sheet: Sheet) -> int:
        """`find`, with a new number for a sheet that this project has not met."""
        with _ENTERING:
            number = self.find(sheet)
            return self._add(replace(sheet, path="", file_step=None)) if number is None else number

    def _add(self, sheet: Sheet) -> int:
        self._sheets.append(sheet)
        self.changes += 1
        return len(self._sheets) - 1
