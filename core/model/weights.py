"""Weight files: plain arrays in an `.npz`, with a schema that says what they were fed. See docs/models.md."""

import json
from collections.abc import Mapping, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any, TypeVar
from zipfile import BadZipFile

import numpy as np

from jiban.assets import ASSETS
from jiban.core.errors import FileError, unreadable
from jiban.core.language import tr
from jiban.core.model.features import Feature
from jiban.core.model.network import Network
from jiban.core.model.trees import Trees
from jiban.core.output import whole_file

MODELS = ASSETS / "models"
Part = TypeVar("Part", Network, Trees)
Declared = Mapping[str, Sequence[Feature]]  # the features of each part


def save_model(path: Path, parts: Mapping[str, Part], features: Declared, made_from: Mapping[str, Any]) -> None:
    schema: dict[str, Any] = {"made_from": made_from, "parts": {}}
    arrays: dict[str, Any] = {}
    for name, part in parts.items():
        schema["parts"][name] = {
            "kind": type(part).__name__,
            "features": [feature.name for feature in features[name]],
            "arrays": len(part.arrays),
            "options": {"scaling": part.scaling} if isinstance(part, Network) else {},
        }
        arrays |= {f"{name}.{k}": array for k, array in enumerate(part.arrays)}
    with whole_file(path) as partial:
        np.savez_compressed(partial, schema=json.dumps(schema), **arrays)


def read_schema(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as stream:
            return dict(json.loads(str(np.load(stream)["schema"])))
    except OSError as error:
        raise unreadable(path, error) from error
    except (LookupError, ValueError, EOFError, BadZipFile) as error:
        raise FileError(path, tr("it is not a weight file with a schema.")) from error


def load_model(path: Path, kind: type[Part], features: Declared) -> dict[str, Part]:
    """Every part, by name. Weights that were trained on other features, or in another order, are refused."""
    parts = read_schema(path)["parts"]
    found = [f"{name} ({part['kind']}): {each}" for name, part in parts.items() for each in part["features"]]
    wanted = [f"{name} ({kind.__name__}): {each.name}" for name, declared in features.items() for each in declared]
    for theirs, ours in zip_longest(found, wanted, fillvalue="-"):
        if theirs != ours:
            text = tr(
                'its features have "{theirs}" where the code has "{ours}"; train it again.', theirs=theirs, ours=ours
            )
            raise FileError(path, text)
    with np.load(path) as stored:
        return {
            name: kind.of([stored[f"{name}.{k}"] for k in range(part["arrays"])], **part["options"])
            for name, part in parts.items()
        }
