"""The theme, the language, the About box and Quit."""

from functools import partial

from jiban import __version__
from jiban.app.preferences import set_preference
from jiban.app.window.commands import Command
from jiban.app.window.workbench import Workbench
from jiban.core.language import LANGUAGES, set_language, tr


class Appearance:
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        themes = {"light": (tr("Light"), "L"), "dark": (tr("Dark"), "D"), "system": (tr("As the system"), "S")}
        bench.commands.add(
            *(
                Command(
                    f"theme.{name}",
                    "view/" + tr("Theme"),
                    title,
                    f"Ctrl+Alt+{key}",
                    partial(self._choose, "theme", name),
                    needs_cloud=False,
                )
                for name, (title, key) in themes.items()
            )
        )
        bench.commands.add(
            *(
                # Named in both languages, for whoever cannot read the present one.
                Command(
                    f"language.{code}",
                    "view/Language 言語",
                    title,
                    f"Ctrl+Alt+{code[0].upper()}",
                    partial(self._choose, "language", code),
                    needs_cloud=False,
                )
                for code, title in LANGUAGES.items()
            )
        )
        bench.commands.add(Command("quit", "file", tr("Quit"), "Ctrl+Q", bench.window.close, needs_cloud=False))
        bench.commands.add(Command("about", "help", tr("About Jiban"), "Ctrl+F1", self._about, needs_cloud=False))

    def _choose(self, name: str, value: str) -> None:
        if self._bench.is_working:
            self._bench.say(tr("Wait for the running job to finish, or cancel it."))
            return
        set_preference(name, value)
        if name == "language":
            set_language(value)
        self._bench.jobs.later(self._bench.state.rebuild_wanted.emit)

    def _about(self) -> None:
        text = tr(
            "Jiban {version} is free software under the MIT licence. The 3D view is drawn by: {renderer}.",
            version=__version__,
            renderer=self._bench.panels.view3d.renderer_name,
        )
        self._bench.notices.post("about", text)
