"""Saves a report about a problem, for the user to send."""

from PySide6.QtGui import QGuiApplication

from jiban.app import problems
from jiban.app.window import dialogs
from jiban.app.window.commands import Command
from jiban.app.window.workbench import Workbench
from jiban.core.language import tr
from jiban.core.output import check_output, data_folder


class ProblemReport:
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        title, tip = tr("Save a problem report…"), tr("Versions and the log, to send to whoever looks after Jiban")
        bench.commands.add(Command("report", "help", title, "Ctrl+Shift+F1", self.save, tip=tip, needs_cloud=False))
        bench.notices.help_with_surprises = [(title, self.save)]
        if problems.log_earlier_crashes():
            text = tr("Jiban stopped unexpectedly last time. Your edits are safe: open the same file to go on.")
            bench.notices.post("crash", text, [(title, self.save)], warning=True)

    def save(self) -> None:
        """Not in a job: the jobs may be what went wrong."""
        bench, suggestion = self._bench, data_folder() / problems.REPORT_NAME
        if path := dialogs.ask_target(
            bench.window, tr("Save a problem report…"), suggestion, {tr("Text file"): [".txt"]}
        ):
            check_output(path, *(bench.state.survey.inputs if bench.state.is_open else ()), suffixes=[".txt"])
            screen = bench.window.screen()
            size = f"{screen.size().width()} by {screen.size().height()} at {screen.devicePixelRatio():.0%}"
            display = f"Screen: {QGuiApplication.platformName()}, {size}; 3D view: {bench.panels.view3d.renderer_name}"
            problems.write_report(path, display)
            bench.notices.announce_file(path, [tr("It may name your files, but holds no points. Nothing was sent.")])
