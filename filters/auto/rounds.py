"""Decides which candidates of one block are ground.

One round classifies each by the shape of the surface round it. Later rounds classify the doubtful ones again, against
the ground found so far (auto-context: Tu and Bai 2010).
"""

from typing import NamedTuple

import numpy as np

from jiban.core.arrays import Array, Floats, Indices, Mask
from jiban.core.kernels import F, kernel
from jiban.core.model import Feature, FeatureGroups
from jiban.core.progress import Progress
from jiban.filters.auto import columns, openings, patches, rings, sections, sheets, steps
from jiban.filters.auto.candidates import THIN, Candidates
from jiban.filters.auto.classifier import ROUNDS, SITE, Classifier, Classifiers, Examples
from jiban.filters.auto.decks import deck_ends, stranded_decks

CERTAIN = 4.5  # log odds beyond which a candidate is not classified again
CAUTION = 1.25  # log odds against a bump under a canopy that shows no ground
FEWEST_NEARBY = 5  # candidates in a square of 25 m; the networks know nothing sparser
WIDER_CELLS = {"ring_3m": 3.0, "ring_10m": 10.0}  # the lowest candidates of such cells make wider rings
JOINS = {"paved": patches.PAVED, "natural": patches.NATURAL}

_NEARBY = (
    Feature("roughness", "m", "Mean roughness of the rings within 3 m"),
    Feature("cover", "m", "Mean height of the columns there"),
    Feature("later_return", "", "Share of their candidates that are later returns"),
    Feature("not_last", "", "Mean share of their points whose pulses went on"),
    Feature("bare", "", "Share of them that hold only one thin layer"),
    Feature("wide_not_last", "", "Share of the candidates within 12 m whose pulses went on"),
    Feature("wide_cover", "m", "Mean height of the columns there"),
    Feature("raised", "", "1 if low noise lies under the candidate"),
)
_PATCH_MEANS = (
    Feature("over_opening", "m", "The patch's mean height over the opening of radius 24 m"),
    Feature("roughness", "m", "Its mean roughness"),
)
SHAPE = FeatureGroups(
    column=columns.FEATURES,
    ring=rings.WITH_TRENDS,
    **dict.fromkeys(WIDER_CELLS, rings.FEATURES),
    **dict.fromkeys(JOINS, patches.FEATURES + _PATCH_MEANS),
    sheet=sheets.FEATURES,
    step=steps.FEATURES,
    section=sections.FEATURES,
    opening=openings.FEATURES,
    nearby=_NEARBY,
)
_BELIEF = (  # a belief runs from -1, surely not ground, to 1
    Feature("odds", "", "The candidate's log odds after the last round"),
    Feature("near", "", "Mean belief within 3 m"),
    Feature("far", "", "Mean belief within 12 m"),
    Feature("lower", "", "Summed belief in the lower points of its ring"),
    Feature("level", "", "The same for those level with it to 0.3 m"),
    Feature("higher", "", "The same for the higher ones"),
    Feature("over_ground", "", "Believed ground in its ring that is 1.5 m lower, less that which is 1.5 m higher"),
    *(Feature(f"{join}_patch", "", f"Mean belief in its {join} patch") for join in JOINS),
    *(Feature(f"{join}_over_ground", "", f"Mean `over_ground` of its {join} patch") for join in JOINS),
)
CONTEXT = FeatureGroups(
    ground_ring=rings.WITH_TRENDS, ground_ring_4m=rings.FEATURES, sure_ring=rings.FEATURES, belief=_BELIEF
)


class Bias(NamedTuple):
    """Log odds added in favour of ground: everywhere, on steep slopes, and on top of steps."""

    everywhere: float = 0.0
    steep: float = 0.0
    raised: float = 0.0


class Verdicts(NamedTuple):
    """For each candidate. The last two are 0 where there was no doubt."""

    odds: Floats  # log odds of being ground
    residual: Floats  # m over the sure ground round it
    spacing: Floats  # m to that ground


