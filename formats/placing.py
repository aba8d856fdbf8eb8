"""Swaps a file's axes, declares its coordinate system and unit, turns it upright and projects it, in that order."""

import dataclasses
from enum import Enum, auto
from pathlib import Path

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from jiban.core.arrays import Floats
from jiban.core.errors import FileError, NoPoints
from jiban.core.kernels import slices
from jiban.core.language import tr
from jiban.core.progress import Progress
from jiban.formats.choices import UNITS, Ambiguous, Choices
from jiban.formats.doubts import doubt_about
from jiban.formats.las.build import with_coordinates
from jiban.formats.las.crs import Reference, declared_reference, whole_system, with_crs
from jiban.formats.source import Layout, Source
from jiban.formats.upright import measured_in, turned_upright
from jiban.pointcloud.distortion import Distortion, distortion_at
from jiban.pointcloud.records import LasFile
from jiban.pointcloud.systems import (
    AUTO,
    compound,
    degrees_of,
    geographic_system,
    is_at_home,
    looks_like_degrees,
    map_part,
    parse_system,
    parts_of,
    systems_near,
    title_of,
    with_heights_of,
)


class Purpose(Enum):
    """What a cloud is read for, which decides what becomes of a doubt about its unit or its upward axis."""

    COPYING = auto()  # a note; and its coordinates stay in the file's system
    MEASURING = auto()  # a note, or a refusal if it cannot be in metres with Z up
    ASKING = auto()  # a refusal, since the user is there to answer


