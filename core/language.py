"""Translation of user-visible text, with or without Qt. The English text is its own key."""

import json
import re
from functools import cache

from jiban.assets import ASSETS

LANGUAGES = {"en": "English", "ja": "日本語"}
FIELD = re.compile(r"\{[^}]*\}")
_current = "en"


@cache
def catalogue(language: str) -> dict[str, str]:
    """All translations into a language, merged from its one file per area."""
    merged: dict[str, str] = {}
    for path in sorted((ASSETS / "translations" / language).glob("*.json")):
        merged.update(json.loads(path.read_text(encoding="utf-8")))
    return merged


def set_language(language: str) -> None:
    global _current
    _current = language


def current_language() -> str:
    return _current


def tr(text: str, /, **values: object) -> str:
    """Translate `text` and fill its `{name}` fields."""
    translated = catalogue(_current).get(text, text)
    return translated.format(**values) if values else translated


def in_every_language(shown: str) -> set[str]:
    """A text that `tr` gave, in all languages. It may have had one field filled, with a translated text."""
    same, patterns = _wordings()
    found = {shown, *same.get(shown, ())}
    for wordings in patterns if shown not in same else ():
        for before, after in wordings:
            if shown.startswith(before) and shown.endswith(after):
                fillings = same.get(shown.removeprefix(before).removesuffix(after), ())
                found.update(start + filling + end for start, end in wordings for filling in fillings)
    return found


@cache
def _wordings() -> tuple[dict[str, set[str]], list[list[list[str]]]]:
    """The texts that mean the same as each; and for those with one field, what stands before and after it."""
    same: dict[str, set[str]] = {}
    patterns = []
    for pair in (pair for language in LANGUAGES for pair in catalogue(language).items()):
        for text in pair:
            same.setdefault(text, set()).update(pair)
        if all(len(parts := FIELD.split(text)) == 2 and any(parts) for text in pair):
            patterns.append([FIELD.split(text) for text in pair])
    return same, patterns


def mark(text: str) -> str:
    """Mark text that is declared now and passed to `tr` when it is shown."""
    return text
