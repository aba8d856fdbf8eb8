"""Finding commands, and finding messages."""

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from jiban.app.window import notices
from jiban.app.window.command_search import CommandSearch
from jiban.app.window.commands import EVERYDAY
from jiban.core.language import catalogue


@pytest.mark.parametrize("language", ["en", "ja"])
def test_every_command_is_found_by_its_name_in_either_language(start, language):
    titles = {}
    for each in ("ja" if language == "en" else "en", language):
        commands = start(language=each).bench.commands
        titles[each] = {name: command.title for name, command in commands.all.items()}
    search = CommandSearch(commands)
    missed = [title for own in titles.values() for name, title in own.items() if name not in search.find(title)[:2]]
    assert missed == []
    assert search.find("ＵＮＤＯ")[0] == search.find("ctrl+z")[0] == "undo"
    assert search.find("ふぃるた") == search.find("フィルタ") != []
    assert search.find("")[: len(EVERYDAY)] == list(EVERYDAY)


def test_the_box_runs_the_chosen_command_and_keeps_typing_from_the_window(user):
    def type_in_box(text, *keys):
        user.press("F3")
        box = QApplication.activeModalWidget()
        QTest.qWaitForWindowActive(box)
        box.entry.setText(text)
        for key in keys:
            QTest.keyClick(box.windowHandle(), key)
        user.settle()
        return box

    first = user.state.section
    type_in_box(catalogue("ja")["Turn at right angles"], Qt.Key.Key_Return)
    assert user.state.section.angle == pytest.approx(first.angle + 90)
    type_in_box("step", Qt.Key.Key_Down, Qt.Key.Key_Return)
    assert user.state.section.centre == pytest.approx(first.turned(90).moved(0, -first.width).centre)
    section, box = user.state.section, type_in_box("qq", Qt.Key.Key_T, Qt.Key.Key_Return)
    assert user.state.section == section and box.isVisible() and box.note.text() == "No command has that name."
    box.reject()


def test_the_first_menu_holds_a_days_commands_in_their_order(start):
    user = start()
    first = user.window.menuBar().actions()[0]
    assert first is user.bench.commands.everyday_menu.menuAction()
    assert [action.objectName() for action in user.bench.commands.everyday_menu.actions()] == list(EVERYDAY)


def test_notices_take_two_rows_and_none_is_lost_unseen(start, monkeypatch):
    monkeypatch.setattr(notices, "READING_TIME", 0)
    user, taken = start(), []
    board = user.bench.notices
    board.post("lost", "Edits were lost", warning=True)
    board.post("offer", "Try this", [("Take it", lambda: taken.append(True))])
    for k in range(5):
        board.post(f"news {k}", "News")
    assert board.shown == ["lost", "news 4"] and list(board.texts) == ["lost", "offer", "news 4"]
    user.settle()
    user.push("More messages: 1")
    assert board.shown == list(board.texts)
    user.push("More messages: 1")
    board.remove("news 4")
    user.settle()
    user.push("Take it")
    assert taken and board.shown == ["lost"] and not board.more.isVisible()


def test_news_that_nobody_could_read_yet_waits_its_turn(start, monkeypatch):
    monkeypatch.setattr(notices, "READING_TIME", 1e9)
    board = start().bench.notices
    for topic in "abc":
        board.post(topic, "News")
    assert board.shown == ["b", "c"]
    board.remove("c")
    assert board.shown == ["a", "b"]
