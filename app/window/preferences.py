"""What Jiban keeps about its user between runs."""

import json
from contextlib import suppress
from typing import Any

from editing.storage import data_folder
from pointcloud.errors import FileError
from pointcloud.output import whole_file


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
    with suppress(OSError, FileError):  # a preference is never worth an interruption
        data_folder().mkdir(parents=True, exist_ok=True)
        with whole_file(data_folder() / "preferences.json") as partial:
            partial.write_text(json.dumps(_stored() | {name: value}, indent=1), encoding="utf-8")
