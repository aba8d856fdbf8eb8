"""Reads `manifest.toml`, and refuses data that are not the data it lists."""

import hashlib
import json
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

from jiban.core.errors import FileError, unreadable

MANIFEST = Path(__file__).with_name("manifest.toml")


class Plan(NamedTuple):
    """What one model is made from."""

    folder: Path
    settings: dict[str, Any]  # its table in the manifest
    files: dict[str, dict[str, str]]  # the path, survey and sha256 of each file that it uses

    def check_data(self) -> None:
        for file in self.files.values():
            path = self.folder / file["path"]
            try:
                with path.open("rb") as stream:
                    found = hashlib.file_digest(stream, "sha256").hexdigest()
            except OSError as error:
                raise unreadable(path, error) from error
            if found != file["sha256"]:
                raise FileError(path, f"its SHA-256 is {found}, but the manifest has {file['sha256']}.")

    def path(self, name: str) -> Path:
        return self.folder / self.files[name]["path"]

    def folds(self) -> list[list[str]]:
        """The names of the files in each group of surveys that is left out together."""
        return [
            [name for name, file in self.files.items() if file["survey"] in fold] for fold in self.settings["folds"]
        ]

    def fold_of(self, name: str) -> int | None:
        return next((k for k, fold in enumerate(self.folds()) if name in fold), None)

    def ground(self) -> "Plan":
        """The plan of `auto`, within that of the review."""
        settings = self.settings["ground"]
        return Plan(self.folder, settings, {name: self.files[name] for name in settings["real"]})

    def record(self, fitted_by: str, left_out: int | None = None) -> dict[str, Any]:
        """For the weight file. The checksum covers only this model's share of the manifest."""
        checksum = hashlib.sha256(json.dumps([self.settings, self.files]).encode()).hexdigest()
        record = {"manifest_sha256": checksum, "seeds": self.settings["seeds"], "fitted_by": fitted_by}
        return record if left_out is None else record | {"left_out": self.settings["folds"][left_out]}


def read_plan(model: str, folder: Path, quick: bool = False, path: Path = MANIFEST) -> Plan:
    manifest = tomllib.loads(path.read_text(encoding="utf-8"))
    tables = {name: manifest[name] | (toy if quick else {}) for name, toy in manifest["quick"].items()}
    settings = tables[model]
    names = list(settings["real"])
    if model == "review":  # it trains `auto` without each fold, to learn its errors on surveys that it has not seen
        settings |= {"folds": tables["ground"]["folds"], "ground": tables["ground"]}
        names += tables["ground"]["real"]
    return Plan(folder, settings, {name: manifest["files"][name] for name in names})
