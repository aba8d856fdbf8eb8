"""Leads the user from one doubtful place to the next, and records what has been checked."""

from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from jiban.app.window import widgets
from jiban.app.window.commands import Command
from jiban.app.window.features.filtering import Filtering
from jiban.app.window.features.review.marks import ReviewMarks
from jiban.app.window.workbench import Workbench
from jiban.core.arrays import Floats, Indices
from jiban.core.language import mark, tr
from jiban.core.progress import Progress
from jiban.editing.project import Change
from jiban.editing.review.checked import PREFIX, Verdict, cells_inside, check_notes
from jiban.editing.survey.survey import Block
from jiban.pointcloud.box import Box

if TYPE_CHECKING:
    from jiban.app.window.features.review.page import ReviewPage
    from jiban.editing.review.places import Place
    from jiban.editing.review.queue import Queue, ReviewQueue
    from jiban.editing.review.survey_queue import SurveyQueue
    from jiban.editing.review.visit import Visit

CATCH_UP_AFTER = 300  # ms, which leaves the processor to the relief first


class Reviewing:
    def __init__(self, bench: Workbench) -> None:
        self._bench, self._state = bench, bench.state
        self._jobs, self._marks = bench.quiet_jobs(), ReviewMarks(bench)
        self.queue: Queue | None = None
        self.listeners: list[Callable[[], object]] = []  # they hear whenever the queue may have changed
        self._paged: SurveyQueue | None = None  # the same queue, if the survey is paged
        self.visit: Visit | None = None
        self.page: ReviewPage | None = None
        self._changed: deque[Box] = deque()
        self._starting: Progress | None = None
        self._then: Callable[[], object] | None = None
        self._trail: list[Place] = []  # the places visited, with `_at` on the present one
        self._at = -1
        self._add_commands()
        self._holder = widgets.page(margin=0)
        bench.add_side_page(tr("Review"), self._holder, place=2)
        bench.panels.side.currentChanged.connect(lambda _: self.start() if self._is_shown else None)
        self._timer = bench.delay(CATCH_UP_AFTER, self._catch_up)
        self._more = bench.delay(CATCH_UP_AFTER, lambda: self._more.start() if self._jobs.busy else self._catch_up())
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

    @property
    def _may_have_ground(self) -> bool:
        """One page says nothing of the others."""
        return self._state.has_ground or (self._state.is_open and self._state.survey.is_paged)

    def show(self) -> None:
        self._bench.show_side_page(self._holder)
        self.start()

    def next(self) -> None:
        self.show()
        self._when_ready(self._step_on)

    def back(self) -> None:
        self._retrace(-1)

    def go_to(self, place: "Place") -> None:
        self._go(lambda queue: queue.successor(place) or place)

    def put_away(self) -> None:
        """Takes the place and its fix off the panels. Next brings it back, unless it has been checked."""
        if self.visit:
            self.visit, self._trail = None, self._trail[: self._at]
            self._at = len(self._trail) - 1
            self._show()

    def accept(self) -> None:
        if not (self.queue and self.visit and (moved := self.visit.moved)):
            self._bench.say(tr("No fix is suggested here.") if self.visit else tr("Go to a doubtful place first."))
        elif not self._paged or self._is_in_sight(self.visit):
            self._bench.pager.with_area(Box.around(moved.x, moved.y), partial(self._take_fix, self.visit.numbers))

    def _take_fix(self, numbers: Indices | None) -> None:
        visit, project = self.visit, self._state.project
        if not (self.queue and visit and visit.fix and numbers is not None and numbers is visit.numbers):
            return  # the user went on while its points were loaded
        indices = project.numbering.indices_of(numbers)
        if (indices < 0).any():
            self._bench.say(tr("The points of this place cannot be read."))
        elif self._is_in_sight(visit, indices):
            # What the fix leaves doubtful in a wide place must still be listed, and counted in the error.
            notes = {} if visit.place.is_wide else self._notes_for(self.queue, visit.place, "fixed")
            project.edit(mark("Accept the suggested fix"), indices, visit.fix.classes, notes)
            if visit.place.is_wide:
                self.put_away()
                text = mark("Points changed: {count:,}. So wide a place is not checked; doubts in it stay listed.")
            else:
                text = mark("The place is fixed and checked. Points changed: {count:,}.")
            self._bench.say(tr(text, count=len(indices)))

    def keep(self) -> None:
        if self.queue and self.visit:
            if not self._is_in_sight(self.visit):
                return
            if not self.queue.is_done(self.visit.place):
                notes = self._notes_for(self.queue, self.visit.place, "fine")
                self._state.project.edit(mark("Mark the place as fine"), notes=notes)
            self._bench.say(tr("The place is checked; no filter will change its cells."))
        else:
            self._bench.say(tr("Go to a doubtful place first."))

    def _is_in_sight(self, visit: "Visit", indices: Indices | None = None) -> bool:
        is_open = self._is_shown and self._holder.isVisible() and not self._bench.pager.is_loading
        return self._bench.sight.allows(
            indices, box=visit.place.box, show=partial(self._bring_up, visit), is_open=is_open
        )

    def _bring_up(self, visit: "Visit") -> None:
        self.show()
        self._bench.go_to(visit.section, visit.heights)
        if self._bench.pager.is_loading:
            self._bench.pager.when_loaded(
                lambda: self._bring_up(visit) if self._state.section == visit.section else None
            )
        relief, extent = self._bench.panels.relief, visit.extent
        if not relief.shown.contains(np.array(extent[::2]), np.array(extent[1::2])).all():
            relief.show_box(extent)

    def _notes_for(self, queue: "Queue", place: "Place", verdict: Verdict) -> dict[str, Verdict | None]:
        notes = check_notes(queue.cells_to_check(place), verdict)
        return {key: value for key, value in notes.items() if key not in self._state.project.notes}

    def _when_ready(self, then: Callable[[], object]) -> None:
        if self.queue:
            then()
        elif self._may_have_ground:
            self._then = then
        else:
            self._bench.say(tr("Find the ground first; then its doubtful places are listed here."))

    def start(self) -> None:
        """Ranks the site the first time that it is asked for."""
        if self._state.survey.is_paged:
            if not self.queue:
                self._bench.once_loaded("jiban.editing.review.survey_queue", self._start_blocks)
            self._show()
            return
        project, changed, jobs = self._state.project, self._changed, self._bench.jobs
        run = self._bench.feature(Filtering).for_review

        def rank(progress: Progress) -> "ReviewQueue":
            from jiban.editing.review.queue import ReviewQueue

            return ReviewQueue(project, changed, progress, run)

        if not self.queue and self._state.has_ground and not (self._starting and jobs.is_waiting(self._starting)):
            self._starting, self._then = jobs.run(tr("Finding the doubtful places"), rank, self._started), None
        self._show()

    def _start_blocks(self) -> None:
        from jiban.editing.review.blocks import BlockReview
        from jiban.editing.review.survey_queue import SurveyQueue

        if self.queue or not self._state.survey.is_paged:
            return
        queue = self._paged = SurveyQueue(self._state.project, self._state.survey)
        task, background = BlockReview(), self._bench.background

        def ranked(results: "dict[Block, Path]", _: object) -> None:
            queue.ranked(results, background.is_complete(task))
            if not self._more.isActive():
                self._more.start()

        background.keep(task, tr("Finding the doubtful places:"), ranked)
        self._started(queue)

    def _started(self, queue: "Queue") -> None:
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

        def choose(queue: "Queue") -> "Place | None":
            """The worst place not yet seen; once all were passed over, the one seen longest ago."""
            last_seen = {queue.successor(place): k for k, place in enumerate(seen)}
            return min(queue.places, key=lambda place: last_seen.get(place, -1), default=None)

        self._go(choose)

    def _retrace(self, by: int) -> None:
        if 0 <= self._at + by < len(self._trail):
            self._at += by
            self.go_to(self._trail[self._at])

    def _go(self, choose: Callable[["Queue"], "Place | None"], jump: bool = True) -> None:
        """`choose` runs in the job, once the ranking has caught up with the edits."""
        if (queue := self.queue) is None:
            return
        left, stock = self.visit and self.visit.place, self._state.project.step if self._paged else None
        if self._paged:
            self._paged.take_stock()

        def work(progress: Progress) -> tuple["Visit | None", str]:
            step = queue.project.step if stock is None else stock
            queue.catch_up(progress)
            if (place := choose(queue)) is None:
                return None, step
            return queue.look(place, progress), step

        def done(found: tuple["Visit | None", str]) -> None:
            if queue is self.queue and (jump or left is (self.visit and self.visit.place)):
                self._arrive(*found, jump)
            elif queue is self.queue:  # the user has gone on meanwhile
                self._show()
            if queue is self._paged:
                self._go_on_filling()

        self._jobs.run("", work, done)

    def _go_on_filling(self) -> None:
        if (queue := self._paged) and queue.is_behind:
            self._more.start()
        if queue and self._then and (queue.places or queue.share_ranked == 1):
            then, self._then = self._then, None
            if self._is_shown and not self.visit:
                then()

    def _arrive(self, visit: "Visit | None", step: str, jump: bool) -> None:
        self.visit = visit
        if visit and jump:
            if self._at < 0 or not self._trail[self._at].is_like(visit.place):
                self._trail[self._at + 1 :] = [visit.place]
                self._at = len(self._trail) - 1
            self._bring_up(visit)
            yes, fine, away = map(self._bench.commands.key_text, ("accept_fix", "place_is_fine", "usual_tools"))
            keys = tr("{fine} marks the place as checked; {away} puts it away.", fine=fine, away=away)
            self._bench.say(tr("{yes} accepts the fix shown.", yes=yes) + " " + keys if visit.fix else keys)
        elif jump and self.queue and self.queue.share_ranked < 1:
            self._then = self._step_on
            self._bench.say(tr("The survey is still being ranked. The next place will show as soon as it is found."))
        elif jump and self.queue and self.queue.overview() is None:
            self._bench.say(tr("Find the ground first; then its doubtful places are listed here."))
        elif jump:
            self._bench.say(tr("No doubtful place is left. What error remains is spread thinly."))
        if step != self._state.project.step:
            self._drop_fix()
        self._show()

    def _catch_up(self) -> None:
        place = self.visit.place if self.visit else None
        self._go(lambda queue: (queue.successor(place) or place) if place else None, jump=False)

    def _drop_fix(self) -> None:
        """A fix that was worked out before an edit must not be accepted after it."""
        self.visit = self.visit and self.visit.without_fix()
        self._timer.start()

    def _edited(self, change: Change) -> None:
        if self.queue and not self._may_have_ground:  # the filter was undone
            self._opened()
        has_marks = any(key.startswith(PREFIX) for key in change.notes)
        if self._paged:
            self._paged.edited(change.step)
        elif change.ground_box and (self.queue or self._starting):
            self._changed.append(change.ground_box)
        if self.queue and (change.step.parts or has_marks):
            self._drop_fix()
            self._marks.show_visit(self.visit)
        if self._is_shown and not self.queue and change.ground_box:
            self.start()
        elif has_marks:
            self._show()

    def _show(self) -> None:
        self._marks.show_visit(self.visit)
        if self.page is None and self._is_shown:
            from jiban.app.window.features.review.page import ReviewPage

            self.page = ReviewPage(self._bench.commands)
            self.page.chosen.connect(self.go_to)
            self.page.map.chosen.connect(lambda x, y: self._go(lambda queue: queue.place_at(x, y)))
            self._bench.commands["usual_tools"].triggered.connect(self.put_away)
            if layout := self._holder.layout():
                layout.addWidget(self.page)
        if self.page:
            self.page.show_queue(self.queue, self.visit, self._may_have_ground)
        for listener in self.listeners:
            listener()

    def _draw_area(self, verdict: Verdict | None) -> None:
        self._bench.tools.ask_area(partial(self._area_drawn, verdict))

    def _area_drawn(self, verdict: Verdict | None, area: Floats) -> None:
        project = self._state.project
        notes = check_notes(cells_inside(area, self._state.survey.box), verdict)
        notes = {key: value for key, value in notes.items() if (key in project.notes) == (value is None)}
        if verdict:
            project.edit(mark("Mark an area as checked"), notes=notes)
            self._bench.say(tr("Cells newly checked: {count:,}. No filter changes a checked cell.", count=len(notes)))
        else:
            project.edit(mark("Unmark a checked area"), notes=notes)
            self._bench.say(tr("Cells no longer checked: {count:,}.", count=len(notes)))

    def _export(self) -> None:
        def export() -> None:
            if (queue := self.queue) and queue.share_ranked < 1:
                self._bench.say(tr("The survey is still being ranked. Export the queue once that has ended."))
            elif queue:
                title = tr("Export the review queue…").rstrip("…")
                self._bench.export(title, "_review.csv", {"CSV": [".csv"]}, lambda to, _: queue.write_csv(to))

        self.show()
        self._when_ready(export)

    def _opened(self) -> None:
        self.queue = self._paged = self.visit = self._starting = self._then = None
        self._changed, self._trail, self._at = deque(), [], -1
        if self._is_shown:
            self.start()
        self._show()
