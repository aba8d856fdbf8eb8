"""The manual as pages for a browser, which is what a Windows laptop opens without a connection."""

import os
import re
import shutil
from html import escape
from pathlib import Path

from markdown_it import MarkdownIt

from bundle.work import ROOT

PAGE = """<!doctype html><html lang="{language}"><meta charset="utf-8"><title>{title}</title>
<style>
body {{ font: 16px/1.6 sans-serif; max-width: 58em; margin: 2em auto; padding: 0 1em }} img {{ max-width: 100% }}
table {{ border-collapse: collapse }} td, th {{ border: 1px solid #bbb; padding: .2em .6em }}
pre {{ overflow: auto }}
</style>
{body}</html>"""


def write_manual(folder: Path) -> None:
    """All that the rest of the build relies on is `index.html` in `folder`."""
    shutil.copytree(ROOT / "docs", folder / "docs", ignore=shutil.ignore_patterns("*.py", "__pycache__"))
    for name in ("README.md", "index.md"):
        shutil.copy(ROOT / "README.md", folder / name)
    for page in list(folder.rglob("*.md")):
        text = page.read_text(encoding="utf-8")
        _copy_linked_files(text, page.parent, folder)
        body = MarkdownIt().enable("table").render(text)
        body = re.sub(r'(href="(?!http)[^"#]*)\.md', r"\1.html", body)
        body = re.sub(
            r"<(h\d)>(.*)</\1>", lambda found: f'<{found[1]} id="{_anchor(found[2])}">{found[2]}</{found[1]}>', body
        )
        title, language = escape(text.partition("\n")[0].lstrip("# ")), "ja" if page.stem.endswith("-ja") else "en"
        page.with_suffix(".html").write_text(PAGE.format(language=language, title=title, body=body), encoding="utf-8")
        page.unlink()


def _copy_linked_files(text: str, place: Path, folder: Path) -> None:
    """Such as the licence, which lies outside `docs`."""
    for name in re.findall(r"\]\((?!http)([^)#]+)", text):
        target = Path(os.path.normpath(place / name))
        if target.suffix != ".md" and not target.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(ROOT / target.relative_to(folder), target)


def _anchor(heading: str) -> str:
    return re.sub(r"<[^>]*>|[^\w -]", "", heading.lower()).replace(" ", "-")
