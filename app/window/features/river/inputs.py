"""What the user adds to a river survey. Each addition is one undoable note in the project."""

from functools import partial

import numpy as np

from jiban.app.window.features.river.page import RiverPage
from jiban.app.window.field_dialog import import_field_file, import_field_points
from jiban.app.window.toolbox import Gesture, Tool
from jiban.app.window.workbench import Workbench
from jiban.core.language import mark, tr
from jiban.editing.stores import river as notes
from jiban.editing.survey.visits import spanning
from jiban.studies.river.centreline import Centreline
from jiban.studies.river.field import Measured, heights_of, read_samples

FIELD_KINDS = {"levels": mark("Surveyed levels"), "ground": mark("Surveyed ground"), "samples": mark("Gravel samples")}


class Inputs:
    def __init__(self, bench: Workbench, page: RiverPage) -> None:
        self._bench, self._page = bench, page

    def correct_cover(self) -> None:
        hint = tr("Drag round cells on the relief to give them the chosen cover. Press Esc when you have finished.")
        self._bench.tools.lend(Tool("river.cover", tr("Land cover"), hint, ("relief",), "lasso", self._cover_drawn))

    def draw_centreline(self) -> None:
        hint = tr("Click along the river from upstream to downstream, and press Enter.")
        self._bench.tools.lend(Tool("river.line", tr("Centreline"), hint, ("relief",), "path", self._line_drawn))

    def forget_centreline(self) -> None:
        self._note(mark("Find the centreline"), {notes.CENTRELINE: None})

    def put_back(self) -> None:
        if self._bench.tools.held["relief"].name.startswith("river."):
            self._bench.tools.put_back()

    def add_heights(self, kind: str) -> None:
        import_field_points(self._bench, tr(FIELD_KINDS[kind]), lambda points: self._keep(kind, heights_of(points)))

    def add_samples(self) -> None:
        read = partial(read_samples, cloud=spanning(self._bench.state.survey, self._bench.state.cloud))
        import_field_file(self._bench, tr(FIELD_KINDS["samples"]), read, partial(self._keep, "samples"))

    def clear_field(self) -> None:
        self._note(mark("Remove the river's field data"), dict.fromkeys(notes.PREFIX + kind for kind in FIELD_KINDS))

    def _keep(self, kind: str, measured: Measured) -> None:
        self._note(FIELD_KINDS[kind], {notes.PREFIX + kind: measured.rows()})
        self._page.show_field_tab()

    def _cover_drawn(self, gesture: Gesture) -> None:
        earlier = self._bench.state.project.notes_under(notes.COVER)
        self._note(
            mark("Correct cover"), notes.correction(earlier, self._page.cover.currentData(), gesture.stroke.vertices)
        )

    def _line_drawn(self, gesture: Gesture) -> None:
        self._bench.tools.put_back()
        places = np.round(gesture.stroke.vertices, 2)
        Centreline.through(places)  # refuses a line of no length before it is kept
        self._note(mark("Draw the centreline"), {notes.CENTRELINE: places.tolist()})

    def _note(self, label: str, values: dict[str, object]) -> None:
        self._bench.state.project.edit(label, notes=values)
