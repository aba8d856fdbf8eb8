"""Horizontal sections every 5 cm: sector polygons, smoothed by four-point subdivision, and the volume between."""

import math
from dataclasses import dataclass

import numpy as np

from jiban.core.arrays import Floats, Indices
from jiban.core.caching import cached_property
from jiban.studies.stems.ground import GroundPlane
from jiban.studies.stems.ring import CENTRE, LEAN, Ring, radii
from jiban.studies.stems.scan import Scan
from jiban.studies.stems.track import STEP, Track

SPACING = 0.05  # m
SECTORS = (36, 18, 9)
VERTICES = 144  # of a smoothed outline
POINTS_PER_SECTOR = 3
MOST_POINTS = 2000  # for each step of the track
GRASS = 0.03  # m above the ground within which no point is taken for bark


@dataclass(frozen=True, eq=False)
class Bark:
    """The points on a stem, about its axis, so that lean does not blur them."""

    height: Floats
    east: Floats
    north: Floats
    outside: Floats  # of the track's outline

    @cached_property
    def direction(self) -> Floats:
        return np.asarray(np.arctan2(-self.north, -self.east) + math.pi)


@dataclass(frozen=True, eq=False)
class Sections:
    """Section k is `k * SPACING` above the stem's base."""

    centres: Floats  # (n, 2), local metres
    outlines: Floats  # (n, VERTICES, 2), anticlockwise about the centres
    points: Indices
    sectors: Indices
    seen: Floats  # the share of sectors that hold points

    @property
    def heights(self) -> Floats:
        return np.arange(len(self.centres)) * SPACING

    @cached_property
    def areas(self) -> Floats:
        return polygon_area(self.outlines)

    @property
    def diameters(self) -> Floats:
        """Of circles with the same areas."""
        return np.asarray(np.sqrt(4 * self.areas / math.pi))

    def number_at(self, height: float) -> int:
        return min(max(round(height / SPACING), 0), len(self.centres) - 1)


def polygon_area(outlines: Floats) -> Floats:
    x, y = outlines[..., 0].astype(np.float64), outlines[..., 1]
    return np.asarray(np.abs((x * np.roll(y, -1, -1) - y * np.roll(x, -1, -1)).sum(axis=-1)) / 2)


def subdivide(polygons: Floats) -> Floats:
    """One round of the four-point scheme on closed polygons of shape (..., n, 2)."""
    before, after, beyond = (np.roll(polygons, shift, -2) for shift in (1, -1, -2))
    between = (-before + 9 * polygons + 9 * after - beyond) / 16
    return np.stack([polygons, between], axis=-2).reshape(*polygons.shape[:-2], -1, 2)


def frustum_volumes(areas: Floats, spacing: float = SPACING) -> Floats:
    """The volume between each section and the next."""
    return np.asarray(spacing / 3 * (areas[:-1] + areas[1:] + np.sqrt(areas[:-1] * areas[1:])))


def gather_bark(scan: Scan, track: Track, plane: GroundPlane | None, base: float) -> Bark:
    levels = np.arange(base, track.z[-1] + 2 * STEP, STEP) + STEP / 2
    pieces = []
    for z, terms, scatter in zip(levels, track.terms_at(levels), track.scatter_at(levels), strict=True):
        reach = Ring(z, terms, scatter).reach + STEP * math.hypot(*terms[LEAN]) + 4 * scatter + 0.02
        pieces.append(scan.sample(terms[0], terms[1], reach, z - STEP / 2, z + STEP / 2, MOST_POINTS))
    x, y, z = np.hstack(pieces)
    fine = np.arange(base, levels[-1] + STEP, SPACING)
    terms = track.terms_at(fine)
    east, north = x - np.interp(z, fine, terms[:, 0]), y - np.interp(z, fine, terms[:, 1])
    numbers = np.rint((z - base) / SPACING).astype(np.intp)
    turns = np.rint(np.arctan2(north, east) * VERTICES / (2 * math.pi)).astype(np.intp)
    outline = np.maximum(radii(terms, np.arange(VERTICES) * 2 * math.pi / VERTICES), 0.005)
    flank = (np.roll(outline, 1, 1) - np.roll(outline, -1, 1)) / outline * VERTICES / (4 * math.pi)
    allowed = np.maximum(3 * track.scatter_at(fine), 0.012)[:, None] * np.minimum(np.sqrt(1 + flank**2), 3)
    outside = np.sqrt(east**2 + north**2) - outline[numbers, turns]
    on = np.abs(outside) < allowed[numbers, turns]
    if plane:
        on &= z > plane.at(x, y) + GRASS
    return Bark(z[on] - base, east[on], north[on], outside[on])


def cut_sections(bark: Bark, track: Track, base: float) -> Sections:
    """A sector's vertex is at the mean radius of its points; an empty sector takes the radius that the track gives."""
    count = _section_count(bark, track.z[-1] - base)
    terms = track.terms_at(base + np.arange(count) * SPACING)
    numbers = np.rint(bark.height / SPACING).astype(np.intp)
    places = numbers * SECTORS[0] + (bark.direction * SECTORS[0] / (2 * math.pi)).astype(np.intp) % SECTORS[0]
    hits, sums = (np.bincount(places, w, count * SECTORS[0])[: count * SECTORS[0]] for w in (None, bark.outside))
    hits, sums = hits.reshape(count, -1), sums.reshape(count, -1)
    points = hits.sum(axis=1)
    sectors = np.select([points >= POINTS_PER_SECTOR * n for n in SECTORS[:-1]], SECTORS[:-1], SECTORS[-1])
    outlines, seen = np.empty((count, VERTICES, 2), np.float32), np.empty(count)
    for n in set(sectors.tolist()):
        rows = sectors == n
        in_sector, total = (values[rows].reshape(-1, n, SECTORS[0] // n).sum(axis=2) for values in (hits, sums))
        directions = (np.arange(n) + 0.5) * 2 * math.pi / n
        lengths = np.maximum(radii(terms[rows], directions) + total / np.maximum(in_sector, 1), 0.001)
        polygons = lengths[..., None] * np.column_stack([np.cos(directions), np.sin(directions)])
        while polygons.shape[1] < VERTICES:
            polygons = subdivide(polygons)
        outlines[rows] = np.roll(polygons, VERTICES // n // 2, axis=1)  # all start in the east, for the mesh
        seen[rows] = (in_sector > 0).mean(axis=1)
    return Sections(terms[:, CENTRE], outlines, points, sectors, seen)


def _section_count(bark: Bark, last_ring: float) -> int:
    """The stem ends near its last ring, where its points thin out."""
    first = max(round((last_ring - STEP) / SPACING), 1)
    counts = np.bincount(np.rint(bark.height / SPACING).astype(np.intp), minlength=first + 1)
    usual = counts[max(first - 10, 0) : first].mean()
    ends = np.cumsum(counts[first:] - 0.3 * usual)
    return first + int(np.argmax(ends)) + 1
