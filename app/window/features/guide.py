"""Five steps on the sample site for a new user. Each ends when the user has done it."""

from jiban.app.preferences import preference, set_preference
from jiban.app.window.commands import Command
from jiban.app.window.features.filtering import Filtering
from jiban.app.window.features.opening import Opening
from jiban.app.window.notices import Offer
from jiban.app.window.workbench import Workbench
from jiban.core.language import mark, tr
from jiban.simulation.site import is_simulated

FILTER, CUT, LASSO, UNDO, SAVE = range(5)
STEPS = (
    mark("This site is simulated, and has no ground yet. Let the automatic filter find it."),
    mark("The relief now shows the ground under the trees. Drag a line across it to cut a section."),
    mark("Ground is orange in the profile below. Drag a loop round some grey points to make them ground."),
    mark(
        "The relief changed where you drew. Press {undo} to take that back; keys 1 and 2 choose what the lasso gives."
    ),
    mark("Every edit is recorded as you make it. Press {save} to write the classified cloud, or {present} for a tour."),
)


class Guide:
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        self.step: int | None = None
        self._position = 0
        bench.commands.add(Command("guide", "help", tr("First steps"), "Shift+F1", self._restart, needs_cloud=False))
        bench.state.opened.connect(self._opened)
        bench.state.edited.connect(lambda _: self._edited())
        bench.panels.map_drags.section_dropped.connect(lambda: self._done(CUT))
        for name in ("save", "present"):
            bench.commands[name].triggered.connect(lambda: self._done(SAVE))

    def _restart(self) -> None:
        self._bench.feature(Opening).open_sample(self._start)

    def _opened(self) -> None:
        self.step = None
        if is_simulated(self._bench.state.cloud) and not preference("guided", False):
            self._start()

    def _start(self) -> None:
        self._position = self._bench.state.project.position
        self._bench.notices.remove("no ground")
        self._show(CUT if self._bench.state.has_ground else FILTER)

    def _edited(self) -> None:
        project = self._bench.state.project
        went_back, self._position = project.position < self._position, project.position
        last = project.history[project.position - 1] if project.position else None
        if went_back:
            self._done(UNDO)
        elif last and last.by_hand and last.changed_count:
            self._done(CUT)  # the first section was good enough
            self._done(LASSO)
        elif self._bench.state.has_ground:
            self._done(FILTER)

    def _done(self, step: int) -> None:
        if self.step == step:
            self._show(step + 1)

    def _show(self, step: int) -> None:
        if step == len(STEPS):
            self._finish()
            return
        bench, self.step = self._bench, step
        keys = {name: bench.commands.key_text(name) for name in ("undo", "save", "present")}
        heading = tr("Step {step} of {steps}:", step=step + 1, steps=len(STEPS))
        offer: Offer = (tr("Done") if step == SAVE else tr("Next"), lambda: self._done(step))
        if step == FILTER:
            offer = (tr("Find the ground"), bench.feature(Filtering).run)
        bench.notices.post("guide", f"{heading} {tr(STEPS[step], **keys)}", [offer], closed=self._finish)

    def _finish(self) -> None:
        self.step = None
        self._bench.notices.remove("guide")
        set_preference("guided", True)
