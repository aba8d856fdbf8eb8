"""The one family of errors whose message is meant for the user."""

from pathlib import Path


class JibanError(Exception):
    """A failure that one plain, translated sentence explains."""


class FileError(JibanError):
    """A file cannot be read or written."""

    def __init__(self, path: Path | str, cause: str) -> None:
        super().__init__(path, cause)
        self.path = Path(path)
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.path.name or self.path}: {self.cause}"


class SettingError(JibanError):
    """An option, parameter or recipe value is wrong."""


class DataError(JibanError):
    """The points cannot give what was asked of them."""


class Cancelled(JibanError):
    """The user stopped a job."""
