"""Joins the original points of a sheet with the list of its ground points."""

import dataclasses
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from jiban.core.arrays import Array, Indices, Mask
from jiban.core.kernels import in_parallel, kernel, slices
from jiban.core.language import tr
from jiban.formats.las.build import with_coordinates
from jiban.formats.source import Layout, Source
from jiban.pointcloud.classes import GROUND, UNCLASSIFIED
from jiban.pointcloud.records import LasFile

MATCHING = 0.5  # the share of the ground points that must be among the originals
TOLERANCE = 0.0101  # m on each axis: the two files may be rounded differently
CLASS_BYTE = 16  # of the records that Jiban builds
MIXER = np.uint64(0x9E3779B97F4A7C15)


def ground_file_beside(path: Path) -> Path | None:
    """`09LD1234_grd.txt` for `09LD1234_org.txt`, in any case."""
    name, changed = re.subn(r"_org(?=\.\w+$)", "_grd", path.name.lower())
    if not changed:
        return None
    try:
        return next((other for other in sorted(path.parent.iterdir()) if other.name.lower() == name), None)
    except OSError:
        return None


def paired(sources: Sequence[Source]) -> list[Source]:
    """The sources, with each list of ground points merged into the originals that it came from."""
    result = list(sources)
    for ground in [source for source in sources if source.layout == Layout.GROUND]:
        originals = [source for source in result if source.layout == Layout.POINTS and _overlap(source, ground)]
        for original in sorted(originals, key=lambda source: ground_file_beside(source.path) != ground.path):
            if both := joined(original, ground):
                result[result.index(original)] = both
                result.remove(ground)
                break
    return result


def _overlap(first: Source, second: Source) -> bool:
    a, b = (np.array(source.las.header["bounds"]) for source in (first, second))
    return bool((a[1::2] <= b[::2] + TOLERANCE).all() and (b[1::2] <= a[::2] + TOLERANCE).all())


def joined(original: Source, ground: Source) -> Source | None:
    """The originals with their ground classified, or None if the two do not belong together.

    Points are matched by position, since each file numbers its own.
    """
    is_ground, found = _match(original.las, ground.las)
    if found.mean() < MATCHING:
        return None
    las, classes = original.las, original.las.rows[:, CLASS_BYTE]
    classes[classes == 0] = UNCLASSIFIED
    classes[is_ground] = GROUND
    names = {"name": original.path.name, "ground": ground.path.name}
    notes = [tr("{name}: the ground points are those of {ground}.", **names)]
    stored = original.original
    if stored is not None:  # the ground points that it lacks have no place in the file's own coordinates
        stored.rows[:, CLASS_BYTE] = classes
    elif (missing := np.flatnonzero(~found)).size:
        rows = np.concatenate([las.rows, np.zeros((len(missing), las.rows.shape[1]), np.uint8)])
        rows[len(las) :, CLASS_BYTE] = GROUND
        coordinates = [np.r_[las.coordinate(axis), ground.las.coordinate(axis, missing)] for axis in range(3)]
        las = with_coordinates(las, rows, coordinates, las.header["scales"])
        if (ids := las.ids()) is not None:
            ids[len(is_ground) :] = ids.max() + np.arange(1, len(missing) + 1)
        notes.append(
            tr("Points of {ground} that were added, since {name} lacks them: {count:,}.", count=len(missing), **names)
        )
    return dataclasses.replace(
        original, las=las, notes=(*original.notes, *notes), companions=(*original.companions, ground.path)
    )


def _match(original: LasFile, ground: LasFile) -> tuple[Mask, Mask]:
    """Which originals are ground, and which ground points were found. Each stands for one original."""
    is_ground, found = np.zeros(len(original), np.bool_), np.zeros(len(ground), np.bool_)
    wanted = _keys(ground)
    order = np.argsort(wanted, kind="stable")
    wanted, keys = wanted[order], _keys(original)
    bits = max(1, len(wanted).bit_length())
    shift = np.uint64(64 - bits)
    starts = np.r_[0, np.cumsum(np.bincount((wanted >> shift).astype(np.int64), minlength=1 << bits))]
    _take_equal(keys, wanted, starts, shift, order, is_ground, found)
    if not found.all():
        _take_near(original, ground, is_ground, found)
    return is_ground, found


def _keys(las: LasFile) -> Array:
    """A well-mixed number for each position, to the millimetre."""

    def mixed(piece: slice) -> Array:
        keys = np.zeros(piece.stop - piece.start, np.uint64)
        for axis in range(3):
            keys = (keys ^ np.rint(las.coordinate(axis, piece) * 1000).astype(np.int64).view(np.uint64)) * MIXER
            keys ^= keys >> np.uint64(29)
        return keys * MIXER

    return np.concatenate(in_parallel(mixed, slices(len(las), 1 << 16)))


@kernel
def _take_equal(
    keys: Array, wanted: Array, starts: Indices, shift: np.uint64, order: Indices, is_ground: Mask, found: Mask
) -> None:
    used = np.zeros(len(wanted), np.int32)  # at the first of equal keys: how many of them have been found
    for point in range(len(keys)):
        bucket = np.int64(keys[point] >> shift)
        at, end = starts[bucket], starts[bucket + 1]
        while at < end and wanted[at] < keys[point]:
            at += 1
        if at < end and at + used[at] < end and wanted[at + used[at]] == keys[point]:
            is_ground[point] = found[order[at + used[at]]] = True
            used[at] += 1


def _take_near(original: LasFile, ground: LasFile, is_ground: Mask, found: Mask) -> None:
    from scipy.spatial import KDTree

    left = np.flatnonzero(~found)
    tree = KDTree(np.column_stack([ground.coordinate(axis, left) for axis in range(3)]))

    def near(piece: slice) -> tuple[Array, Array, Array]:
        places = np.column_stack([original.coordinate(axis, piece) for axis in range(3)])
        gaps, nearest = tree.query(places, p=np.inf, distance_upper_bound=TOLERANCE)
        close = np.flatnonzero(np.isfinite(gaps) & ~is_ground[piece])
        return close + piece.start, nearest[close], gaps[close]

    points, nearest, gaps = map(np.concatenate, zip(*in_parallel(near, slices(len(original))), strict=True))
    order = np.argsort(gaps, kind="stable")
    taken, best = np.unique(nearest[order], return_index=True)
    is_ground[points[order[best]]] = found[left[taken]] = True
