"""Finds commands by a few letters of their names, in any of the window's languages."""

import unicodedata

from jiban.app.window.commands import EVERYDAY, Commands
from jiban.core.language import in_every_language

TO_HIRAGANA = {code: code - 0x60 for code in range(ord("ァ"), ord("ヶ") + 1)}


def _plain(text: str) -> str:
    """Case, the width of letters, and the choice of kana make no difference."""
    return unicodedata.normalize("NFKC", text.rstrip("…")).casefold().translate(TO_HIRAGANA)


class CommandSearch:
    def __init__(self, commands: Commands) -> None:
        self._titles: dict[str, list[str]] = {}
        self._about: dict[str, str] = {}
        self._keys: dict[str, list[str]] = {}
        for name in dict.fromkeys([*commands.everyday, *commands.all]):
            texts = (commands.all[name].title, commands.all[name].tip, *commands.place(name))
            titles, *others = ([_plain(each) for each in in_every_language(text)] for text in texts)
            self._titles[name], self._keys[name] = titles, _plain(commands.key_text(name)).split(", ")
            self._about[name] = "\n".join(text for group in (titles, *others) for text in group)

    def find(self, text: str) -> list[str]:
        """The names of the commands that match every word, best first. With no word, a day's commands come first."""
        words = _plain(text).split()
        phrase = " ".join(words)

        def rank(name: str) -> tuple[bool, ...]:
            titles = self._titles[name]
            in_title = any(all(word in title for word in words) for title in titles)
            starts = any(title.startswith(phrase) for title in titles)
            return phrase not in titles, not in_title, not starts, name not in EVERYDAY

        found = [
            name
            for name, about in self._about.items()
            if all(word in about for word in words) or phrase in self._keys[name]
        ]
        return sorted(found, key=rank) if words else found
