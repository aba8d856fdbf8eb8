"""Follows a stem up and down from a seed, ring by ring."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from jiban.core.arrays import Floats, Mask
from jiban.core.caching import cached_property
from jiban.studies.stems.ring import CENTRE, CUTOFF, LEAN, RADIUS, SHAPE, TAPER, TERMS, USUAL_SHAPE, Ring, fit_ring
from jiban.studies.stems.scan import Scan
from jiban.studies.stems.seeds import Seed

STEP = 0.25  # m between rings
ENOUGH_POINTS, MOST_POINTS = 60, 500
LEAST_POINTS = 10  # on a ring
LEAST_CLEAR_POINTS = 70  # on a stem
LEAST_RUN = 4  # steps without a gap, somewhere on a stem
STEEPEST_LEAN = 1.0
LEAST_GIRTH = 0.22
HIGHEST_BUTTRESS = 6.0  # m; above it, a free outline would only wrap forks and foliage
USUAL_TAPER = -0.005  # m of radius per m


@dataclass(frozen=True, eq=False)
class Track:
    """Rings from the bottom up, with gaps where the stem was hidden."""

    rings: list[Ring]

    @cached_property
    def z(self) -> Floats:
        return np.array([ring.z for ring in self.rings])

    @cached_property
    def _terms(self) -> Floats:
        return np.array([ring.terms for ring in self.rings])

    def terms_at(self, z: Floats) -> Floats:
        """Beyond its ends the stem goes straight on."""
        place = np.interp(z, self.z, np.arange(len(self.z)))
        below = np.minimum(place.astype(np.intp), len(self.z) - 2)
        terms: Floats = self._terms[below] + (place - below)[:, None] * (self._terms[below + 1] - self._terms[below])
        beyond = z - np.clip(z, self.z[0], self.z[-1])
        terms[:, CENTRE] += terms[:, LEAN] * beyond[:, None]
        terms[:, RADIUS] += np.clip(terms[:, TAPER], -0.3, 0) * np.clip(beyond, -STEP, 0)
        return terms

    def scatter_at(self, z: Floats) -> Floats:
        return np.asarray(np.interp(z, self.z, [ring.scatter for ring in self.rings]))

    def holds(self, circles: Floats, margin: float = 0.0) -> Mask:
        """For rows of x, y, z and radius: whether each overlaps the stem by much."""
        x, y, z, radius = circles.T[:4]
        east, north, own = (np.interp(z, self.z, self._terms[:, k]) for k in (0, 1, RADIUS))
        alongside = (z > self.z[0] - 2 * STEP) & (z < self.z[-1] + 2 * STEP)
        return np.asarray(alongside & (np.hypot(x - east, y - north) < np.maximum(own, 0.7 * (own + radius)) + margin))

    def owns(self, ring: Ring) -> bool:
        """Whether many of a ring's points are this stem's, as they are for a ring that only leans on it."""
        nearest = self.rings[int(np.abs(self.z - ring.z).argmin())]
        apart = math.dist(nearest.terms[CENTRE], ring.terms[CENTRE]) - nearest.reach - ring.reach
        if abs(nearest.z - ring.z) > 2 * STEP or apart > 0.2:
            return False
        outside = nearest.outside(ring.bark())
        return bool(np.count_nonzero(outside < 3 * nearest.scatter + 0.005) > 0.4 * len(outside))

    @property
    def support(self) -> float:
        """Metres of whole stem that the points amount to."""
        return STEP * sum(ring.girth for ring in self.rings)

    def circles(self) -> Floats:
        return np.column_stack([self._terms[:, CENTRE], self.z, self._terms[:, RADIUS]])


def follow(scan: Scan, seed: Seed, longest_gap: float, known: Iterable[Track] = ()) -> Track | None:
    """None if the seed is on nothing that continues upward, or on the bark of a known stem."""
    first = _first_ring(scan, seed)
    if first is None or any(track.owns(first) for track in known):
        return None
    upward = _walk(scan, [first], STEP, seed.ground, longest_gap)
    rings = _walk(scan, upward[::-1], -STEP, seed.ground, longest_gap)[::-1]
    return Track(rings) if _is_stem(rings) else None


def _is_stem(rings: list[Ring]) -> bool:
    """Chance lines up a few faint rings in a shrub, but not a run of them with enough points on thin, bare bark."""
    in_a_row = np.diff([ring.z for ring in rings], append=np.inf) < 1.5 * STEP
    thin = [ring for ring in rings if ring.scatter < min(0.004 + 0.13 * ring.radius, 0.015 + 0.025 * ring.radius)]
    clear_points = sum(STEP * ring.density * max(1 - 2 * ring.clutter, 0) for ring in thin)
    has_run = np.convolve(in_a_row, np.ones(LEAST_RUN)).max() >= LEAST_RUN
    return bool(has_run and len(thin) >= LEAST_RUN and clear_points >= LEAST_CLEAR_POINTS)


def _first_ring(scan: Scan, seed: Seed) -> Ring | None:
    terms = np.zeros(TERMS)
    terms[: RADIUS + 1] = seed.x, seed.y, seed.lean_x, seed.lean_y, seed.radius
    band = 0.008 + 0.07 * seed.radius
    leeway = np.concatenate([(band * 3, band * 3, 0.2, 0.2, band * 2, 0.02), USUAL_SHAPE * seed.radius])
    ring: Ring | None = Ring(seed.z, terms, band / 2)
    for half in (0.2, 0.3):
        if ring:
            ring = _fit(scan, ring, leeway, 2 * band, half)
    return ring if ring and ring.scatter < 0.003 + 0.15 * ring.radius else None


def _walk(scan: Scan, rings: list[Ring], step: float, ground: float, longest_gap: float) -> list[Ring]:
    """Adds rings beyond the last. One that follows a gap counts only once the next confirms it."""
    rings, z = list(rings), rings[-1].z + step
    confirmed = len(rings)
    while step > 0 or z > ground - 0.5:
        gap = abs(z - rings[confirmed - 1].z) - STEP
        trusted = longest_gap if confirmed >= 3 else min(longest_gap, 3 * STEP)
        if gap > trusted + 2 * STEP:
            break
        if ring := _next_ring(scan, rings, z, z < ground + HIGHEST_BUTTRESS):
            rings.append(ring)
            if abs(z - rings[-2].z) < 1.5 * STEP:
                confirmed = len(rings)
        else:
            del rings[confirmed:]
        z += step
    return rings[:confirmed]


def _next_ring(scan: Scan, rings: list[Ring], z: float, is_butt: bool) -> Ring | None:
    last, recent = rings[-1], rings[-5:]
    rise, terms = z - last.z, last.terms.copy()
    if len(recent) > 2:
        chord = (last.terms[CENTRE] - recent[0].terms[CENTRE]) / (last.z - recent[0].z)
        terms[LEAN] = chord if abs(rise) > 1.5 * STEP else (terms[LEAN] + chord) / 2
    terms[CENTRE] += terms[LEAN] * rise
    terms[TAPER] = (terms[TAPER] + USUAL_TAPER) / 2
    terms[RADIUS] += terms[TAPER] * math.copysign(STEP, rise)
    terms[SHAPE] *= 0.9 * terms[RADIUS] / last.radius
    shift, swell = 0.01 + 0.03 * abs(rise), (0.002 + 0.02 * last.radius) * math.sqrt(abs(rise) / STEP)
    reshape = 0.4 * USUAL_SHAPE * last.radius + is_butt * 0.2 * max(last.roughness - 0.08 * last.radius, 0)
    leeway = np.concatenate([(shift, shift, 0.05, 0.05, swell, 0.01 + 0.1 * last.radius), reshape])
    half = min(max(ENOUGH_POINTS / last.density / 2, 0.6 * STEP), 1.5 * STEP)
    expected = Ring(z, terms, last.scatter)
    for search in (shift, 2.5 * shift + 0.1 * last.radius):
        ring = _fit(scan, expected, leeway, search, half)
        if ring and _continues(ring, rings, half):
            return (_buttressed(scan, ring, leeway, half) if is_butt else None) or ring
    return None


def _buttressed(scan: Scan, ring: Ring, leeway: Floats, half: float) -> Ring | None:
    """A freer outline, if the ring leaves points over and that one puts nearly all of them on thin bark."""
    if ring.radius < 0.08 or ring.girth < 0.35 or _share_on(ring, ring.points, ring.scatter) > 0.9:
        return None
    free = np.r_[leeway[:RADIUS], 0.1 * ring.radius, leeway[TAPER], np.sqrt(USUAL_SHAPE) * 0.4 * ring.radius]
    freer = _fit(scan, ring, free, ring.reach, half)
    if freer is None or freer.girth < 0.6 or freer.scatter > max(1.3 * ring.scatter, 0.05 * ring.radius):
        return None
    before, now = (_share_on(r, freer.points, ring.scatter) for r in (ring, freer))
    return freer if now > max(0.8, before + 0.08) else None


def _share_on(ring: Ring, points: Floats, scatter: float) -> float:
    return float(np.mean(np.abs(ring.outside(points)) < 2.5 * scatter))


def _continues(ring: Ring, rings: list[Ring], half: float) -> bool:
    """Stems thin upward and swell at the butt; a ring that does otherwise must be plain to see."""
    recent = rings[-5:]
    radius, density = median(r.radius for r in recent), median(r.density for r in recent)
    is_plain = ring.girth > 0.4 and ring.density * 2 * half > 1.5 * ENOUGH_POINTS
    if ring.z < recent[-1].z:
        widest = (1.5 if is_plain else 1.15) * recent[-1].radius + 0.003
    else:
        thinnest = sorted(r.radius for r in rings)[min(len(rings) // 2, 3)]
        widest = (1.35 if is_plain else 1.1) * thinnest + ring.scatter
    return 0.6 * radius < ring.radius < widest and ring.density > 0.08 * density


def _fit(scan: Scan, expected: Ring, leeway: Floats, search: float, half: float) -> Ring | None:
    """The fitted ring, if it stands out from its surroundings as bark does and foliage does not."""
    x, y, lean_x, lean_y = expected.terms[:4].tolist()
    reach = expected.reach + half * math.hypot(lean_x, lean_y) + max(search, CUTOFF * expected.scatter) + 0.05
    points = scan.sample(x, y, reach, expected.z - half, expected.z + half, MOST_POINTS)
    if points.shape[1] < LEAST_POINTS:
        return None
    ring = fit_ring(points, expected, leeway, search)
    outside = ring.outside(points)
    band = max(2 * ring.scatter, 0.006)
    on = np.abs(outside) < band
    count = np.count_nonzero(on)
    if count < LEAST_POINTS or ring.radius < 0.01 or math.hypot(*ring.terms[LEAN]) > STEEPEST_LEAN:
        return None
    clutter = np.count_nonzero(outside < 3 * band) - count
    girth, surface = _spread(ring.directions(points[:, on]), (points[2, on] - expected.z) / half)
    if clutter > 0.7 * count or girth < LEAST_GIRTH or surface < max(0.45 * girth, 0.15):
        return None
    # A ring may thicken only in the clear, as a swaying one does; in foliage it would swallow the crown.
    is_clear = np.count_nonzero(outside > 1.75 * band) < 0.15 * count
    scatter = min(
        ring.scatter, expected.scatter * 1.4 if is_clear else max(expected.scatter, 0.004 + 0.04 * ring.radius)
    )
    return replace(ring, scatter=scatter, density=count / (2 * half), girth=girth, clutter=clutter / count)


def _spread(directions: Floats, levels: Floats) -> tuple[float, float]:
    """The shares of a tube's girth and surface over which points lie, however few they are; twigs come in clumps.

    Each is told by how often two points fall into the same cell. `levels` run from -1 to 1.
    """
    cells = (directions * 16).astype(np.intp) % 16 * 4 + (levels * 2 + 2).astype(np.intp) % 4
    in_cell = np.bincount(cells, minlength=64)
    in_sector, pairs = in_cell.reshape(16, 4).sum(axis=1), len(cells) * (len(cells) - 1)
    girth, surface = (pairs / len(hits) / float(hits @ (hits - 1) + 1) for hits in (in_sector, in_cell))
    return min(girth, 1.0), min(surface, 1.0)