def find_ground(candidates: Candidates, known: Mask, model: Classifiers, bias: Bias, progress: Progress) -> Verdicts:
    settled = _settle_scattered(candidates)
    settled[known] = 2 * CERTAIN
    if settled.all():
        return Verdicts(settled, 0 * settled, 0 * settled)
    shape = Shape(candidates)
    lean = shape.lean(bias) / len(ROUNDS)  # each round builds on the last, so the shares add up
    odds = None
    for part in ROUNDS:
        progress.check()
        odds = np.where(settled, settled, shape.rate(model[part], odds) + lean - shape.caution(odds))
    assert odds is not None
    odds[stranded_decks(candidates, shape.neighbours, odds > 0) & ~known] = -CERTAIN
    # A span is paved, and joins the land without a step along its length; a roof has steps all round.
    spans = (shape["paved.width"] > 40) & (shape["step.steep_either_least"] < 0.2) & (shape["ring.roughness"] < 0.08)
    ends = deck_ends(candidates, shape.neighbours, odds > 0, shape["section.crest_5m"], spans)
    odds[ends & ~known] = -CERTAIN
    if SITE in model:
        odds = np.where(settled, settled, shape.rate(model[SITE], odds, everyone=True))
    return Verdicts(odds, *shape.against_sure_ground)


def _settle_scattered(candidates: Candidates) -> Floats:
    """Points too far apart to show any object are ground unless they stand out from the others. The rest get 0."""
    odds = np.where(candidates.sound, np.float32(0), np.float32(-2 * CERTAIN))
    scattered = np.flatnonzero(openings.LocalMean(candidates, 12).counts <= FEWEST_NEARBY)
    if len(scattered):
        ring = np.empty((len(rings.FEATURES), len(scattered)), np.float32)
        rings.measure(candidates, np.arange(len(candidates)), scattered, ring)
        fits = np.abs(ring[rings.ROW.residual]) < 0.1 * ring[rings.ROW.spacing]
        odds[scattered] = np.where(
            fits & (candidates.features[scattered, columns.ROW.not_last] == 0), CERTAIN, -CERTAIN
        )
    return odds


