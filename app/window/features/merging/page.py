"""The Differences page."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence

from PySide6.QtWidgets import QWidget

from jiban.app.window import widgets
from jiban.app.window.table import Column, ResultTable
from jiban.core.language import tr
from jiban.editing.merging.differences import Difference, Voice, voice_of
from jiban.pointcloud.classes import class_name
from jiban.studies.stones.stone import VERDICTS


class DifferencesPage(QWidget):
    def __init__(self, settle: Callable[[Voice | None], object]) -> None:
        super().__init__()
        self.summary, self.who = widgets.label(wrap=True), widgets.label(wrap=True)
        columns = [Column(tr("Who")), Column(tr("Points"), ",d")]
        self.table = ResultTable(columns, tr("Click a row to go to its place"), stretched=0)
        self._voices: list[Voice] = []
        self._choice = widgets.combo(tr("Whose classes to take"), [])
        self._mine = widgets.button(tr("Keep mine"), tr("Leave these points as they are"), lambda: settle(None))
        self._theirs = widgets.button(
            tr("Take theirs"),
            tr("Give these points the other person's classes"),
            lambda: settle(self._voices[self._choice.currentIndex()]),
        )
        self._next = widgets.button(
            tr("Next"), tr("Go to the next place, and decide later"), lambda: self.table.step(1)
        )
        buttons = widgets.row(self._mine, self._theirs, None, self._next)
        widgets.column(self.summary, (self.table, 1), self.who, self._choice, buttons, margin=8, into=self)

    def show_differences(self, differences: Sequence[Difference], current: int | None) -> None:
        text = tr("Places where people disagree: {count:,}.", count=len(differences))
        self.summary.setText(text if differences else tr("No difference is left to settle."))
        rows = [(", ".join(dict.fromkeys(v.author for v in each.voices())), len(each.numbers)) for each in differences]
        self.table.set_rows(rows, current)
        self._next.setEnabled(bool(rows))
        self.show_one(None if current is None else differences[current])

    def show_one(self, difference: Difference | None) -> None:
        self._voices = difference.voices() if difference else []
        widgets.fill(self._choice, [(_name_of(voice), k) for k, voice in enumerate(self._voices)])
        self._choice.setVisible(len(self._voices) > 1)
        self._mine.setEnabled(difference is not None)
        self._theirs.setEnabled(bool(self._voices))
        self.who.setText("\n".join(_who_gave_what(difference)) if difference else "")


def _name_of(voice: Voice) -> str:
    if voice.author in ("", voice.source):
        return voice.source or tr("this project")
    return f"{voice.author} ({voice.source or tr('this project')})"


def _who_gave_what(difference: Difference) -> list[str]:
    given = defaultdict[Voice, Counter[int]](Counter)
    for claim, numbers in difference.claims():
        given[voice_of(claim)][claim["class"]] += len(numbers)
    lines = []
    for each in difference.verdicts:
        verdict = tr(VERDICTS.get(each["note"]["verdict"], "Change a stone's points"))
        lines.append(f"{_name_of(voice_of(each))}: {each['note']['name']} {verdict}")
    for voice, counts in given.items():
        lines.append(f"{_name_of(voice)}: " + ", ".join(f"{class_name(c)} × {n:,}" for c, n in counts.most_common()))
    return lines
