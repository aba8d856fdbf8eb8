import re
from pathlib import Path

import pytest

from jiban.app.cli import build

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.exists() and (not anchor or anchor in anchors(target)), f"{name}#{anchor}"


def test_every_command_is_listed_and_its_help_has_an_example(run):
    listed = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    for name in (command.name for command in build().registered_commands):
        assert name == "open" or f"`jiban {name}" in listed
        assert "Example" in run(name, "--help").out
