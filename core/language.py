"""Translation of user-visible text, with or without Qt. The English text is its own key."""

import json
from functools import cache

from jiban.assets import ASSETS

LANGUAGES = {"en": "English", "ja": "日本語"}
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


def mark(text: str) -> str:
    """Mark text that is declared now and passed to `tr` when it is shown."""
    return text
