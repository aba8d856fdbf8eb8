"""The options that every command takes: the language, and how to read a file."""

import inspect
from collections.abc import Callable
from functools import partial, wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from jiban.app.console import AsJson, progress_bar, show_result
from jiban.core.language import LANGUAGES, set_language, tr
from jiban.core.parameters import unknown_name
from jiban.core.paths import reachable
from jiban.formats.choices import Choices


def _text(metavar: str, text: str) -> Any:
    return Annotated[str, typer.Option(metavar=metavar, help=text, show_default=False)]


OPTIONS = {
    "as_json": AsJson,
    "language": _text("ja|en", "The language of messages and reports; by default the window's or the system's."),
    "columns": _text("NAMES", "Reading: the columns of a text cloud, such as id,north,east,z."),
    "decimal": _text("point|comma", "Reading: the decimal mark of a text file."),
    "encoding": _text("NAME", "Reading: the encoding of a text file, such as cp932."),
    "crs": _text("SYSTEM", "Reading: the cloud's system; a Japanese zone (9, IX) or EPSG:6677."),
    "swap_axes": Annotated[bool, typer.Option("--swap-axes", help="Reading: exchange the cloud's east and north.")],
    "reproject": _text("SYSTEM|auto", "Reading: project the cloud to this system."),
    "units": _text("m|cm|mm|ft|us-ft", "Reading: the unit of a file that names none, or a wrong one."),
    "up": _text("z|y", "Reading: the axis that points up."),
    "height_column": _text("COLUMN", "Reading: the heading or number of the elevations, in a cloud or field file."),
    "alone": Annotated[bool, typer.Option("--alone", help="Reading: ignore the _grd.txt beside an _org.txt.")],
}


def with_shared_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options that a command does not declare itself. It is given the reading options as `choices`.

    A command that takes `progress` returns an `Outcome`, which is printed as `--json` asks.
    """
    signature = inspect.signature(command, eval_str=True)
    has_outcome = "progress" in signature.parameters
    added = [name for name in OPTIONS if name not in signature.parameters and (has_outcome or name != "as_json")]

    @wraps(command)
    def run(**arguments: Any) -> Any:
        given = {name: arguments.pop(name) for name in added}
        use_language(given.pop("language", None))
        as_json = given.pop("as_json", False)
        if given.get("encoding"):
            from jiban.formats.text.codec import checked_encoding

            checked_encoding(given["encoding"])
        arguments = {name: _with_reachable_paths(value) for name, value in arguments.items()}
        work = partial(command, **arguments, choices=Choices(**given))
        if not has_outcome:
            return work()
        with progress_bar() as progress:
            done = work(progress=progress)
        show_result({**done.figures, **(done.details if as_json else {})}, as_json, done.notes)

    keyword, defaults = inspect.Parameter.KEYWORD_ONLY, {"as_json": False, "language": "", **vars(Choices())}
    more = [inspect.Parameter(name, keyword, default=defaults[name], annotation=OPTIONS[name]) for name in added]
    parameters = [*(each for each in signature.parameters.values() if each.name not in ("choices", "progress")), *more]
    run.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _with_reachable_paths(value: Any) -> Any:
    if isinstance(value, list):
        return [_with_reachable_paths(item) for item in value]
    return reachable(value) if isinstance(value, Path) else value


def use_language(language: str | None) -> None:
    if language:
        if language not in LANGUAGES:
            raise unknown_name(tr("language"), language, LANGUAGES)
        set_language(language)
