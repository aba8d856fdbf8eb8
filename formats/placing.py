"""Swaps a file's axes, declares its coordinate system, and projects it, in that order."""

import dataclasses
from pathlib import Path

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from jiban.core.arrays import Floats
from jiban.core.errors import FileError
from jiban.core.kernels import slices
from jiban.core.language import tr
from jiban.core.progress import Progress
from jiban.formats.choices import Ambiguous, Choices
from jiban.formats.las.build import with_coordinates
from jiban.formats.las.crs import Reference, declared_reference, with_crs
from jiban.formats.source import Source
from jiban.pointcloud.records import LasFile
from jiban.pointcloud.systems import AUTO, geographic_system, looks_like_degrees, parse_system, systems_near, title_of

HOME = 5.0  # degrees beyond a system's own area at which its distortion passes a few parts in a thousand


def sample_coordinates(las: LasFile) -> tuple[Floats, Floats, Floats]:
    sample = slice(None, None, len(las) // 10_000 + 1)
    return las.coordinate(0, sample), las.coordinate(1, sample), las.coordinate(2, sample)


def reference_of(las: LasFile) -> Reference:
    """What a file declares, checked against its points."""
    east, north, height = sample_coordinates(las)
    reference = declared_reference(las)
    if np.median(np.abs(east)) > 360 or np.quantile(np.abs(north), 0.99) > 90:
        is_swapped = np.median(np.abs(north)) <= 360 and np.quantile(np.abs(east), 0.99) <= 90
        # Otherwise a record of degrees is wrong: no latitude is that large.
        return Reference() if reference.in_degrees and not is_swapped else reference
    if not reference.wkt and abs(las.header["scales"][0]) < 1e-4 and looks_like_degrees(east, north, height):
        return Reference(in_degrees=True)
    return reference


def in_degrees(path: Path, las: LasFile) -> FileError:
    east, north = (float(np.median(values)) for values in sample_coordinates(las)[:2])
    if abs(north) > 90:
        return FileError(
            path, tr("its coordinates are in degrees with latitude first; use --swap-axes and --reproject.")
        )
    answers = {system: title_of(system) for system in systems_near(east, north)}
    return Ambiguous(path, tr("its coordinates are in degrees, and must be projected to metres"), "reproject", answers)


class Placing:
    """Applies one set of choices to the tiles of a site, so that `--reproject auto` gives them all one system."""

    def __init__(self, choices: Choices) -> None:
        self._swap = choices.swap_axes
        self._own = parse_system(choices.crs) if choices.crs else None
        self._automatic = choices.reproject.lower() == AUTO
        self._target = parse_system(choices.reproject, flat=True) if choices.reproject and not self._automatic else None

    def __call__(self, source: Source, progress: Progress) -> Source:
        las, notes = source.las, list[str]()
        if not len(las):
            return source
        if self._swap:
            las = _swapped(las)
        if self._own:
            las = with_crs(las, self._own)
        if self._target or self._automatic:
            las, notes = self._projected(source.path, las, progress)
        return dataclasses.replace(source, las=las, notes=(*source.notes, *notes))

    def _projected(self, path: Path, las: LasFile, progress: Progress) -> tuple[LasFile, list[str]]:
        reference = reference_of(las)
        if self._automatic and not reference.in_degrees:
            return las, []
        if not reference.wkt and not reference.in_degrees:
            raise FileError(path, tr("it names no coordinate system to project from; give that with --crs."))
        east, north = (float(np.median(values)) for values in sample_coordinates(las)[:2])
        if reference.in_degrees and abs(north) > 90:
            raise in_degrees(path, las)
        own = CRS.from_user_input(reference.wkt or geographic_system(east, north))
        target = self._target = self._target or parse_system(systems_near(east, north)[0])
        try:
            _check_area(path, own, target, east, north)
            carrier = Transformer.from_crs(own.to_2d(), target.to_2d(), always_xy=True)
            x, y = las.coordinate(0), las.coordinate(1)
            for piece in slices(len(las), 1 << 18):
                x[piece], y[piece] = carrier.transform(x[piece], y[piece], errcheck=True)
                progress.update(piece.stop / len(las))
        except ProjError as error:
            raise _out_of_reach(path, target) from error
        stretch = reference.height_unit / Reference.of(target).height_unit
        scales = [1e-3, 1e-3, abs(las.header["scales"][2]) if stretch == 1 else 1e-3]
        las = with_coordinates(las, las.rows, [x, y, las.coordinate(2) * stretch], scales)
        note = tr("{name} was projected from {old} to {new}.", name=path.name, old=own.name, new=target.name)
        return with_crs(las, target), [note]


def _check_area(path: Path, own: CRS, target: CRS, east: float, north: float) -> None:
    longitude, latitude = Transformer.from_crs(own.to_2d(), "EPSG:4326", always_xy=True).transform(east, north)
    if area := target.area_of_use:
        span = area.east - area.west + 360 * (area.east < area.west)
        if (
            longitude - area.west + HOME
        ) % 360 > span + 2 * HOME or not area.south - HOME < latitude < area.north + HOME:
            raise _out_of_reach(path, target)


def _out_of_reach(path: Path, target: CRS) -> FileError:
    return FileError(
        path, tr("its points lie far outside {system}; check the system and the axes.", system=target.name)
    )


def _swapped(las: LasFile) -> LasFile:
    east, north, header = las.column(0, "<i4"), las.column(4, "<i4"), las.header
    east[:], north[:] = north.copy(), east.copy()
    changes = {name: [header[name][k] for k in (1, 0, 2)] for name in ("scales", "offsets")}
    header = header.changed(**changes, bounds=[header["bounds"][k] for k in (2, 3, 0, 1, 4, 5)])
    return dataclasses.replace(las, header=header)
