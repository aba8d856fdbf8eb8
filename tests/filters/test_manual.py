"""The manual's parameter tables come from the declarations. `python -m tests.filters.test_manual` rewrites them."""

import re
from pathlib import Path

import pytest

from jiban.filters.catalogue import METHODS, PRESETS
from jiban.filters.noise import Noise
from jiban.filters.vegetation import Vegetation

PAGES = sorted((Path(__file__).resolve().parents[2] / "docs" / "filters").glob("*.md"))
TABLE = re.compile(r"(<!-- table: ([\w-]+) -->\n).*?(<!-- end of table -->)", re.DOTALL)
DECLARED = METHODS | {"noise": Noise, "vegetation": Vegetation}


def shown(value):
    if isinstance(value, tuple):
        return ", ".join(map(shown, value))
    return f"{value:g}" if isinstance(value, float) else str(value).lower()


def parameter_rows(parameters):
    yield from ("| Name | In the window | Default | Range | Meaning |", "|---|---|---|---|---|")
    for name, declared in parameters.declarations().items():
        limits = ", ".join(declared.choices)
        if declared.kind in ("number", "numbers", "count"):
            limits = f"{declared.minimum:g} to {declared.maximum:g}"
        default = f"{shown(declared.default)} {declared.unit}".strip().replace(" °", "°")
        yield f"| `{name}` | {declared.title} | {default} | {limits} | {declared.help} |"


def preset_rows():
    yield from ("| `--preset` | In the window | Changes from the default |", "|---|---|---|")
    for name, (title, method) in PRESETS.items():
        usual = type(method)().settings()
        changes = [f"`{key}={shown(value)}`" for key, value in method.settings().items() if value != usual[key]]
        yield f"| `{name}` | {title} | {', '.join(changes)} |"


def current(text):
    def table(match):
        rows = preset_rows() if match[2] == "presets" else parameter_rows(DECLARED[match[2]])
        return match[1] + "".join(f"{row}\n" for row in rows) + match[3]

    return TABLE.sub(table, text)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_tables_are_current(page):
    text = page.read_text(encoding="utf-8")
    assert text == current(text)


if __name__ == "__main__":
    for path in PAGES:
        path.write_text(current(path.read_text(encoding="utf-8")), encoding="utf-8", newline="\n")
