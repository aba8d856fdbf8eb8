"""What Jiban keeps about its user between runs."""

import json
import locale
import os
from contextlib import suppress
from typing import Any

from jiban.core.errors import FileError
from jiban.core.language import LANGUAGES
from jiban.core.output import data_folder, whole_file

USER_NAME = "name"  # recorded with each step, in place of the login name


def _stored() -> dict[str, Any]:
    with suppress(OSError, ValueError):
        values = json.loads((data_folder() / "preferences.json").read_text(encoding="utf-8-sig"))
        if isinstance(values, dict):
            return values
    return {}


def preference(name: str, default: Any) -> Any:
    """The stored value, unless it is missing or not of the default's type."""
    value = _stored().get(name)
    return value if isinstance(value, type(default)) else default


def set_preference(name: str, value: Any) -> None:
    stored = _stored()
    if stored.get(name) == value:
        return
    with suppress(OSError, FileError):  # a preference is never worth an interruption
        data_folder().mkdir(parents=True, exist_ok=True)
        with whole_file(data_folder() / "preferences.json") as partial:
            partial.write_text(json.dumps(stored | {name: value}, indent=1), encoding="utf-8")


def usual_language(system: str = "") -> str:
    """`JIBAN_LANGUAGE`, or else the one chosen in the window, or else that of the `system` locale."""
    with suppress(ValueError):  # a locale that Python does not know
        named = (os.environ.get(name) for name in ("LC_ALL", "LC_MESSAGES", "LANG"))
        system = system or next(filter(None, named), None) or locale.getlocale()[0] or ""
    wishes = (os.environ.get("JIBAN_LANGUAGE"), preference("language", ""), system[:2].lower())
    return next((wish for wish in wishes if wish in LANGUAGES), "en")
