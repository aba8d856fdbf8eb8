"""`jiban [FILE...]` and `jiban demo`, the only commands that load Qt."""

import os
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from jiban.app.console import SECTION_FORM, AsJson, parse_section, progress_bar, show_result
from jiban.app.shared_options import use_language
from jiban.core.errors import FileError, JibanError
from jiban.core.language import tr
from jiban.formats.choices import Choices

DEMO_FOLDER = Path("jiban-demo")

Files = Annotated[
    list[Path] | None, typer.Argument(metavar="[FILE]...", help="A cloud, some tiles, a folder of them, or a project.")
]
SectionAt = Annotated[str | None, typer.Option(metavar=SECTION_FORM, help="Start with this section.")]
Output = Annotated[
    Path | None, typer.Option(metavar="OUT", help="Where Ctrl+S writes without asking; a folder for several tiles.")
]
Language = Annotated[str | None, typer.Option(metavar="ja|en", help="The language; by default the system's.")]
Screenshot = Annotated[Path | None, typer.Option(metavar="PNG", help="Save the window once it has drawn, and exit.")]


def register(cli: typer.Typer) -> None:
    cli.command("open", epilog="Example: jiban survey.laz --output ground.laz")(open_files)
    cli.command("demo", epilog="Example: jiban demo --language ja")(demo)


def open_files(
    files: Files = None,
    section: SectionAt = None,
    output: Output = None,
    language: Language = None,
    screenshot: Screenshot = None,
    as_json: AsJson = False,
    *,
    choices: Choices,
) -> None:
    """Open the window. The word `open` may be left out."""
    options = _checked_options(files or [], section, output, language, screenshot)
    for path in files or ():
        if not path.exists():
            raise FileError(path, tr("there is no such file."))
    if not _can_show() and not screenshot:
        raise JibanError(tr("There is no display to open the window on; `jiban --help` lists what works without one."))
    _run(as_json, files=files or [], choices=choices, **options)


def demo(
    section: SectionAt = None,
    output: Output = None,
    language: Language = None,
    screenshot: Screenshot = None,
    folder: Annotated[Path, typer.Option(help="Where the results go when there is no display.")] = DEMO_FOLDER,
    as_json: AsJson = False,
) -> None:
    """Open the window on a simulated sample site. With no display, classify it and write pictures instead."""
    options = _checked_options([], section, output, language, screenshot)
    if _can_show() or screenshot:
        return _run(as_json, sample=True, **options)
    from jiban.app.sample import write_demonstration

    print(
        tr("There is no display, so the sample site goes into the folder {folder}.", folder=folder.resolve()),
        file=sys.stderr,
    )
    with progress_bar() as progress:
        cloud, relief = write_demonstration(folder, output, progress)
    picture = folder / "window.png"
    _run(False, files=[cloud], **options | {"screenshot": picture, "output": None})
    show_result({"cloud": cloud, "relief": relief, "screenshot": picture}, as_json)


def _checked_options(
    files: list[Path], section: str | None, output: Path | None, language: str | None, screenshot: Path | None
) -> dict[str, Any]:
    from jiban.core.output import check_output
    from jiban.formats.write import check_cloud_output

    use_language(language)
    numbers = parse_section(section) if section else None
    if output and (folder := next(filter(Path.is_dir, files), None)):
        if output.exists() and output.samefile(folder):
            raise FileError(output, tr("it holds the inputs, and Jiban never writes over one; choose another folder."))
    elif output and len(files) <= 1 and not output.is_dir():
        check_cloud_output(output, *files)
    if screenshot:
        check_output(screenshot, *files)
    return {"section": numbers, "output": output, "language": language, "screenshot": screenshot}


def _can_show() -> bool:
    from jiban.app.display import has_display

    return has_display() and os.environ.get("QT_QPA_PLATFORM") != "offscreen"


def _run(as_json: bool, **request: Any) -> None:
    from jiban.app.display import missing_libraries_message

    if not _can_show():
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
        os.environ.setdefault("QT_LOGGING_RULES", "default.warning=false")  # it complains of each thing that it lacks
    elif message := missing_libraries_message():
        raise JibanError(message)
    try:
        from jiban.app.window.launch import Request, run_window
    except ImportError as error:  # drawing off screen needs fewer libraries than a display does, but still some
        raise JibanError(missing_libraries_message() or str(error)) from error
    run_window(Request(**request))
    if as_json:
        show_result({"screenshot": request["screenshot"]}, as_json)