class Shape:
    """The `SHAPE` features of all candidates, and the rounds that use them."""

    def __init__(self, candidates: Candidates) -> None:
        self._candidates, self._everyone = candidates, np.arange(len(candidates))
        self._table = table = SHAPE.table(len(candidates))
        self.against_sure_ground = np.zeros((2, len(candidates)), np.float32)
        everyone, sound = self._everyone, candidates.sound
        table[SHAPE["column"]] = candidates.features.T
        self.neighbours = rings.measure(candidates, np.flatnonzero(sound), everyone, table[SHAPE["ring"]])
        self._rises = _rises(candidates.z.copy(), self.neighbours)
        for group, cell in WIDER_CELLS.items():
            rings.measure(candidates, candidates.lowest(sound, cell), everyone, table[SHAPE[group]])
        sheets.Sheets(candidates).measure(everyone, candidates.z.copy(), table[SHAPE["sheet"]])
        steps.measure(candidates, table[SHAPE["step"]])
        sections.measure(candidates, table[SHAPE["section"]])
        SHAPE.fill(table, "opening", openings.measure(candidates))
        roughness, cover = np.minimum(self["ring.roughness"], 3), np.minimum(self["column.top"], 10)
        self._patches = [patches.Patches(candidates, self.neighbours, *join) for join in JOINS.values()]
        for group, patch in zip(JOINS, self._patches, strict=True):
            means = (patch.mean(values) for values in (np.minimum(self["opening.over_24m"], 10), roughness))
            SHAPE.fill(table, group, (*patch.measures(everyone), *means))
        self._near, self._far, self._wide = (openings.LocalMean(candidates, radius) for radius in (3, 12, 20))
        bare = (self["column.layer_share"] == 1) & (self["column.layer_thickness"] < THIN)
        near = map(self._near, (roughness, cover, self["column.later_return"], self["column.not_last_share"], bare))
        SHAPE.fill(table, "nearby", (*near, self._far(self["column.not_last"]), self._far(cover), candidates.is_raised))

    def __getitem__(self, name: str) -> Floats:
        return np.asarray(self._table[SHAPE[name]])

    def lean(self, bias: Bias) -> Floats:
        steep, raised = np.clip(self["ring_10m.slope"] / 0.6, 0, 1), np.clip(self["step.steep_both_mean"], 0, 1)
        return np.asarray(bias.everywhere + bias.steep * steep + bias.raised * raised)

    def caution(self, odds: Floats | None) -> Floats | float:
        """Where few pulses reach the ground, a dense lower storey looks like a crest, and errs by far more."""
        if odds is None:
            return 0.0
        scarce = np.clip(1 - 2 * self._wide(odds > 0), 0, 1)
        covered, raised = np.clip(self["nearby.wide_cover"] - 1, 0, 1), np.clip(self["ring_10m.residual"] / 2, 0, 1)
        return np.asarray(CAUTION * scarce * covered * raised)

    def rate(self, is_ground: Classifier, odds: Floats | None, everyone: bool = False) -> Floats:
        """The log odds after a round, given those before it."""
        indices = self._candidates.indices
        if odds is None:
            return is_ground(Examples.of(indices, self._table))
        belief = np.tanh(odds / 2)
        nearby = self._near(belief)
        doubtful = (np.abs(odds) < CERTAIN) | ((odds > 0) & (nearby < 0))  # lone ground weighs most
        which = np.flatnonzero((doubtful | everyone) & self._candidates.sound)
        odds = odds.copy()
        odds[which] = is_ground(
            Examples(indices[which], self._table, which, self._context(odds, belief, nearby, which))
        )
        return odds

    def _context(self, odds: Floats, belief: Floats, nearby: Floats, which: Indices) -> Floats:
        candidates, table = self._candidates, CONTEXT.table(len(which))
        rings.measure(candidates, np.flatnonzero(odds > 0), which, table[CONTEXT["ground_ring"]])
        rings.measure(candidates, candidates.lowest(odds > 0, 4.0), which, table[CONTEXT["ground_ring_4m"]])
        rings.measure(candidates, np.flatnonzero(odds > 2.5), which, table[CONTEXT["sure_ring"]])
        self.against_sure_ground[:, which] = table[CONTEXT["sure_ring.residual"]], table[CONTEXT["sure_ring.spacing"]]
        lower, level, higher, over = _neighbours_beliefs(self._rises, self.neighbours, belief)
        means = (patch.mean(values) for values in (belief, over) for patch in self._patches)
        rows = (odds, nearby, self._far(belief), lower, level, higher, over, *means)
        CONTEXT.fill(table, "belief", (row.take(which) for row in rows))
        return table


@kernel
def _rises(z: Floats, neighbours: Indices) -> Array:
    """To each neighbour: 0 if it is level, -1 or 1 beyond 0.3 m, -2 or 2 beyond 1.5 m; 9 if there is none."""
    rises = np.empty(neighbours.shape, np.int8)
    for k in range(8):
        for i in range(len(z)):
            rise = z[np.uint32(max(neighbours[k, i], 0))] - z[i]
            grade = np.int8(rise > 0.3) + np.int8(rise > 1.5) - np.int8(rise < -0.3) - np.int8(rise < -1.5)
            rises[k, i] = grade if neighbours[k, i] >= 0 else 9
    return rises


@kernel
def _neighbours_beliefs(rises: Array, neighbours: Indices, belief: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    out, theirs = np.zeros((4, len(belief)), np.float32), np.empty(len(belief), np.float32)
    lower, level, higher, over = out[0], out[1], out[2], out[3]
    for k in range(8):
        rise = rises[k]
        for i in range(len(belief)):
            theirs[i] = belief[np.uint32(max(neighbours[k, i], 0))]
        for i in range(len(belief)):
            lower[i] += theirs[i] * F(rise[i] < 0)
            level[i] += theirs[i] * F(rise[i] == 0)
        for i in range(len(belief)):
            higher[i] += theirs[i] * F(0 < rise[i] < 9)
            over[i] += max(theirs[i], F(0)) * (F(rise[i] == -2) - F(rise[i] == 2))
    return lower, level, higher, over
