"""Windows refuses a path of 260 characters or more, unless it is in the extended form or an administrator allows it."""

import ntpath
import sys
from pathlib import Path

EXTENDED, EXTENDED_SHARE = "\\\\?\\", "\\\\?\\UNC\\"
LONG = 180  # leaves room for what is made beside or inside it: a project, a partial file, a batch's folders


def reachable(path: Path) -> Path:
    """Every path that the user gives passes through this."""
    if sys.platform == "win32" and len(whole := ntpath.abspath(path)) > LONG:
        return Path(extended(whole))
    return path


def extended(whole: str) -> str:
    if whole.startswith((EXTENDED, "\\\\.\\")):
        return whole
    return EXTENDED_SHARE + whole[2:] if whole.startswith("\\\\") else EXTENDED + whole


def familiar(path: Path | str) -> str:
    """As the user knows it, and as Explorer wants it."""
    name = str(path)
    return (
        "\\\\" + name.removeprefix(EXTENDED_SHARE) if name.startswith(EXTENDED_SHARE) else name.removeprefix(EXTENDED)
    )
