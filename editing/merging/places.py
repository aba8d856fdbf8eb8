"""Groups the points in conflict into places, and writes a note for each."""

import math
from collections.abc import Iterator, Mapping, Sequence
from uuid import uuid4

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from jiban.core.arrays import Floats, Indices
from jiban.editing.merging.claims import Claimant, Claims
from jiban.editing.merging.differences import Note
from jiban.editing.merging.marks import Version
from jiban.editing.moved_notes import DIFFERENCE
from jiban.editing.review.checked import cell_centres, cell_numbers
from jiban.pointcloud.box import Box
from jiban.studies.stones.notes import stone_of

CELL = 4.0  # m; points in cells that touch are one place
LARGEST = 40.0  # m to a side; more cannot be judged in one section


def difference_notes(
    claims: Claims, places: Floats, claimants: Sequence[Claimant], stones: Mapping[str, Sequence[Version]]
) -> dict[str, Note]:
    """`places` has x, y and z for each claim. Each stone in dispute is a place of its own."""
    notes, left = [], np.ones(len(places), np.bool_)
    for key, versions in stones.items():
        numbers = [number for v in versions for number in v.note.get("shape", {}).get("indices", ())]
        own = left & np.isin(claims.points, numbers)
        left &= ~own
        known = stone_of(versions[0].note).known
        outline = np.column_stack([known.outline, np.full(len(known.outline), known.z)])
        note = _note(claims.only(own), np.vstack([places[own], outline]), claimants)
        notes.append(note | {"stone": key, "verdicts": _verdicts(versions)})
    claims, places = claims.only(left), places[left]
    notes += [_note(claims.only(group), places[group], claimants) for group in _groups(places)]
    return {DIFFERENCE + uuid4().hex: note for note in notes}


def _verdicts(versions: Sequence[Version]) -> list[Note]:
    found: dict[str, Note] = {}
    for _, source, note, mark in versions:
        if mark:
            verdict = {"origin": list(mark.origin), "source": source, "over": sorted(mark.over), "note": note}
            found.setdefault(mark.origin.key, verdict)
    return list(found.values())


def _groups(places: Floats) -> Iterator[Indices]:
    if not len(places):
        return
    cells, which = np.unique(cell_numbers(places[:, 0], places[:, 1], CELL), return_inverse=True)
    pairs = KDTree(np.column_stack(cell_centres(cells, CELL))).query_pairs(1.5 * CELL, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), (len(cells), len(cells)))
    for group in _split(connected_components(links, directed=False)[1][which]):
        x, y = (places[group, :2] - places[group, :2].min(axis=0)).T
        yield from (group[piece] for piece in _split(cell_numbers(x, y, LARGEST)))


def _split(labels: Indices) -> list[Indices]:
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(order) else []


def _note(claims: Claims, places: Floats, claimants: Sequence[Claimant]) -> Note:
    given = []
    for group in _split(claims.claimants.astype(np.int64) * 256 + claims.classes):
        origin, source = claimants[claims.claimants[group[0]]]
        code, numbers = int(claims.classes[group[0]]), np.sort(claims.points[group]).tolist()
        given.append({"origin": list(origin), "source": source, "class": code, "numbers": numbers})
    x, y, z = places.astype(np.float64).T
    flat, heights = x + 1j * y, z[np.isfinite(z)]
    turn = np.exp(0.5j * np.angle(np.sum((flat - flat.mean()) ** 2)))  # along the longer side
    frame = Box.around((flat / turn).real, (flat / turn).imag)
    centre = complex(*frame.centre) * turn
    return {
        "box": np.round(Box.around(x, y).grown(0.001), 3).tolist(),
        "heights": np.round([heights.min(), heights.max()], 3).tolist() if len(heights) else None,
        "centre": np.round([centre.real, centre.imag], 3).tolist(),
        "size": np.round([frame.width, frame.height], 3).tolist(),
        "angle": round(math.degrees(np.angle(turn)), 3),
        "claims": given,
    }
