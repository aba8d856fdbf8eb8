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
        languages = {code: (title, code[0].upper()) for code, title in LANGUAGES.items()}
        self._add_menu("theme", tr("Theme"), themes)
        self._add_menu("language", "Language 言語", languages)  # in both, for whoever cannot read the present one
        bench.commands.add(Command("quit", "file", tr("Quit"), "Ctrl+Q", bench.window.close, needs_cloud=False))
        bench.commands.add(Command("about", "help", tr("About Jiban"), "Ctrl+F1", self._about, needs_cloud=False))

    def _add_menu(self, name: str, menu: str, options: dict[str, tuple[str, str]]) -> None:
        """`options` gives each value of the preference `name` a title and a key."""
        commands = []
        for value, (title, key) in options.items():
            run = partial(self._choose, name, value)
            commands.append(
                Command(f"{name}.{value}", f"view/{menu}", title, f"Ctrl+Alt+{key}", run, needs_cloud=False)
            )
        self._bench.commands.add(*commands)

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
