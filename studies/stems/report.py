"""The HTML report of a stem survey."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from jiban.core.language import tr
from jiban.core.progress import Progress
from jiban.studies.report import embedded, figure, write_report
from jiban.studies.stems.comparison import QUANTITIES, Comparison
from jiban.studies.stems.plot import StemPlot
from jiban.studies.stems.stem import Stem
from jiban.studies.stems.view import KINDS, kind_of, slice_points, slice_reach

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_CARDS = 40  # beyond that, the stems that need a look come first
MOST_LABELS = 150
DOTS = "#3a434c"


def write_stem_report(
    plot: StemPlot, path: Path, comparison: Comparison | None = None, progress: Progress | None = None
) -> None:
    progress = progress or Progress()
    shown = sorted(sorted(plot.stems, key=lambda number: kind_of(plot.stems[number]) == "sound")[:MOST_CARDS])
    cards = {}
    for k, number in enumerate(shown):
        progress.update(k / len(shown), tr("Writing {name}", name=path.name))
        cards[number] = _card(plot, plot.stems[number])
    write_report(
        "stems.html",
        path,
        tr("Stems of {name}", name=plot.scan.cloud.path.name),
        plot=plot,
        frame=plot.scan.cloud.frame,
        totals=plot.totals(),
        overview=_overview(plot),
        cards=cards,
        comparison=comparison,
        quantities=QUANTITIES,
    )


def _overview(plot: StemPlot) -> str:
    with figure(9, 4.4) as drawing:
        chart, sizes = drawing.subplots(1, 2, width_ratios=(3, 2))
        _draw_map(chart, plot)
        diameters = np.array([100 * stem.dbh for stem in plot.stems.values()])
        width = 2 if np.ptp(diameters) < 40 else 5
        edges = np.arange(diameters.min() // width - 1, diameters.max() // width + 3) * width
        sizes.hist(diameters, edges.tolist(), color=KINDS["sound"][0], edgecolor="white")
        sizes.set(xlabel=tr("DBH (cm)"), ylabel=tr("Number of stems"))
        sizes.locator_params(integer=True)
        return embedded(drawing)


def _draw_map(axes: "Axes", plot: StemPlot) -> None:
    to_file, largest = plot.scan.cloud.frame.to_file, max(stem.dbh for stem in plot.stems.values())
    widest = min(16, 110 / len(plot.stems) ** 0.5)  # points
    for kind, (colour, title) in KINDS.items():
        if stems := [stem for stem in plot.stems.values() if kind_of(stem) == kind]:
            east, north = np.transpose([to_file(*stem.position) for stem in stems])
            axes.scatter(east, north, [(widest * stem.dbh / largest) ** 2 for stem in stems], colour, label=tr(title))
    for number, stem in plot.stems.items() if len(plot.stems) <= MOST_LABELS else ():
        axes.annotate(str(number), to_file(*stem.position), (0.4 * widest, 0.4 * widest), textcoords="offset points")
    axes.set(xlabel=tr("East"), ylabel=tr("North"))
    extent = np.array([to_file(*stem.position) for stem in plot.stems.values()])
    margin = 0.5 + 0.05 * np.ptp(extent, axis=0).max()
    axes.update_datalim([extent.min(axis=0) - margin, extent.max(axis=0) + margin])
    axes.set_aspect("equal", adjustable="datalim")
    axes.locator_params(nbins=5)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)


def _card(plot: StemPlot, stem: Stem) -> str:
    cuts, colour, reach = stem.sections, KINDS[kind_of(stem)][0], slice_reach(stem)
    with figure(9, 2.1) as drawing:
        drawing.set_layout_engine("none")  # the same places on every card, and three times as quick
        taper = drawing.add_axes((0.06, 0.21, 0.22, 0.75))
        taper.plot(100 * cuts.diameters, cuts.heights, color=colour)
        taper.set(
            xlabel=tr("Diameter (cm)"), ylabel=tr("Above ground (m)"), xlim=(0, 110 * cuts.diameters.max()), ylim=0
        )
        levels = (0.3, stem.breast_height, (stem.breast_height + stem.height) / 2, stem.height - 0.2)
        for k, number in enumerate(sorted(map(cuts.number_at, levels))):
            axes = drawing.add_axes((0.305 + 0.174 * k, 0.13, 0.168, 0.72), xticks=[], yticks=[], aspect="equal")
            x, y, _ = plot.scan.positions(plot.scan.usable(slice_points(plot.scan, stem, number, 1.5 * reach)))
            axes.plot(x, y, ".", color=DOTS, markersize=2 if len(x) > 100 else 4, markeredgewidth=0)
            axes.plot(*stem.outline(number).T[:2], color=colour, linewidth=1.2)
            east, north = cuts.centres[number]
            axes.set(xlim=(east - reach, east + reach), ylim=(north - reach, north + reach))
            axes.set_title(f"{cuts.heights[number]:.2f} m   ⌀ {100 * cuts.diameters[number]:.1f} cm", fontsize=8.5)
            axes.set_xlabel(tr("{seen:.0%} seen", seen=cuts.seen[number]))
        return embedded(drawing, 110)
