"""Places a scan from points known on both sides, by least squares (Umeyama 1991), leaving out a pair that is wrong."""

from itertools import combinations
from math import comb

import numpy as np

from jiban.core.arrays import Floats, Mask
from jiban.core.errors import DataError
from jiban.core.language import tr
from jiban.formats.close_range import transformed
from jiban.formats.field.point_pairs import Pairs
from jiban.pointcloud.cloud import Cloud
from jiban.studies.scans.by_shape import misfit_of
from jiban.studies.scans.placement import Placement

TOLERANCE = 0.25  # m; a point picked in an airborne survey is no better
MOST_TRIPLES = 2000


def place_by_pairs(points: Floats, cloud: Cloud, pairs: Pairs, unit: float | None = 1.0) -> Placement:
    """`unit` is the metres in a unit of the scan, or None to find that too."""
    matrix, used = fit_pairs(pairs, unit)
    off = _misses(matrix, pairs)
    each = list(zip(pairs.names, off.tolist(), used.tolist(), strict=True))
    misfit = misfit_of(transformed(matrix, points), cloud)
    return Placement(matrix, float(np.sqrt(np.mean(off[used] ** 2))), misfit, each)


def fit_pairs(pairs: Pairs, unit: float | None) -> tuple[Floats, Mask]:
    """The matrix, and the pairs that it rests on."""
    if len(pairs.names) < 3:
        raise DataError(tr("Three or more pairs of points are needed."))
    _require_spread(pairs, np.ones(len(pairs.names), np.bool_))
    used = _agreeing(pairs, unit)
    _require_spread(pairs, used)
    return _similarity(pairs, used, unit), used


def _similarity(pairs: Pairs, used: Mask, unit: float | None) -> Floats:
    source, target = pairs.scan[used], pairs.survey[used]
    centred = source - source.mean(axis=0)
    u, spread, v = np.linalg.svd((target - target.mean(axis=0)).T @ centred)
    signs, matrix = np.array([1, 1, np.sign(np.linalg.det(u @ v))]), np.eye(4)
    matrix[:3, :3] = (u * signs) @ v * (unit or spread @ signs / max(np.sum(centred**2), 1e-300))
    matrix[:3, 3] = target.mean(axis=0) - matrix[:3, :3] @ source.mean(axis=0)
    return matrix


def _misses(matrix: Floats, pairs: Pairs) -> Floats:
    return np.asarray(np.linalg.norm(transformed(matrix, pairs.scan) - pairs.survey, axis=1))


def _require_spread(pairs: Pairs, used: Mask) -> None:
    for points, least in ((pairs.survey[used], 0.1), (pairs.scan[used], 0.0)):
        along, across, _ = np.linalg.svd(points - points.mean(axis=0), compute_uv=False) / np.sqrt(len(points))
        if across <= max(0.05 * along, least):
            raise DataError(tr("The pairs lie nearly in a line, so the scan can turn about it; add one to the side."))


def _agreeing(pairs: Pairs, unit: float | None) -> Mask:
    """The one largest set that agrees, if it is most of them. A tight set wins, so that a blunder is not spread."""
    count, random = len(pairs.names), np.random.default_rng(0)
    triples = (
        [list(triple) for triple in combinations(range(count), 3)]
        if comb(count, 3) <= MOST_TRIPLES
        else [random.permutation(count)[:3].tolist() for _ in range(MOST_TRIPLES)]
    )
    everything, sets = np.ones(count, np.bool_), dict[bytes, tuple[Mask, float]]()
    starts = [everything, *(np.isin(np.arange(count), triple) for triple in triples)]
    for start in starts:
        used = _misses(_similarity(pairs, start, unit), pairs) <= TOLERANCE
        if used.sum() >= 3 and used.tobytes() not in sets:
            sets[used.tobytes()] = used, float(_misses(_similarity(pairs, used, unit), pairs)[used].max())
    sound = sorted((each for each in sets.values() if each[1] <= TOLERANCE), key=lambda each: (-each[0].sum(), each[1]))
    if sound:
        used, worst = sound[0]
        is_tied = len(sound) > 1 and sound[1][0].sum() == used.sum() < 6 and sound[1][1] < 3 * worst + 0.03
        # Any three points are nearly a scaled copy of some three others.
        is_enough = used.all() or (used.sum() > count / 2 and (used.sum() > 3 or unit or worst < 0.03))
        if is_enough and not is_tied:
            return _without_blunder(pairs, used, unit)
    off = _misses(_similarity(pairs, everything, unit), pairs)
    raise DataError(
        tr(
            "The pairs disagree by up to {off:.2f} m, most at {name}; check them and the scan's scale, or add more.",
            off=off.max(),
            name=pairs.names[int(off.argmax())],
        )
    )


def _without_blunder(pairs: Pairs, used: Mask, unit: float | None) -> Mask:
    """Among precise pairs, one can be wrong by less than the tolerance."""
    worst = int(np.argmax(_misses(_similarity(pairs, used, unit), pairs) * used))
    others: Mask = used & (np.arange(len(used)) != worst)
    if others.sum() < 4:
        return used
    off = _misses(_similarity(pairs, others, unit), pairs)
    return others if off[worst] > max(0.1, 6 * off[others].max()) else used
