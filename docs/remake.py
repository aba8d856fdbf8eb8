"""Remakes the manual's screenshots and its page of keys, by working the real window.

xvfb-run -s "-screen 0 1366x768x24" python -m docs.remake [DATA]

Of the real test data, only `nz_westport.laz` may be published; everything else shown is the simulated sample site.
"""

import os
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QToolButton, QWidget

from benchmarks.command_line import parser_for
from jiban.app.window.commands import MENUS, Commands
from jiban.app.window.features.presenting.feature import Presenting
from jiban.app.window.launch import prepare_application
from tests.window.user import User

DOCS = Path(__file__).parent


def key_page(commands: Commands) -> str:
    lines = ["# Keys", "", "These are the usual keys. F1 shows them in the window, where each can be changed."]
    lines += ["F3 finds any command by name, and the Everyday menu repeats the dozen that most days need."]
    for menu, title in MENUS.items():
        lines += ["", f"## {title}", "", "| Action | Key |", "|---|---|"]
        for command in commands.all.values():
            if command.menu.partition("/")[0] == menu:
                keys = ", ".join(f"`{key}`" for key in command.keys.split("; "))
                lines.append(f"| {command.title.rstrip('…')} | {keys} |")
    return "\n".join(lines) + "\n"


def save(widget: QWidget, name: str) -> None:
    path = DOCS / "images" / f"{name}.png"
    widget.grab().save(str(path))
    Image.open(path).convert("RGB").save(path, optimize=True)


def workbench(westport: Path) -> None:
    user = User([westport])
    user.press("Ctrl+G")
    for close in user.bench.notices.findChildren(QToolButton):
        close.click()
    user.settle()
    box = user.state.cloud.points.box
    user.scroll("relief", box.centre, 2)
    user.drag("relief", (box.west + 60, box.south + 85), (box.west + 190, box.south + 165))
    user.press("Shift+Up", "Shift+Up")
    shown, corridor = user.bench.panels.profile.shown, user.state.corridor
    low = corridor.height[abs(corridor.along - 85) < 4].min()
    loop = [(76, -6), (84, -5), (93, 0), (96, 7), (90, 7), (82, 2), (75, -1)]
    user.drag("profile", *((along, max(low + rise, shown.south)) for along, rise in loop), release=False)
    save(user.window, "workbench")
    (DOCS / "keys.md").write_text(key_page(user.bench.commands), encoding="utf-8")
    user.press("Esc")
    user.quit()


def sample_site() -> None:
    user = User([], language="ja", sample=True)
    user.press("Ctrl+G")
    user.drag("relief", (-112, 22), (-24, 56))
    save(user.window, "quick-start-ja")
    user.press("Ctrl+Alt+E")
    user.bench.notices.remove("guide")
    user.press("Ctrl+K")
    user.push("Use the sample's field file")
    user.press("J")
    save(user.window, "stones")
    user.press("F5")
    stage = user.bench.feature(Presenting).full_screen
    stage.go(2, fly=False)
    while not stage.view.is_settled():
        QTest.qWait(50)
    save(stage, "presentation")
    stage.close()
    user.quit()


def main() -> None:
    data = parser_for(__doc__).parse_args().data
    with tempfile.TemporaryDirectory() as home:
        os.environ["JIBAN_HOME"] = home
        prepare_application()
        workbench(Path(shutil.copyfile(data / "airborne" / "nz_westport.laz", Path(home, "nz_westport.laz"))))
        sample_site()


if __name__ == "__main__":
    main()
