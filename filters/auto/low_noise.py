"""Chooses each column's candidate: its lowest point that is not low noise.

A candidate that is taken for noise gives way to the next point up. Noise hides other noise, so this is done again,
from the bottom, against the surface that the last pass left.
"""

import numpy as np

from jiban.core.arrays import Floats, Indices, Mask
from jiban.core.model import Feature, FeatureGroups
from jiban.filters.auto import columns, patches, rings, sheets
from jiban.filters.auto.candidates import Candidates
from jiban.filters.auto.classifier import Classifier, Examples
from jiban.filters.auto.openings import LocalMean, spread

PASSES = 6
SETTLED = 5e-4  # the share of the candidates that may still move when the passes end
AT_ONCE = 6000  # candidates, whose features then stay in the processor's cache
DOUBT = -3.0  # log odds above which a candidate is looked at in the next pass too
STEPS = (*[0.12] * 8, *np.geomspace(0.15, 3, 22))  # m from one candidate to the next
CLOSINGS = (1, 3, 8, 20)  # cells
WIDER_CELLS = {"ring_3m": 3.0, "ring_8m": 8.0}
FIRST_CELL = 5.0  # m; this ring is of the lowest points before any was passed over, lest one mistake feed the next
HOLLOW = (
    *(Feature(f"depth_{r}m", "m", f"Depth under the surface closed with a radius of {r} m") for r in CLOSINGS),
    *(Feature(f"sheet_depth_{r}m", "m", "The same for the sheet over the candidate") for r in CLOSINGS[1:]),
    Feature("sheet_range", "m", "Range of the main sheets' heights within 1 m; still water has next to none"),
    Feature("opaque", "", "Mean share of the points within 3 m that lie in their column's main sheet"),
    Feature("density", "", "Mean points to a column there"),
    Feature("mode_rise", "m", "Mean rise to the fullest slice of their lowest layers"),
    Feature("layer_height", "m", "Mean height of those layers"),
    Feature("layer_thickness", "m", "Their mean thickness"),
    Feature("share_15cm", "", "Mean share of the points within 0.15 m of a column's bottom; a smeared surface has few"),
    Feature("smooth_nearby", "", "Share of the candidates within 6 m that lie in line with their neighbours"),
    Feature("noise_nearby", "", "Share of the other columns within 6 m in which noise was found"),
    Feature("skipped", "", "Share of the column's points under the candidate"),
    Feature("skipped_gap", "m", "Rise from the highest of them"),
)
LAYOUT = FeatureGroups(
    column=columns.FEATURES,
    ring=rings.FEATURES,
    **dict.fromkeys(WIDER_CELLS, rings.FEATURES),
    first_ring=rings.FEATURES,
    sheet=sheets.FEATURES,
    patch=patches.FEATURES,
    hollow=HOLLOW,
)


