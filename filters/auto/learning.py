"""Adapts `auto` to one site, from points whose classes a user has made right.

Two stages each get a logistic regression on their network's inputs and hidden units, which corrects its log odds. An
error costs by how far it moves the terrain. A correction is kept only if it helps in places left out of its own fit.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.optimize import minimize
from scipy.special import expit

from jiban.core.arrays import Floats, Indices, Mask
from jiban.core.errors import DataError
from jiban.core.kernels import slices
from jiban.core.language import tr
from jiban.core.model import Network
from jiban.core.progress import Progress
from jiban.filters.auto import near_surface
from jiban.filters.auto.classifier import POINTS, ROUNDS, SITE, Classifier, Examples
from jiban.filters.auto.columns import Columns
from jiban.filters.auto.estimate import choose_ground, classify_points
from jiban.filters.auto.method import Auto
from jiban.filters.auto.model import classifiers_of
from jiban.filters.auto.rounds import CONTEXT, SHAPE
from jiban.filters.blocks import Blocks
from jiban.filters.surface import heights_above
from jiban.pointcloud.cells import cell_keys
from jiban.pointcloud.points import Points

SURROUNDINGS = 48.0  # m round the corrections that the filter is shown
FEWEST = 30  # corrected points
MOST_EXAMPLES = 24_000
UNCHECKED = 0.013  # the weight of a point that nobody looked at, as a sign that the filter may be right about it
PATCH = 12.0  # m; squares of this width are left out whole
FOLDS = 3
PENALTIES = (1e-2, 1e-3)
LEAST_GAIN = 0.1  # the share by which the cost of errors must fall
SMALLEST_ERROR, LARGEST_ERROR = 0.04, 1.5  # m; an error costs as its square, within these


class Corrections(NamedTuple):
    """For each point: whether it is ground now, and whether a user vouches for that."""

    ground: Mask
    checked: Mask


class Learned(NamedTuple):
    method: Auto
    gain: float  # the share by which errors fell in the places left out; 0 if nothing could be learned


def learn(method: Auto, points: Points, corrections: Corrections, progress: Progress) -> Learned:
    if np.count_nonzero(corrections.checked) < FEWEST or not corrections.ground.any():
        raise DataError(tr("There is too little to learn from. Correct or check more of the ground first."))
    near = _surroundings(points, corrections.checked)
    points, (ground, checked) = points[near], (mask[near] for mask in corrections)
    heights = np.nan_to_num(heights_above(points, points[ground], progress.part(0, 0.1)), posinf=LARGEST_ERROR)
    columns, nothing = Columns.of(Blocks(points), progress.part(0.1, 0.15)), np.zeros(len(points), np.bool_)
    networks, learned, gains = method.networks(), dict[str, Classifier](), [0.0]
    model = dict(classifiers_of(networks))
    site = _Stage(networks[ROUNDS[-1]], _odds_so_far, _off_ground_rings)
    on_surface = _Stage(networks[POINTS], model[POINTS], lambda table: table[near_surface.LAYOUT["point.above"]])

    def fit(part: str, stage: _Stage, fitting: Progress) -> None:
        if found := stage.fit(points, Corrections(ground, checked), heights, fitting):
            learned[part] = model[part] = found[0]
            gains.append(found[1])

    chosen = choose_ground(
        columns, nothing, model | {SITE: site.record(checked)}, method.bias, progress.part(0.15, 0.3)
    )
    fit(SITE, site, progress.part(0.3, 0.55))
    if learned:
        chosen = choose_ground(columns, nothing, model, method.bias, progress.part(0.55, 0.7))
    recording = {POINTS: on_surface.record(checked)}
    classify_points(columns, chosen, nothing, recording, method.rule(math.inf), progress.part(0.7, 0.8))
    fit(POINTS, on_surface, progress.part(0.8, 1))
    return Learned(replace(method, learned=learned), max(gains))


def _surroundings(points: Points, checked: Mask) -> Indices:
    inside = np.flatnonzero(points.box.contains(points.x, points.y))
    cell = max(SURROUNDINGS / 2, points.box.width / 3000, points.box.height / 3000)
    keys, rows, columns = cell_keys(points.x[inside], points.y[inside], cell)
    wanted = np.zeros(rows * columns, np.bool_)
    wanted[keys[checked[inside]]] = True
    return np.asarray(inside[ndimage.maximum_filter(wanted.reshape(rows, columns), 5).ravel()[keys]])


def _odds_so_far(examples: Examples) -> Floats:
    return np.asarray(examples.own[CONTEXT["belief.odds"]])


def _off_ground_rings(table: Floats) -> Floats:
    context = table[len(SHAPE.features) :]
    return np.asarray(
        np.abs([context[CONTEXT[f"{ring}.residual"]] for ring in ("ground_ring", "ground_ring_4m")]).mean(0)
    )


@dataclass(frozen=True, eq=False)
class _Corrected:
    base: Classifier
    network: Network
    weights: Floats
    bias: float

    def __call__(self, examples: Examples) -> Floats:
        odds = np.array(self.base(examples))
        for piece in slices(len(odds), 2048):
            units = self.network.units(examples.table(np.arange(piece.start, piece.stop)))
            odds[piece] += self.weights @ units + self.bias
        return odds


class _Stage:
    """`missed` gives, from a table of features, how far the terrain would be from a ground point that is left out."""

    def __init__(self, network: Network, base: Classifier, missed: Callable[[Floats], Floats]) -> None:
        self._network, self._base, self._missed = network, base, missed
        self._seen: list[tuple[Indices, Floats, Floats]] = []

    def record(self, checked: Mask) -> Classifier:
        """The base classifier, which also keeps the checked examples and a sample of the others."""

        def classify(examples: Examples) -> Floats:
            odds, indices = self._base(examples), examples.indices
            lot = _lots(indices) * np.where(checked[indices], np.count_nonzero(checked) / 1e6, len(checked) / 2e5)
            kept = np.flatnonzero(lot < 1)
            self._seen.append((indices[kept], examples.table(kept), odds[kept]))
            return odds

        return classify

    def fit(
        self, points: Points, corrections: Corrections, heights: Floats, progress: Progress
    ) -> tuple[Classifier, float] | None:
        if not self._seen:
            return None
        indices, table, odds = (np.concatenate(each, axis=-1) for each in zip(*self._seen, strict=True))
        first = np.unique(indices, return_index=True)[1]  # blocks overlap, and finish in any order
        indices, table, odds = indices[first], table[:, first], odds[first]
        checked = corrections.checked[indices]
        truth = np.where(checked, corrections.ground[indices], odds > 0)
        error = np.where(truth | ~checked, self._missed(table), heights[indices])
        cost = (np.minimum(np.abs(error), LARGEST_ERROR) ** 2 + SMALLEST_ERROR**2) * np.where(checked, 1, UNCHECKED)
        # Examples that the network already has right by a wide margin teach little, so fewer of them are kept.
        keen = np.sqrt(cost) * (expit(np.where(truth, -odds, odds) / 2) + 0.03)
        chance = np.minimum(keen * MOST_EXAMPLES / max(keen.sum(), 1e-9), 1)
        kept = np.flatnonzero(_lots(indices + 7919) < chance)
        if np.count_nonzero(checked[kept] & (truth[kept] != (odds[kept] > 0))) < FOLDS:
            return None
        units, truth, odds, checked = self._network.units(table[:, kept]), truth[kept], odds[kept], checked[kept]
        cost = (cost[kept] / chance[kept]).astype(np.float32)
        mean, spread = units.mean(axis=1), units.std(axis=1) + 0.05
        rows = np.ascontiguousarray(
            np.vstack([(units - mean[:, None]) / spread[:, None], np.full(len(kept), 5)]).T, np.float32
        )

        def wrong(found: Floats) -> Floats:
            return np.asarray(cost * (truth != (found > 0)) * checked)

        folds, best = _folds(points[indices[kept]], wrong(odds)), (LEAST_GAIN, 0.0)
        for number, penalty in enumerate(PENALTIES):
            left_out = odds.copy()
            for fold in range(FOLDS):
                progress.update((number * FOLDS + fold) / (len(PENALTIES) * FOLDS + 1))
                rest = folds != fold
                left_out[~rest] += rows[~rest] @ _regress(rows[rest], odds[rest], truth[rest], cost[rest], penalty)
            best = max(best, (1 - float(wrong(left_out).sum() / wrong(odds).sum()), penalty))
        if not best[1]:
            return None
        weights = _regress(rows, odds, truth, cost, best[1])
        scaled = weights[:-1] / spread
        return _Corrected(self._base, self._network, scaled, float(5 * weights[-1] - scaled @ mean)), best[0]


def _lots(indices: Indices) -> Floats:
    """A number from 0 to 1 for each point that is the same on every run."""
    return np.asarray((indices.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(40)) / 2**24)


def _folds(points: Points, errors: Floats) -> Indices:
    """Whole patches, dealt out in the order of their errors so that every fold has some."""
    corners = np.floor(np.column_stack((points.x, points.y)) / PATCH)
    patches = np.unique(corners[:, 0] + 1j * corners[:, 1], return_inverse=True)[1]
    return np.asarray(np.argsort(np.argsort(-np.bincount(patches, errors), kind="stable"))[patches] % FOLDS)


def _regress(rows: Floats, odds: Floats, truth: Mask, cost: Floats, penalty: float) -> Floats:
    """Ridge-penalised logistic regression on top of given log odds."""
    sign = np.where(truth, np.float32(-1), np.float32(1))
    cost = cost / max(
        float(cost @ expit(sign * odds)) * 10, 1e-9
    )  # the penalty weighs against the errors, not the data

    def loss(weights: Floats) -> tuple[float, Floats]:
        margin = sign * (odds + rows @ weights.astype(np.float32))
        slope = (cost * sign * expit(margin)) @ rows
        return float(cost @ np.logaddexp(0, margin)) + penalty * float(weights @ weights), slope + 2 * penalty * weights

    found = minimize(loss, np.zeros(rows.shape[1]), jac=True, method="L-BFGS-B", options={"maxiter": 40})
    return np.asarray(found.x, np.float32)