def sample_coordinates(las: LasFile) -> tuple[Floats, Floats, Floats]:
    sample = slice(None, None, len(las) // 10_000 + 1)
    return las.coordinate(0, sample), las.coordinate(1, sample), las.coordinate(2, sample)


def middle_of(las: LasFile) -> list[float]:
    return [float(np.median(values)) for values in sample_coordinates(las)]


def distortion_of(las: LasFile, reference: Reference) -> Distortion:
    return distortion_at(reference.wkt, *middle_of(las)[:2]) if reference.wkt else Distortion()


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
    east, north, _ = middle_of(las)
    if abs(north) > 90:
        return FileError(
            path, tr("its coordinates are in degrees with latitude first; use --swap-axes and --reproject.")
        )
    answers = {system: title_of(system) for system in systems_near(east, north)}
    return Ambiguous(path, tr("its coordinates are in degrees, and must be projected to metres"), "reproject", answers)


def needs_projecting(las: LasFile) -> bool:
    """Whether no single scale makes the file's system true to the ground, with its third axis up."""
    reference = declared_reference(las)
    return reference.is_geocentric or distortion_of(las, reference).is_uneven


def shape_doubt(source: Source, choices: Choices) -> tuple[Ambiguous, bool] | None:
    """See `doubt_about`. Nothing is doubted that the file or the user has said."""
    reference = reference_of(source.las)
    if reference.in_degrees or reference.is_geocentric or (reference.wkt and not choices.crs):
        return None
    units = np.array([[reference.unit], [reference.unit], [reference.height_unit]])
    xyz = np.array(sample_coordinates(source.las)) * units
    found = doubt_about(source.path, xyz, len(source.las), source.layout == Layout.GRID, not choices.up)
    is_settled = found and found[0].option != "up" and (choices.units or source.names_unit)
    return None if is_settled else found


class Placing:
    """Applies one set of choices to the tiles of a site, so that projecting gives them all one system."""

    def __init__(self, choices: Choices, purpose: Purpose) -> None:
        self._choices, self._purpose = choices, purpose
        self._own = parse_system(choices.crs) if choices.crs else None
        self._automatic = choices.reproject.lower() == AUTO
        self._named = parse_system(choices.reproject, flat=True) if choices.reproject and not self._automatic else None
        self._target = self._named

    def __call__(self, source: Source, progress: Progress) -> Source:
        choices, las = self._choices, source.las
        if not len(las):
            raise NoPoints(source.path)
        if choices.swap_axes:
            las = _swapped(las)
        if self._own:
            las = with_crs(las, self._declared(las, self._own))
        stored = las
        if choices.units and not source.names_unit:
            las = measured_in(las, UNITS[choices.units])
            stored = las if self._own else stored  # or else the saved file would belie the system that it names
        if choices.up == "y":
            las = turned_upright(las)
        source = self._doubted(dataclasses.replace(source, las=las))
        reference, notes = reference_of(las), list[str]()
        is_unfit = needs_projecting(las)
        is_wanted = reference.in_degrees and (self._automatic or source.layout == Layout.GRID)
        if self._named or is_wanted or (self._automatic and is_unfit and not choices.literal):
            las, notes = self._projected(source.path, las, progress)
            stored, is_unfit = las, needs_projecting(las)
        if is_unfit and self._purpose != Purpose.COPYING:
            self._target = None if self._target is self._named else self._target
            las, more = self._projected(source.path, dataclasses.replace(las, rows=las.rows.copy()), progress)
            notes += [*more, tr("A LAS or LAZ file that is saved keeps its own coordinates.")]
        original = None if stored is las else stored
        return dataclasses.replace(source, las=las, original=original, notes=(*source.notes, *notes))

    def _declared(self, las: LasFile, system: CRS) -> CRS:
        """A system that says nothing of heights leaves the file's own, unless it corrects the file's unit."""
        old = whole_system(las)
        if self._choices.literal or old is None or not old.is_compound or len(system.axis_info) > 2:
            return system
        flat, vertical = parts_of(old)[:2]
        is_alike = np.isclose(Reference.of(flat).unit, Reference.of(system).unit)
        return compound(map_part(system), vertical) if is_alike else system

    def _doubted(self, source: Source) -> Source:
        if not (found := shape_doubt(source, self._choices)):
            return source
        doubt, is_sure = found
        stops = self._purpose == Purpose.ASKING or (is_sure and self._purpose == Purpose.MEASURING)
        if stops and not self._choices.literal:
            raise doubt
        return dataclasses.replace(source, notes=(*source.notes, str(doubt)), doubts=(str(doubt),))

    def _projected(self, path: Path, las: LasFile, progress: Progress) -> tuple[LasFile, list[str]]:
        reference, middle = reference_of(las), middle_of(las)
        if not reference.wkt and not reference.in_degrees:
            raise FileError(path, tr("it names no coordinate system to project from; give that with --crs."))
        if reference.in_degrees and abs(middle[1]) > 90:
            raise in_degrees(path, las)
        own = CRS.from_user_input(reference.wkt or geographic_system(*middle[:2]))
        axes = 3 if reference.is_geocentric else 2
        target = self._target = self._target or nearest_system(path, own, *middle[:axes])
        check_area(path, own, target, *middle[:axes])
        xyz = [las.coordinate(axis) for axis in range(3)]
        try:
            ends = (own, map_part(target).to_3d()) if reference.is_geocentric else (own.to_2d(), target.to_2d())
            carrier = Transformer.from_crs(*ends, always_xy=True)
            for piece in slices(len(las), 1 << 18):
                carrier.transform(*(values[piece] for values in xyz[:axes]), errcheck=True, inplace=True)  # type: ignore[call-overload]
                progress.update(piece.stop / len(las))
        except ProjError as error:
            raise _out_of_reach(path, target) from error
        height_unit = (reference.literal() if self._choices.literal else reference).height_unit
        stretch = height_unit / Reference.of(target).height_unit
        scales = [1e-3, 1e-3, abs(las.header["scales"][2]) if stretch == 1 else 1e-3]
        declared, notes = with_heights_of(target, whole_system(las) or own), [projected_note(path, own, target)]
        if reference.is_geocentric:
            notes.append(tr("Its heights are over the ellipsoid, not over the sea."))
        return with_crs(with_coordinates(las, las.rows, [*xyz[:2], xyz[2] * stretch], scales), declared), notes


def nearest_system(path: Path, own: CRS, *place: float) -> CRS:
    degrees = degrees_of(own, *place)
    if not np.isfinite(degrees).all():
        raise _out_of_reach(path, own)
    return parse_system(systems_near(*degrees)[0])


def projected_note(path: Path, own: CRS, target: CRS) -> str:
    return tr("{name} was projected from {old} to {new}.", name=path.name, old=own.name, new=target.name)


def check_area(path: Path, own: CRS, target: CRS, *place: float) -> None:
    try:
        is_near = is_at_home(target, *degrees_of(own, *place))
    except ProjError as error:
        raise _out_of_reach(path, target) from error
    if not is_near:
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
