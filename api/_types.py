"""The values that the public functions take and return. Coordinates are the file's own, east first."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jiban.core.errors import DataError
from jiban.core.language import tr
from jiban.core.progress import Progress
from jiban.formats.choices import Choices
from jiban.formats.framing import cloud_of
from jiban.formats.las.build import build_las
from jiban.formats.placing import Placing, Purpose
from jiban.formats.source import Source
from jiban.pointcloud import cloud as inner
from jiban.pointcloud import grid

HEIGHT = "height"


class Cloud:
    """Points with their classes. It never changes: functions return a new one. Get one from `read` or `from_arrays`."""

    def __init__(self, cloud: inner.Cloud) -> None:
        self._cloud = cloud

    @classmethod
    def from_arrays(
        cls,
        xyz: ArrayLike,
        classes: ArrayLike | None = None,
        *,
        return_number: ArrayLike | None = None,
        number_of_returns: ArrayLike | None = None,
        intensity: ArrayLike | None = None,
        crs: str = "",
    ) -> "Cloud":
        """From rows of east, north and height, kept to a millimetre. They are metres unless `crs` says otherwise."""
        from jiban.pointcloud.systems import parse_system

        rows = np.asarray(xyz)
        if rows.dtype.kind not in "iuf" or rows.ndim != 2 or rows.shape[1] != 3 or not np.isfinite(rows).all():
            raise DataError(tr("The points must be an array of rows, each with three finite numbers."))
        given = {
            "classification": (classes, 255),
            "return_number": (return_number, 15),
            "number_of_returns": (number_of_returns, 15),
            "intensity": (intensity, 65535),
        }
        fields = {name: _field(name, v, len(rows), most) for name, (v, most) in given.items() if v is not None}
        las = build_las(rows[:, 0], rows[:, 1], rows[:, 2], crs=crs and parse_system(crs).to_wkt(), **fields)
        placed = Placing(Choices(up="z"), Purpose.MEASURING)
        source = placed(Source(Path("<array>"), las, names_unit=True), Progress())
        cloud = cloud_of([(source.path, source.las)])
        return cls(replace(cloud, tiles=(replace(cloud.tiles[0], original=source.original),)))

    def __len__(self) -> int:
        return len(self._cloud)

    def __repr__(self) -> str:
        return f"<jiban.Cloud of {len(self):,} points, crs {self.crs}>"

    @property
    def xyz(self) -> NDArray[np.float64]:
        """A new array with a row of east, north and height for each point, in file order."""
        tiles = self._cloud.tiles
        return np.concatenate([np.column_stack([t.las.coordinate(k) for k in range(3)]) for t in tiles], dtype=float)

    @property
    def classes(self) -> NDArray[np.uint8]:
        """Each point's class, read-only: 2 is ground. Change them with `with_classes`."""
        view = self._cloud.classes.view()
        view.flags.writeable = False
        return view

    @property
    def crs(self) -> str | None:
        """Such as "EPSG:6677"; None if the file names no coordinate system."""
        return self._cloud.frame.crs_label()

    def with_classes(self, classes: ArrayLike) -> "Cloud":
        """The same points with other classes."""
        checked = _field("classes", classes, len(self), self._cloud.highest_class)
        return Cloud(replace(self._cloud, classes=checked.astype(np.uint8)))


class Raster:
    """Values on square cells, the northern row first. Get one from `grid` or `relief`."""

    def __init__(self, raster: grid.Raster, unit: str, inputs: Sequence[Path] = ()) -> None:
        self._raster, self._unit, self._inputs = raster, unit, inputs

    def __repr__(self) -> str:
        return f"<jiban.Raster of {self._raster.grid.rows} x {self._raster.grid.columns} cells of {self.cell:g} m>"

    @property
    def values(self) -> NDArray[Any]:
        """A new array: float32 with NaN in voids, heights in the file's unit; or RGBA bytes for a picture."""
        raster = self._raster
        return raster.values / np.float32(raster.frame.height_unit) if self._unit == HEIGHT else raster.values.copy()

    @property
    def cell(self) -> float:
        """The width of a cell in metres."""
        return self._raster.grid.cell

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """The outer edges: west, south, east and north."""
        box, frame = self._raster.grid.box, self._raster.frame
        return (*frame.to_file(box.west, box.south), *frame.to_file(box.east, box.north))

    @property
    def crs(self) -> str | None:
        """As for `Cloud`."""
        return self._raster.frame.crs_label()


@dataclass(frozen=True, eq=False)
class Stone:
    """A stone found in a cloud. Sizes are metres, `confidence` is 0 to 1, and `indices` are its points."""

    name: str
    east: float
    north: float
    length: float
    width: float
    height: float
    confidence: float
    indices: NDArray[np.integer[Any]]


def _field(name: str, values: ArrayLike, count: int, most: int) -> NDArray[np.uint16]:
    array = np.asarray(values)
    fits = array.dtype.kind in "iuf" and array.shape in ((), (count,))
    if not (fits and ((array >= 0) & (array <= most) & (array == np.floor(array))).all()):
        raise DataError(tr("{name} needs one whole number from 0 to {most} for each point.", name=name, most=most))
    return np.full(count, array, np.uint16)
