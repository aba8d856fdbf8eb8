"""The state of each sheet, as a list and as colours on the relief."""

from collections.abc import Sequence

import numpy as np

from jiban.app.window import widgets
from jiban.app.window.features.review.reviewing import Reviewing
from jiban.app.window.features.studies import Study
from jiban.app.window.features.survey_counts import Counting
from jiban.app.window.table import Column, ResultTable
from jiban.app.window.workbench import Workbench
from jiban.core.arrays import Indices
from jiban.core.language import tr
from jiban.editing.project import Change
from jiban.editing.review.sheet_states import STAGES, UNKNOWN, UNREADABLE, SheetState, sheet_states
from jiban.editing.section import Section
from jiban.viewers.colouring import Legend
from jiban.viewers.items import BoxesItem

STAGE_COLOURS = ("#ffffff", "#7d848c", "#56b4e9", "#0059b2", "#009e50", "#b0149b")
CHECKED_COLOURS, CHECKED_FROM = ("#fff3b0", "#b5e2c4", "#56b4e9", "#1f6fd6", "#0b2a80"), (1e-9, 0.25, 0.5, 0.95)
ERROR_COLOURS, ERROR_FROM = ("#1f6fd6", "#8fd0e8", "#fff3b0", "#e69f00", "#c41a0c"), (0.1, 0.25, 0.5, 1.0)  # m
OPACITY = 0.55
FOLLOW_AFTER = 400  # ms
SECTION = (40.0, 4.0)  # m long and wide, at most


class SheetMap(Study):
    command = "sheet_states"

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._reviewing, self._counting = bench.feature(Reviewing), bench.feature(Counting)
        self._jobs = bench.quiet_jobs()
        self.states: list[SheetState] = []
        kinds = [(tr("State"), "stage"), (tr("Share checked"), "checked"), (tr("Error still expected"), "error")]
        self.kinds = widgets.combo(tr("What the sheets' colours on the relief show"), kinds, lambda _: self._draw())
        columns = [
            Column(tr("Sheet")),
            Column(tr("State")),
            Column(tr("Checked"), ".0%"),
            Column(tr("Error (m)"), ".2f"),
        ]
        self.table = ResultTable(columns, tr("Click a heading to sort, or a sheet to go there"))
        self.table.chosen.connect(self._go_to)
        self.summary = widgets.label(wrap=True)
        top = widgets.row(self.kinds, widgets.command_button(bench.commands["fit_map"], tr("Show the whole site")))
        self.page = widgets.page(top, self.table, self.summary)
        self._timer = bench.delay(FOLLOW_AFTER, self._refresh)
        for listeners in (self._reviewing.listeners, self._counting.listeners):
            listeners.append(self._follow)
        self._state.files_read.connect(self._follow)
        self._state.edited.connect(self._edited)

    def _enter(self) -> None:
        self._reviewing.start()
        self._refresh()

    def _leave(self) -> None:
        self._jobs.cancel()
        self._bench.panels.relief.set_layer("sheet states", None)
        self._bench.panels.relief.set_legend("sheet states")

    def _forget(self) -> None:
        self.states = []
        self.table.set_rows([])

    def _edited(self, change: Change) -> None:
        if self.is_shown and change.ground_box and not self._reviewing.queue:  # there may be ground to rank now
            self._reviewing.start()
        self._follow()

    def _follow(self) -> None:
        if self.is_shown and not self._timer.isActive():
            self._timer.start()

    def _refresh(self) -> None:
        if not self.is_shown:
            return
        if self._jobs.busy:
            self._timer.start()
            return
        survey, work, queue = self._state.survey, self._state.project.record(), self._reviewing.queue
        shares = self._counting.ground_shares()
        self._jobs.run(
            "", lambda _: sheet_states(survey, work, shares, queue.by_sheet(survey) if queue else {}), self._show
        )

    def _show(self, states: list[SheetState]) -> None:
        self.states = states
        stages = [tr(stage) for stage in STAGES]
        rows = [(each.path.name, stages[each.stage], each.checked, each.error) for each in states]
        self.table.set_rows(rows, self.table.current)
        counts = np.bincount([each.stage for each in states], minlength=len(STAGES))
        lines = [f"{stage}: {count:,}" for stage, count in zip(stages, counts, strict=True) if count]
        if (queue := self._reviewing.queue) and queue.share_ranked < 1:
            lines.append(tr("Ranked so far: {share:.0%}", share=queue.share_ranked))
        self.summary.setText("\n".join(lines))
        self._draw()

    def _draw(self) -> None:
        placed, relief = [each for each in self.states if each.box], self._bench.panels.relief
        legend, entries = _shades(placed, self.kinds.currentData())
        boxes = np.reshape([each.box for each in placed], (-1, 4))
        shown = BoxesItem({colour: boxes[entries == k] for k, (colour, _) in enumerate(legend)}, OPACITY)
        relief.set_layer("sheet states", shown, 15)
        relief.set_legend("sheet states", self.kinds.currentText(), legend)

    def _go_to(self, row: int) -> None:
        sheet = self.states[row]
        if box := sheet.box:
            if sheet.stage != UNREADABLE:
                length, width = SECTION
                self._bench.go_to(Section.through(*box.centre, 0, min(length, max(box.width, 1)), width))
            section, relief = self._state.section, self._bench.panels.relief
            around = box.grown(0.1 * max(box.width, box.height, 1))

            def show_sheet() -> None:
                if section and self._state.section == section and sheet.stage != UNREADABLE:
                    self._bench.go_to(section)  # now that its heights are known
                    relief.show_box(around)

            relief.show_box(around)
            self._bench.pager.when_loaded(show_sheet)
        self._bench.say(self._state.survey.files[sheet.path].error or sheet.path.name)


def _shades(states: Sequence[SheetState], kind: str) -> tuple[Legend, Indices]:
    """A legend, and each sheet's entry in it."""
    stages = np.array([each.stage for each in states], np.int64)
    by_stage = [(colour, tr(stage)) for colour, stage in zip(STAGE_COLOURS, STAGES, strict=True)]
    if kind == "stage":
        return by_stage, stages
    if kind == "checked":
        values, colours, limits = np.array([each.checked for each in states]), CHECKED_COLOURS, CHECKED_FROM
        words = ["0%", f"< {limits[1]:.0%}", *(f"≥ {limit:.0%}" for limit in limits[1:])]
    else:
        values, colours, limits = np.array([each.error for each in states]), ERROR_COLOURS, ERROR_FROM
        words = [f"< {limits[0]:g} m", *(f"≥ {limit:g} m" for limit in limits)]
    legend = [*zip(colours, words, strict=True), (STAGE_COLOURS[UNKNOWN], tr("Not ranked")), by_stage[UNREADABLE]]
    others = [stages == UNREADABLE, np.isnan(values)]
    return legend, np.select(others, [len(legend) - 1, len(legend) - 2], np.digitize(values, limits))
