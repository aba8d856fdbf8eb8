"""Leads the user from one doubtful place to the next, and records what has been checked."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from jiban.app.window import widgets
from jiban.app.window.commands import Command
from jiban.app.window.features.review.marks import ReviewMarks
from jiban.app.window.workbench import Workbench
from jiban.core.arrays import Floats, Indices
from jiban.core.language import mark, tr
from jiban.core.progress import Progress
from jiban.editing.project import Change
from jiban.editing.review.checked import PREFIX, Verdict, cell_numbers, cells_inside, check_notes
from jiban.pointcloud.box import Box

if TYPE_CHECKING:
    from jiban.app.window.features.review.page import ReviewPage
    from jiban.editing.review.place import Place
    from jiban.editing.review.queue import ReviewQueue

CATCH_UP_AFTER = 300  # ms, which leaves the processor to the relief first


class Reviewing:
    def __init__(self, bench: Workbench) -> None:
        self._bench, self._state = bench, bench.state
        self._jobs, self._marks = bench.quiet_jobs(), ReviewMarks(bench)
        self.queue: ReviewQueue | None = None
        self.place: Place | None = None
        self.page: ReviewPage | None = None
        self._changed: deque[Box] = deque()
        self._starting: Progress | None = None
        self._then: Callable[[], object] | None = None
        self._trail: list[int] = []  # the cells visited, with `_at` on the present one
        self._at = -1
        self._add_commands()
        self._holder = widgets.page(margin=0)
        bench.add_side_page(tr("Review"), self._holder, place=2)
        bench.panels.side.currentChanged.connect(lambda _: self._start() if self._is_shown else None)
        self._timer = bench.delay(CATCH_UP_AFTER, self._catch_up)
        bench.state.opened.connect(self._opened)
        bench.state.edited.connect(self._edited)

    def _add_commands(self) -> None:
        bench, menu = self._bench, "review"
        bench.commands.add(
            Command("review", menu, tr("Review"), "Ctrl+R", self.show, "review", tr("Where the ground may be wrong")),
            Command("next_place", menu, tr("Next doubtful place"), "N", self.next, "next"),
            Command("last_place", menu, tr("Previous place"), "Shift+N", self.back),
            Command("accept_fix", menu, tr("Accept the suggested fix"), "Y", self.accept),
            Command("place_is_fine", menu, tr("Mark the place as fine"), "K", self.keep),
        )
        bench.commands.add(
            Command(
                "check_area",
                menu,
                tr("Mark an area as checked"),
                "Shift+K",
                partial(self._draw_area, "area"),
                "polygon",
            ),
            Command("uncheck_area", menu, tr("Unmark a checked area"), "Ctrl+Shift+R", partial(self._draw_area, None)),
            Command("show_checked", menu, tr("Show checked cells"), "Shift+R", self._marks.show_checked, checked=True),
            Command("export_queue", menu, tr("Export the review queue…"), "Ctrl+Alt+R", self._export),
        )
        bench.toolbar.addAction(bench.commands["review"])

    @property
    def _is_shown(self) -> bool:
        return self._state.is_open and self._bench.panels.side.currentWidget() is self._holder

    def show(self) -> None:
        self._bench.show_side_page(self._holder)
        self._start()

    def next(self) -> None:
        self.show()
        self._when_ready(self._step_on)

    def back(self) -> None:
        self._retrace(-1)

    def go_to(self, cell: int) -> None:
        self._visit(lambda _: cell)

    def accept(self) -> None:
        place = self.place
        if place and place.fix:
            if not self._is_in_sight(place, place.fix.indices):
                return
            notes = self._notes_for(place, "fixed")
            self._state.project.edit(mark("Accept the suggested fix"), place.fix.indices, place.fix.classes, notes)
            self._bench.say(
                tr("The cell is fixed and checked. Points changed: {count:,}.", count=len(place.fix.indices))
            )
        else:
            self._bench.say(tr("No fix is suggested here.") if place else tr("Go to a doubtful place first."))

    def keep(self) -> None:
        if self.place:
            if not self._is_in_sight(self.place):
                return
            if not self._is_checked(self.place):
                self._state.project.edit(mark("Mark the place as fine"), notes=self._notes_for(self.place, "fine"))
            self._bench.say(tr("The cell is checked; no filter will change it."))
        else:
            self._bench.say(tr("Go to a doubtful place first."))

    def _is_in_sight(self, place: "Place", indices: Indices | None = None) -> bool:
        def show() -> None:
            self.show()
            self._bench.go_to(place.section, place.heights)

        is_open = self._is_shown and self._holder.isVisible()
        return self._bench.sight.allows(indices, box=place.box, show=show, is_open=is_open)

    def _notes_for(self, place: "Place", verdict: Verdict) -> dict[str, Verdict | None]:
        return check_notes(cell_numbers(*np.transpose([place.box.centre])), verdict)

    def _is_checked(self, place: "Place") -> bool:
        return self._notes_for(place, "fine").keys() <= self._state.project.notes.keys()

    def _when_ready(self, then: Callable[[], object]) -> None:
        if self.queue:
            then()
        elif self._state.has_ground:
            self._then = then
        else:
            self._bench.say(tr("Find the ground first; then its doubtful places are listed here."))

    def _start(self) -> None:
        """Ranks the site the first time that the page is seen."""
        project, changed, jobs = self._state.project, self._changed, self._bench.jobs

        def rank(progress: Progress) -> "ReviewQueue":
            from jiban.editing.review.queue import ReviewQueue

            return ReviewQueue(project, changed, progress)

        if not self.queue and self._state.has_ground and not (self._starting and jobs.is_waiting(self._starting)):
            self._starting, self._then = jobs.run(tr("Ranking the cells"), rank, self._started), None
        self._show()

    def _started(self, queue: "ReviewQueue") -> None:
        if queue.project is self._state.project:
            self.queue, then, self._then = queue, self._then, None
            self._show()
            self._catch_up()
            if then:
                then()

    def _step_on(self) -> None:
        if self._at + 1 < len(self._trail):
            self._retrace(1)
            return
        seen = list(self._trail)

        def choose(queue: "ReviewQueue") -> int | None:
            """The most doubtful cell not yet seen; once all were passed over, the one seen longest ago."""
            waiting = queue.waiting()
            last_seen = np.full(queue.review.cells.size, -1)
            last_seen[seen] = range(len(seen))
            return int(waiting[last_seen[waiting].argmin()]) if len(waiting) else None

        self._visit(choose)

    def _retrace(self, by: int) -> None:
        if 0 <= self._at + by < len(self._trail):
            self._at += by
            self.go_to(self._trail[self._at])

    def _visit(self, choose: Callable[["ReviewQueue"], int | None], jump: bool = True) -> None:
        """`choose` runs in the job, once the ranking has caught up with the edits."""
        if (queue := self.queue) is None:
            return

        def work(progress: Progress) -> tuple["Place | None", str]:
            from jiban.editing.review.place import visit

            step = queue.project.step
            queue.catch_up(progress)
            cell = choose(queue)
            return None if cell is None else visit(queue.project, queue.review, cell), step

        self._jobs.run("", work, lambda found: self._arrive(*found, jump) if queue is self.queue else None)

    def _arrive(self, place: "Place | None", step: str, jump: bool) -> None:
        if not jump and (place and place.cell) != (self.place and self.place.cell):
            self._show()
            return
        self.place = place
        if place and jump:
            if self._trail[self._at : self._at + 1] != [place.cell]:
                self._trail[self._at + 1 :] = [place.cell]
                self._at = len(self._trail) - 1
            self._bench.go_to(place.section, place.heights)
            yes, fine = (self._bench.commands.key_text(name) for name in ("accept_fix", "place_is_fine"))
            keys = tr(
                "{yes} accepts the fix shown in the profile; {fine} keeps the place as it is.", yes=yes, fine=fine
            )
            self._bench.say(keys if place.fix else tr("No fix is suggested here."))
        elif jump:
            self._bench.say(tr("Every cell has been checked."))
        if step != self._state.project.step:
            self._drop_fix()
        self._show()

    def _catch_up(self) -> None:
        cell = self.place.cell if self.place else None
        self._visit(lambda _: cell, jump=False)

    def _drop_fix(self) -> None:
        """A fix that was worked out before an edit must not be accepted after it."""
        self.place = self.place and self.place.without_fix()
        self._timer.start()

    def _edited(self, change: Change) -> None:
        if self.queue and not self._state.has_ground:  # the filter was undone
            self._opened()
        has_marks = any(key.startswith(PREFIX) for key in change.notes)
        if change.ground_box and (self.queue or self._starting):
            self._changed.append(change.ground_box)
        if self.queue and (len(change.indices) or has_marks):
            self._drop_fix()
            self._marks.show_place(self.place)
        if self._is_shown and not self.queue and change.ground_box:
            self._start()
        elif has_marks:
            self._show()

    def _show(self) -> None:
        if self.place and self.place.fix and self._is_checked(self.place):
            self.place = self.place.without_fix()
        self._marks.show_place(self.place)
        if self.page is None and self._is_shown:
            from jiban.app.window.features.review.page import ReviewPage

            self.page = ReviewPage(self._bench.commands)
            self.page.chosen.connect(self.go_to)
            if layout := self._holder.layout():
                layout.addWidget(self.page)
        if self.page:
            self.page.show_queue(self.queue, self.place, self._state.has_ground)

    def _draw_area(self, verdict: Verdict | None) -> None:
        self._bench.tools.ask_area(partial(self._area_drawn, verdict))

    def _area_drawn(self, verdict: Verdict | None, area: Floats) -> None:
        project = self._state.project
        notes = check_notes(cells_inside(area, project.cloud.points.box), verdict)
        notes = {key: value for key, value in notes.items() if (key in project.notes) == (value is None)}
        if verdict:
            project.edit(mark("Mark an area as checked"), notes=notes)
            self._bench.say(tr("Cells newly checked: {count:,}. No filter changes a checked cell.", count=len(notes)))
        else:
            project.edit(mark("Unmark a checked area"), notes=notes)
            self._bench.say(tr("Cells no longer checked: {count:,}.", count=len(notes)))

    def _export(self) -> None:
        def export() -> None:
            if queue := self.queue:
                frame, title = self._state.cloud.frame, tr("Export the review queue…").rstrip("…")
                self._bench.export(
                    title, "_review.csv", {"CSV": [".csv"]}, lambda to, _: queue.review.write_csv(to, frame)
                )

        self.show()
        self._when_ready(export)

    def _opened(self) -> None:
        self.queue = self.place = self._starting = self._then = None
        self._changed, self._trail, self._at = deque(), [], -1
        if self._is_shown:
            self._start()
        self._show()
