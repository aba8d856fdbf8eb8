"""Tunes the filter to the checked cells, and offers to run the rest with what was found."""

from functools import partial
from typing import TYPE_CHECKING

from jiban.app.window.commands import Command
from jiban.app.window.features.filtering import Filtering
from jiban.app.window.notices import Offer
from jiban.app.window.workbench import Workbench
from jiban.core.language import tr
from jiban.core.progress import Progress

if TYPE_CHECKING:
    from jiban.editing.review.tuning import Tuning

TOPIC = "tuning"


class FilterTuning:
    def __init__(self, bench: Workbench) -> None:
        self._bench, self._filtering = bench, bench.feature(Filtering)
        self.result: Tuning | None = None
        tip = tr("Search the filter's settings for those that agree best with the checked cells")
        bench.commands.add(Command("tune", "review", tr("Tune to my corrections"), "Ctrl+T", self.run, "sliders", tip))
        bench.state.opened.connect(lambda: bench.notices.remove(TOPIC))

    def run(self) -> None:
        project, plan = self._bench.state.project, self._filtering.plan()

        def search(progress: Progress) -> "Tuning":
            from jiban.editing.review.tuning import tune

            return tune(project, plan, progress)

        self._bench.notices.remove(TOPIC)
        self._bench.jobs.run(tr("Tune to my corrections"), search, self._report)

    def _report(self, tuning: "Tuning") -> None:
        self.result, post = tuning, partial(self._bench.notices.post, TOPIC)
        if not tuning.changes:
            post(tr("No other settings agree better with the checked cells, so the present ones are kept."))
            return
        measured = tr(
            "On {held_back:,} checked cells that the search did not use, the terrain's error goes from "
            "{before.error:.2f} m to {after.error:.2f} m, and wrong points from {before.wrong:.1f}% to "
            "{after.wrong:.1f}%.",
            held_back=tuning.held_back,
            before=tuning.before,
            after=tuning.after,
        )
        if not tuning.gains:
            post(
                measured
                + " "
                + tr("Cell by cell that is no clear gain, so the settings are kept. Checking more may help.")
            )
            return
        titles = {name: tr(declared.title) for name, declared in tuning.plan.declarations().items()}
        settings = ", ".join(f"{titles[name]} {value:g}" for name, value in tuning.changes.items())
        offers: list[Offer] = [
            (tr("Run the rest with them"), partial(self._adopt, tuning, True)),
            (tr("Preview"), partial(self._adopt, tuning, False)),
        ]
        post(tr("Better settings: {settings}.", settings=settings) + " " + measured, offers)

    def _adopt(self, tuning: "Tuning", run: bool) -> None:
        self._filtering.set_plan(tuning.plan)
        if run:
            self._filtering.run()
        else:
            self._filtering.preview()
