"""The study's page: the table of stems, a slice of the chosen one, and its taper."""

import math

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QMenu, QPushButton, QWidget

from jiban.app.window import theme, widgets
from jiban.app.window.commands import Commands
from jiban.app.window.forms import ParameterForm
from jiban.app.window.table import Column, ResultTable
from jiban.core.arrays import Floats, Indices
from jiban.core.language import tr
from jiban.pointcloud.box import Box
from jiban.pointcloud.classes import HIGH_NOISE, class_colour
from jiban.studies.stems.comparison import Comparison
from jiban.studies.stems.plot import StemPlot
from jiban.studies.stems.settings import StemSettings
from jiban.studies.stems.stem import Stem
from jiban.studies.stems.view import KINDS, kind_of, slice_points, slice_reach
from jiban.viewers.colouring import colour_table
from jiban.viewers.items import PointsItem
from jiban.viewers.painting import SECTION
from jiban.viewers.plot import Plot
from jiban.viewers.relief import MapView
from jiban.viewers.strokes import StrokeCatcher

NO_POINTS = np.empty(0, np.int32), np.empty((2, 0), np.float32)  # indices, and their x and y
FIELD_COLOUR = "#f0c420"
FIELD_COLUMN, REMARKS_COLUMN = 4, 5


class StemPage(QWidget):
    lassoed = Signal(object)  # indices of points in the slice
    height_chosen = Signal(float)

    def __init__(self, commands: Commands) -> None:
        super().__init__()
        self.form = ParameterForm(StemSettings.declarations())
        self.summary, self.caption = widgets.label(wrap=True), widgets.label(role="muted", wrap=True)
        columns = [Column(tr("Stem"), "d"), Column(tr("DBH") + "\ncm", ".1f"), Column(tr("Height") + "\nm", ".1f")]
        columns += [
            Column(tr("Volume") + "\nm³", ".3f"),
            Column(tr("vs field") + "\n%", "+z.1f"),
            Column(tr("Remarks")),
        ]
        tip = tr("Diameter, measured height and volume. Click a stem to see its sections.")
        self.table = ResultTable(columns, tip, REMARKS_COLUMN)
        self.slice, self.taper = MapView("stem slice"), Plot("stem taper")
        self._dots = PointsItem(3)
        self._shown: tuple[Indices, Floats] = NO_POINTS
        self._set_up_plots()
        plots = widgets.row((self.slice, 3), (self.taper, 2))
        icons = (widgets.button_for(commands[f"stems.{name}"]) for name in ("up", "down", "remove"))
        steps = widgets.row((self.caption, 1), *icons)
        widgets.column(self._buttons(commands), self.summary, (self.table, 1), (plots, 1), steps, margin=8, into=self)

    def _buttons(self, commands: Commands) -> widgets.Part:
        find, compare = commands["stems.find"], commands["stems.compare"]
        export = QPushButton(tr("Export"))
        export.setToolTip(tr("Save the stems as a table, a mesh or a report"))
        export.setMenu(QMenu(export))
        export.menu().addActions([commands[f"stems.{name}"] for name in ("table", "sections", "mesh", "report")])
        return widgets.row(
            widgets.command_button(find, find.text(), primary=True),
            widgets.popup("sliders", tr("Stem settings"), widgets.page(self.form)),
            None,
            widgets.command_button(compare, tr("Compare…")),
            export,
        )

    def _set_up_plots(self) -> None:
        self.slice.set_layer("points", self._dots, 10)
        self.slice.setToolTip(tr("Drag round stray points to make them noise; with Shift, to take them back."))
        self.taper.setToolTip(tr("Diameter (cm) across and height (m) up. Click to slice there."))
        self.taper.setMinimumWidth(120)
        self.taper.plotItem.getAxis("left").setWidth(24)
        self.taper.plotItem.getAxis("bottom").setLabel(tr("Diameter (cm)"))
        self.taper.view_box.setMouseEnabled(False, False)
        for plot in (self.slice, self.taper):
            plot.set_colours(theme.colour("canvas"), theme.colour("muted"))
            plot.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        lasso, click = (StrokeCatcher(plot.surface, plot.to_screen) for plot in (self.slice, self.taper))
        lasso.set_shape("lasso")
        lasso.finished.connect(lambda stroke: self.lassoed.emit(self._shown[0][stroke.selects(*self._shown[1])]))
        click.set_shape("click")
        click.finished.connect(lambda stroke: self.height_chosen.emit(float(stroke.vertices[0, 1])))

    def show_plot(self, plot: StemPlot | None, comparison: Comparison | None, current: int | None) -> None:
        stems = plot.stems if plot else {}
        # The first reading of a stem is its diameter, where the table has that.
        differences = {pair.reading.stem: pair.percent for pair in reversed(comparison.pairs if comparison else [])}
        rows = [(n, 100 * s.dbh, s.height, s.volume, differences.get(n), s.remarks()) for n, s in stems.items()]
        self.table.setColumnHidden(FIELD_COLUMN, not comparison)
        self.table.set_rows(rows, next((row for row, n in enumerate(stems) if n == current), None))
        lines = _totals(plot) if plot and stems else [tr("Find the stems of a terrestrial scan. No ground is needed.")]
        self.summary.setText("\n".join(lines + (comparison.sentences() if comparison else [])))

    def show_stem(self, stem: Stem | None, taped: list[tuple[float, float]]) -> None:
        """`taped` are diameters from the field, with their heights."""
        self.taper.clear_layers()
        if stem is None:
            self._shown = NO_POINTS
            self._dots.set_points(np.empty(0), np.empty(0), np.empty((0, 4), np.uint8))
            self.slice.set_lines("outline", [])
            self.slice.caption = ""
            self.caption.clear()
            return
        diameters = 100 * stem.sections.diameters
        self.taper.set_lines("taper", [np.column_stack([diameters, stem.sections.heights])], KINDS[kind_of(stem)][0], 2)
        self.taper.set_marks("field", np.reshape(taped, (-1, 2)) * (100, 1), FIELD_COLOUR)
        self.taper.show_box(Box(0, 0, 1.15 * diameters.max(), 1.03 * stem.height))

    def show_slice(self, plot: StemPlot, stem: Stem, number: int, centre: bool) -> None:
        cuts, reach, points = stem.sections, slice_reach(stem), plot.scan.cloud.points
        indices = slice_points(plot.scan, stem, number, 3 * reach + 0.3)
        self._shown = indices, np.array([points.x[indices], points.y[indices]])
        shades = colour_table([class_colour(HIGH_NOISE) + "ff", theme.colour("text").name() + "ff"])
        self._dots.diameter = 3 if cuts.points[number] > 60 else 5  # a few small dots would hide under the outline
        usable = np.isin(indices, plot.scan.usable(indices))
        self._dots.set_points(points.x[indices], points.y[indices], shades[usable.astype(int)])
        self.slice.set_lines("outline", [stem.outline(number)], KINDS[kind_of(stem)][0], 2)
        height, (x, y) = cuts.heights[number], cuts.centres[number]
        self.slice.caption = f"{height:.2f} m   ⌀ {100 * cuts.diameters[number]:.1f} cm"
        if centre:
            self.slice.show_box(Box(x, y, x, y).grown(reach))
        self.taper.set_lines("slice", [np.array([[0, height], [self.taper.shown.east, height]])], SECTION, 1)
        text = tr(
            "Points: {points:,} in {sectors} sectors, {seen:.0%} seen",
            points=cuts.points[number],
            sectors=cuts.sectors[number],
            seen=cuts.seen[number],
        )
        facts = tr("Lean {lean:.1f}°, taper {taper:.1f} cm/m", lean=stem.lean[0], taper=100 * stem.taper)
        self.caption.setText(f"{text}\n{facts}\n{stem.remarks()}")  # the table may cut remarks short


def _totals(plot: StemPlot) -> list[str]:
    totals = plot.totals()
    lines = [tr("Stems: {stems}, basal area {basal_area:.2f} m², volume {volume:.2f} m³", **totals)]
    if math.isfinite(plot.area):
        per_hectare = tr(
            "Per hectare: {stems_per_ha:,.0f} stems, {basal_area_per_ha:.1f} m², {volume_per_ha:,.0f} m³", **totals
        )
        lines.append(per_hectare)
    if plot.settings.wood_density:
        lines.append(tr("Stem biomass {biomass:,.0f} kg", **totals))
    return lines