def pass_over_low_noise(lowest: Candidates, is_noise: Classifier) -> Candidates:
    current, doubtful = lowest, np.ones(len(lowest), np.bool_)
    first_supports, bottoms = lowest.lowest(lowest.sound, FIRST_CELL), None
    for _ in range(PASSES):
        around, tried = _Surroundings(current, bottoms), current.copy()
        bottoms = around.bottoms
        which = np.flatnonzero(doubtful & (around.in_hollow | current.is_raised))
        raised = np.flatnonzero(current.is_raised)
        tried.move(raised, lowest.positions[raised])
        around.find_rings(which, lowest, first_supports)
        active = np.arange(len(which))
        for number, step in enumerate(STEPS):
            pieces = np.array_split(active, len(active) // AT_ONCE + 1)
            odds = np.concatenate([is_noise(around.examples(tried, which[some], some)) for some in pieces])
            if number == 0:
                doubtful[:] = False
                doubtful[which] = odds > DOUBT
            active = active[odds > 0]
            above = lowest.source.above(lowest.numbers[which[active]], tried.positions[which[active]], step)
            tried.sound[which[active[above < 0]]] = False
            active = active[above >= 0]
            tried.move(which[active], above[above >= 0])
            if len(active) == 0:
                break
        moved, current = (tried.positions != current.positions) | (tried.sound != current.sound), tried
        if moved.mean() < SETTLED:
            break
        doubtful |= current.at_points(spread(current.raster(moved, 0), 3, np.maximum)) > 0
    return current


class _Surroundings:
    """What the last pass left, for any point of a column to be measured against."""

    def __init__(self, current: Candidates, bottoms: list[Floats] | None) -> None:
        self._current, self._sheets = current, sheets.Sheets(current)
        self._rings: dict[str, tuple[Floats, Indices]] = {}
        self._closed, tops, reached = [], current.heights(-np.inf), 0
        for radius in CLOSINGS:
            tops, reached = spread(tops, radius - reached, np.maximum), radius
            closed = current.at_points(spread(tops, radius, np.minimum))
            self._closed.append(np.where(np.isinf(closed), current.z, closed))
        column, row = current.features.T, columns.ROW
        is_over = column[row.sheet_share] > column[row.share_50cm]
        main = current.z + np.where(is_over, column[row.sheet_rise], column[row.mode_rise])
        highest = spread(current.raster(main, -np.inf), 1, np.maximum)
        near, raised = LocalMean(current, 3), current.is_raised.astype(np.float32)
        wide = LocalMean(current, 6)
        rows = (row.mode_rise, row.layer_height, row.layer_thickness, row.share_15cm)
        self.bottoms = bottoms or [near(np.minimum(column[k], 3)) for k in rows]  # of the first pass
        self._by_cell = (
            current.at_points(highest - spread(current.raster(main, np.inf), 1, np.minimum)),
            near(np.maximum(column[row.sheet_share], column[row.share_50cm])),
            near(column[row.points]),
            *self.bottoms,
            wide(_is_in_line(current)),
            wide(raised) - raised / wide.counts,
        )
        self._neighbours = rings.find(current, np.flatnonzero(current.sound), np.arange(len(current)))[0]
        self._patch = patches.Patches(current, self._neighbours, *patches.NATURAL)
        # Open ground that lies under nothing needs no second look.
        self.in_hollow = (self._closed[2] - current.z > 0.25) | (main - current.z > 0.2)

    def find_rings(self, which: Indices, lowest: Candidates, first_supports: Indices) -> None:
        current = self._current
        self._rings["ring"] = current.xyz, self._neighbours.take(which, axis=1)
        self._rings["first_ring"] = lowest.xyz, rings.find(lowest, first_supports, which)[0]
        for group, cell in WIDER_CELLS.items():
            self._rings[group] = current.xyz, rings.find(current, current.lowest(current.sound, cell), which)[0]

    def examples(self, tried: Candidates, which: Indices, active: Indices) -> Examples:
        """For the candidates `which`, which are numbers `active` of those whose rings were found."""
        table, xyz, source = LAYOUT.table(len(which)), tried.xyz[which], tried.source
        table[LAYOUT["column"]], z = tried.features[which].T, xyz[:, 2].copy()
        for group, (supports, found) in self._rings.items():
            some = found if len(active) == found.shape[1] else found.take(active, axis=1)
            rings.compare(supports, xyz, some, np.empty((8, 0), np.int32), table[LAYOUT[group]])
        self._sheets.measure(which, z, table[LAYOUT["sheet"]])
        is_same = tried.positions[which] == self._current.positions[which]  # or else the patch is another point's
        LAYOUT.fill(table, "patch", (row * is_same for row in self._patch.measures(which)))
        positions, first = tried.positions[which], source.starts[tried.numbers[which]]
        depths: list[Floats] = [closed.take(which) - z for closed in self._closed]
        sheet_depths = (depth - table[LAYOUT["column.sheet_rise"]] for depth in depths[1:])
        skipped = (positions - first) / (source.starts[tried.numbers[which] + 1] - first)
        gap = z - source.points.z.take(source.order.take(np.maximum(positions - 1, first)))
        LAYOUT.fill(
            table, "hollow", (*depths, *sheet_depths, *(row.take(which) for row in self._by_cell), skipped, gap)
        )
        return Examples.of(source.order.take(positions), table)


def _is_in_line(candidates: Candidates) -> Mask:
    z, keys = candidates.heights(np.nan).ravel(), candidates.keys
    bends = [np.abs(z.take(keys - step) + z.take(keys + step) - 2 * candidates.z) for step in (1, candidates.columns)]
    return np.asarray(np.fmax(*bends) < 0.4)
