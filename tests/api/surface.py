"""All that users' scripts and files may rely on. `python -m tests.api.surface` adds what is new to `released.json`."""

import inspect
import json
from dataclasses import fields, is_dataclass
from pathlib import Path

import typer

import jiban
from app.cli import build
from batch.recipe_file import KEYS, PLAIN_STEPS
from editing import edit_log
from editing.review import ranking
from exports import section
from exports.catalogue import DELIVERABLES
from filters.catalogue import METHODS, PRESETS
from filters.classify import Classification
from surveys.river import files as river
from surveys.stems import files as stems
from surveys.stones import files as stones
from terrain.relief import KINDS

RELEASED = Path(__file__).with_name("released.json")
COLUMNS = {
    "review": ranking.COLUMNS,
    "stones": stones.COLUMNS + stones.SURVEY_COLUMNS,
    "stems": stems.STEM_HEADER,
    "stem sections": stems.SECTION_HEADER,
    "water level": river.LEVEL_COLUMNS,
    "river sections": river.SECTION_COLUMNS,
    "section points": section.POINT_COLUMNS,
    "section line": section.LINE_COLUMNS,
    "edit log": edit_log.STEP_COLUMNS + edit_log.BOX_COLUMNS,
    "edited points": edit_log.POINT_COLUMNS,
    "batch summary": [field.name for field in fields(jiban.TileResult)],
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


def released():
    return json.loads(RELEASED.read_text(encoding="utf-8"))


if __name__ == "__main__":
    old, new = released(), surface()
    merged = {topic: list(dict.fromkeys([*old.get(topic, ()), *new.get(topic, ())])) for topic in old | new}
    lines = [f" {json.dumps(topic)}: {json.dumps(names)}" for topic, names in merged.items()]
    RELEASED.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
