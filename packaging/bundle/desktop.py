"""Works a window under Wine from outside, with the real mouse and keys of its screen."""

import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from PIL import Image, ImageGrab

from bundle.wine import Wine
from bundle.work import BuildError, run

Found = TypeVar("Found")
PATIENCE = 120  # s
CALM = 2.5  # s without a change on the screen


def wait_for(what: str, look: Callable[[], Found | None]) -> Found:
    end = time.monotonic() + PATIENCE
    while not (found := look()):
        if time.monotonic() > end:
            raise BuildError(f"Waited in vain for {what}.")
        time.sleep(0.5)
    return found


@dataclass(frozen=True)
class Window:
    wine: Wine
    number: str

    @classmethod
    def titled(cls, wine: Wine, words: str) -> "Window":
        def search() -> list[str]:
            command = ["xdotool", "search", "--onlyvisible", "--name", words]
            return subprocess.run(command, env=wine.environment, capture_output=True, text=True).stdout.split()

        window = cls(wine, wait_for(f"a window titled {words}", search)[0])
        window.settle()
        return window

    def _do(self, *words: object) -> str:
        return run("xdotool", *map(str, words), env=self.wine.environment)

    @property
    def box(self) -> tuple[int, int, int, int]:
        facts = dict(line.split("=") for line in self._do("getwindowgeometry", "--shell", self.number).split())
        left, top, width, height = (int(facts[name]) for name in ("X", "Y", "WIDTH", "HEIGHT"))
        return left, top, left + width, top + height

    def picture(self) -> Image.Image:
        return ImageGrab.grab(self.box, xdisplay=self.wine.environment["DISPLAY"])

    def settle(self) -> None:
        def is_still() -> bool:
            before = self.picture()
            time.sleep(CALM)
            return before == self.picture()

        wait_for("the window to come to rest", is_still)

    def drag(self, *places: tuple[float, float]) -> None:
        """Places are shares of the window's width and height."""
        left, top, right, bottom = self.box
        for k, (x, y) in enumerate(places):
            self._do("mousemove", round(left + x * (right - left)), round(top + y * (bottom - top)), "sleep", 0.2)
            if k == 0:
                self._do("mousedown", 1, "sleep", 0.2)
        self._do("mouseup", 1)
        self.settle()

    def press(self, keys: str) -> None:
        left, top, right, bottom = self.box
        self._do("mousemove", (left + right) // 2, (top + bottom) // 2, "windowfocus", self.number, "sleep", 0.5)
        self._do("key", keys)

    def shoot(self, path: Path) -> None:
        picture = self.picture()
        picture.save(path)
        if picture.getcolors(2000):
            raise BuildError(f"The window has too few colours to be showing a relief; see {path}.")
