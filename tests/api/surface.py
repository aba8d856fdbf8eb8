"""All that users' scripts and files may rely on. `python -m tests.api.surface` adds what is new to `released.json`.

Its `json` and `header` topics, which only a run can show, are kept by hand.
"""

import inspect
import json
from dataclasses import fields, is_dataclass

import typer

import jiban
from jiban.app.cli import build
from jiban.editing import edit_log
from jiban.editing.review import ranking
from jiban.filters.catalogue import METHODS, PRESETS
from jiban.filters.classify import Classification
from jiban.formats.catalogue import CLOUD_SUFFIXES
from jiban.formats.text import columns as text_columns
from jiban.formats.text import write as text_write
from jiban.formats.write import WRITE_SUFFIXES
from jiban.pipeline.batch import summary
from jiban.pipeline.products import section
from jiban.pipeline.products.catalogue import DELIVERABLES, GRIDS
from jiban.pipeline.recipe_file import KEYS, PLAIN_STEPS
from jiban.studies.check_points import compare as check_points
from jiban.studies.river import files as river
from jiban.studies.river import folder
from jiban.studies.river.settings import RiverSettings
from jiban.studies.stems import files as stems
from jiban.studies.stems.settings import StemSettings
from jiban.studies.stones import files as stones
from jiban.studies.stones import stone
from jiban.terrain.relief import KINDS
from tests.api.json_keys import RELEASED, released

COLUMNS = {
    "review": ranking.COLUMNS,
    "stones": stones.COLUMNS + stones.SURVEY_COLUMNS,
    "stems": stems.STEM_HEADER,
    "stem sections": stems.SECTION_HEADER,
    "water level": river.LEVEL_COLUMNS,
    "river sections": river.SECTION_COLUMNS,
    "section points": section.POINT_COLUMNS,
    "section line": section.LINE_COLUMNS,
    "edit log": edit_log.STEP_COLUMNS,
    "points": text_write.CSV_COLUMNS,
    "edited points": edit_log.POINT_COLUMNS,
    "batch summary": [field.name for field in fields(jiban.TileResult)],
}
VALUES = {
    "stone status": stone.STATUSES,
    "stone verdict": stone.VERDICTS,
    "stone cause": stone.CAUSES,
    "check verdict": check_points.VERDICTS,
    "tile status": (summary.DONE, summary.UP_TO_DATE, summary.FAILED),
    "dem products": GRIDS,
    "text columns": (*text_columns.ALIASES, text_columns.SKIP),
    "read": CLOUD_SUFFIXES,
    "convert": WRITE_SUFFIXES,
    "river files": folder.NAMES,
}


def members(item):
    if inspect.isfunction(item):
        return list(inspect.signature(item).parameters)
    declared = [field.name for field in fields(item)] if is_dataclass(item) else []
    return declared or [name for name in vars(item) if not name.startswith("_")]


def settings(declarations):
    """Each name, and each value of a choice."""
    return [*declarations, *(f"{name}={value}" for name, each in declarations.items() for value in each.choices)]


def surface():
    commands = typer.main.get_command(build()).commands
    found = {f"jiban.{name}": members(getattr(jiban, name)) for name in jiban.__all__}
    for name, command in commands.items():
        found[f"command {name}"] = [option for each in command.params for option in each.opts if option[0] == "-"]
        found[f"arguments {name}"] = [each.metavar for each in command.params if each.opts[0][0] != "-"]
    found["jiban.Cloud.from_arrays"] = list(inspect.signature(jiban.Cloud.from_arrays).parameters)
    found |= {"set river": settings(RiverSettings.declarations()), "set stems": settings(StemSettings.declarations())}
    found |= {f"values {name}": list(values) for name, values in VALUES.items()}
    found |= {f"export {name}": settings(kind.declarations()) for name, kind in DELIVERABLES.items()}
    found |= {
        f"formats {name}": [s for each in kind.formats.values() for s in each] for name, kind in DELIVERABLES.items()
    }
    found |= {f"columns {name}": list(columns) for name, columns in COLUMNS.items()}
    found |= {"recipe": list(KEYS), "presets": list(PRESETS), "relief kinds": list(KINDS)}
    found |= {f"recipe {name}": settings(kind.declarations()) for name, kind in PLAIN_STEPS.items()}
    for name, method in METHODS.items():
        found[f"recipe ground {name}"] = settings(Classification(method()).declarations())
    return found


if __name__ == "__main__":
    old, new = released(), surface()
    merged = {topic: list(dict.fromkeys([*old.get(topic, ()), *new.get(topic, ())])) for topic in old | new}
    lines = [f" {json.dumps(topic)}: {json.dumps(names)}" for topic, names in merged.items()]
    RELEASED.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
