"""The side of a stem that no scanner saw.

One ring's arc fits a small round stem about as well as a large oval one. All the rings together tell them apart, if
they share one shape; so that shape is fitted to the whole stem, and is the simplest that its points allow.
"""

from dataclasses import replace

import numpy as np

from jiban.core.arrays import Floats, Indices
from jiban.studies.stems.ring import CUTOFF, HARMONICS, RADIUS, SHAPE, USUAL_SHAPE, Ring, biweights, linearise
from jiban.studies.stems.track import Track

WHOLE_GIRTH = 0.8
SECTORS = 36
OWN = slice(0, SHAPE.start)  # the terms that each ring keeps to itself
OWN_LEEWAY = np.array([0.05, 0.05, 0.05, 0.05, 0.05, 0.02])
# From an oval to a fluted stem.
SHAPES = [USUAL_SHAPE * np.where(np.repeat(HARMONICS, 2) <= highest, 1, 0.02) for highest in (2, 3, 5, HARMONICS[-1])]
ODDS = np.array([0.1, 0.3, 0.3, 0.3])


def with_hidden_side(track: Track) -> Track:
    """The track with one shape for its rings, except those that it does not fit. One seen all round stays as it is."""
    hits = np.bincount(np.concatenate([_sectors(ring, ring.bark()) for ring in track.rings]), minlength=SECTORS)
    seen = hits > 0.08 * np.percentile(hits, 85)
    if seen.mean() >= WHOLE_GIRTH:
        return track
    # One twig behind the stem would pin its whole back.
    rings = [replace(r, points=np.compress(seen[_sectors(r, r.points)], r.points, 1)) for r in track.rings]
    sharp = 1.3 * np.percentile([ring.scatter for ring in rings], 20)
    shape = np.median([ring.terms[SHAPE] / ring.radius for ring in rings if ring.scatter <= sharp], axis=0)
    for _ in range(6):
        rings, shape = _improve(rings, shape, float(sharp))
    return Track([new if _fits(new, old) else old for new, old in zip(rings, track.rings, strict=True)])


def _sectors(ring: Ring, points: Floats) -> Indices:
    return (ring.directions(points) * SECTORS).astype(np.intp) % SECTORS


def _improve(rings: list[Ring], shape: Floats, sharp: float) -> tuple[list[Ring], Floats]:
    """One Gauss-Newton step for all rings at once; each ring's own terms are eliminated first."""
    matrix, vector, followers = np.zeros((len(shape),) * 2), np.zeros(len(shape)), []
    for ring in rings:
        slopes, outside = linearise(ring.points, ring.z, np.r_[ring.terms[OWN], shape * ring.radius])
        slopes[:, RADIUS] += slopes[:, SHAPE] @ shape
        slopes[:, SHAPE] *= ring.radius
        weighted = slopes.T * biweights(outside, 1.3 * CUTOFF * ring.scatter) / ring.scatter**2
        normal = weighted @ np.column_stack([slopes, outside])
        follower = np.linalg.solve(normal[OWN, OWN] + np.diag(OWN_LEEWAY**-2), normal[OWN, SHAPE])
        followers.append(follower)
        if ring.scatter <= sharp:  # a blurred ring shows the shape of its sway
            reduced = normal[SHAPE, SHAPE] - normal[SHAPE, OWN] @ follower
            matrix += reduced[:, :-1]
            vector += reduced[:, -1]
    likeliest = _likeliest(matrix, vector + matrix @ shape)
    owns = [ring.terms[OWN] + f @ np.r_[shape - likeliest, 1] for ring, f in zip(rings, followers, strict=True)]
    return [
        replace(r, terms=np.r_[own, likeliest * own[RADIUS]]) for r, own in zip(rings, owns, strict=True)
    ], likeliest


def _likeliest(matrix: Floats, vector: Floats) -> Floats:
    """The solution under each of SHAPES, weighted by its Bayesian evidence."""
    solutions, evidence = [], []
    for sizes in SHAPES:
        scaled = matrix * np.outer(sizes, sizes) + np.eye(len(sizes))
        solutions.append(sizes * np.linalg.solve(scaled, sizes * vector))
        evidence.append((vector @ solutions[-1] - np.linalg.slogdet(scaled)[1]) / 2)
    return np.asarray(np.average(solutions, axis=0, weights=ODDS * np.exp(np.array(evidence) - max(evidence))))


def _fits(new: Ring, old: Ring) -> bool:
    now, before = (biweights(r.outside(new.points), CUTOFF * old.scatter).sum() for r in (new, old))
    return bool(now > 0.8 * before and 0.6 < new.radius / old.radius < 1.6)
