"""The parts of a bridge that the networks leave as ground.

They remove a deck where they see lower ground beside it. Over water that returned nothing they see only the deck, so a
piece is left as an island; and its ends are left, since they run on into the road.
"""

import numpy as np

from jiban.core.arrays import Floats, Indices, Mask
from jiban.core.kernels import F
from jiban.filters.auto import rings
from jiban.filters.auto.candidates import Candidates
from jiban.filters.auto.patches import join

PAVED = (F(0.3), F(0.15))  # the step and slope within a deck
SIZES = (20, 4000)  # lowest points in an island
LEVEL = 0.8  # m, the standard deviation of a deck's heights
VOID = 5.0  # m without a return
OPEN_EDGE = 0.4  # the least share of an island's edge that faces a void
CUT_END = 3  # links along which its surface runs on into points that are not ground
CLEARANCE = 2.0  # m over the ground across the water
FALLING = 0.7  # the least share of its links to that ground that fall so far
END_LENGTH = 10  # cells
END_CLEARANCE = 0.5  # m


def deck_ends(candidates: Candidates, neighbours: Indices, ground: Mask, crest: Floats, spans: Mask) -> Mask:
    """Ground that carries on a removed span, as far as the land still falls away on both sides of it (`crest`)."""
    deck, which = spans & ~ground & (crest > CLEARANCE), np.flatnonzero(ground & (crest > END_CLEARANCE))
    ring = neighbours[:, which]
    east, north, up = np.moveaxis(candidates.xyz[ring] - candidates.xyz[which], -1, 0)
    joined = (
        (ring >= 0) & (np.hypot(east, north) < 2.5) & (np.abs(up) < PAVED[0] / 2 + PAVED[1] * np.hypot(east, north))
    )
    for _ in range(END_LENGTH):
        deck[which] |= (deck[ring] & joined).any(axis=0)
    return np.asarray(deck & ground)


def stranded_decks(candidates: Candidates, neighbours: Indices, ground: Mask) -> Mask:
    """Level islands of ground that hang in a void, high over other ground, and run on into what is not ground."""
    islands = join(
        candidates.xyz,
        candidates.z.copy(),
        np.where(ground & ground.take(neighbours), neighbours, np.int32(-1)),
        *PAVED,
    )
    sizes, heights = np.bincount(islands), candidates.z.astype(np.float64)
    scatter = np.bincount(islands, heights**2) / sizes - (np.bincount(islands, heights) / sizes) ** 2
    suspect = (sizes >= SIZES[0]) & (sizes <= SIZES[1]) & (scatter < LEVEL**2)
    if suspect.any():
        suspect &= _hangs_by_its_ends(candidates, neighbours, ground, islands, suspect)
    if suspect.any():
        suspect &= _falls_all_round(candidates, ground, islands, suspect)
    return np.asarray(suspect[islands])


def _hangs_by_its_ends(
    candidates: Candidates, neighbours: Indices, ground: Mask, islands: Indices, suspect: Mask
) -> Mask:
    which = np.flatnonzero(suspect[islands])
    ring = neighbours[:, which]
    east, north, up = np.moveaxis(candidates.xyz[ring] - candidates.xyz[which], -1, 0)
    is_open = (ring < 0) | (np.hypot(east, north) > VOID)
    leaving = is_open | (islands[ring] != islands[which])
    runs_on = ~is_open & ~ground[ring] & (np.abs(up) < PAVED[0])
    edge, open_edge, ends = (_links(islands[which], found, len(suspect)) for found in (leaving, is_open, runs_on))
    return np.asarray((open_edge > OPEN_EDGE * edge) & (ends >= CUT_END))


def _falls_all_round(candidates: Candidates, ground: Mask, islands: Indices, suspect: Mask) -> Mask:
    which, others, z = np.flatnonzero(suspect[islands]), np.flatnonzero(ground & ~suspect[islands]), candidates.z
    ring = rings.find(candidates, others, which)[0]
    seen = ring >= 0
    falls = seen & (z[which] - z[ring] > CLEARANCE)
    return np.asarray(
        _links(islands[which], falls, len(suspect)) > FALLING * _links(islands[which], seen, len(suspect))
    )


def _links(islands: Indices, found: Mask, count: int) -> Indices:
    """For each island, how many of its points' links in eight directions are `found`."""
    return np.bincount(islands, found.sum(axis=0), count)
