"""The `jiban` command."""

import atexit
import ctypes
import gc
import importlib
import pkgutil
import sys
from collections.abc import Sequence

import typer

from jiban import __version__
from jiban.app import commands
from jiban.app.preferences import usual_language
from jiban.app.shared_options import with_shared_options
from jiban.core.errors import JibanError
from jiban.core.language import set_language, tr

WINDOW_COMMAND = "open"
OPENS_A_WINDOW = (WINDOW_COMMAND, "demo")
READS_NO_FILE = ("demo",)
ERROR_ICON = 0x10


def build() -> typer.Typer:
    cli = typer.Typer(
        name="jiban",
        help="Find the ground in laser scans. `jiban [FILE...]` opens the window.",
        epilog="Example: jiban ground survey.laz ground.laz",
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    cli.callback()(lambda: None)
    for _, name, _ in pkgutil.iter_modules(commands.__path__):
        module = importlib.import_module(f"{commands.__name__}.{name}")
        if hasattr(module, "register"):
            module.register(cli)
        else:
            cli.command(name, epilog=f"Example: {module.EXAMPLE}")(getattr(module, name))
    for command in cli.registered_commands:
        if command.callback and command.name not in READS_NO_FILE:
            command.callback = with_shared_options(command.callback)
    return cli


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if arguments == ["--version"]:
        print(f"Jiban {__version__}")
        return 0
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a Windows console's code page may lack a file name's letters
            stream.reconfigure(errors="backslashreplace")
    set_language(usual_language())
    cli = build()
    names = {command.name for command in cli.registered_commands}
    if not arguments or arguments[0] not in {*names, "-h", "--help"}:
        arguments.insert(0, WINDOW_COMMAND)
    if arguments[0] not in OPENS_A_WINDOW:
        atexit.register(gc.freeze)  # or Python spends a third of a second on leaving, sweeping the libraries' objects
    try:
        return int(cli(arguments, prog_name="jiban", standalone_mode=False) or 0)
    except JibanError as error:
        return _fail(str(error), 1)
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}." if error.filename else str(error), 1)
    except MemoryError:
        return _fail(tr("There is not enough free memory for this job; `jiban batch` works in tiles."), 1)
    except (KeyboardInterrupt, typer.Abort):
        return _fail(tr("Cancelled."), 130)
    except Exception as error:
        # typer has moved its usage errors between packages, so they are known by their method.
        if hasattr(error, "format_message"):
            return _fail(error.format_message(), 2)
        if sys.stderr is None:
            return _fail(_reported(error), 1)
        raise


def _reported(error: Exception) -> str:
    """With no console and no window, a traceback would be lost."""
    from jiban.app import problems
    from jiban.core.output import data_folder

    cause, report = f"{type(error).__name__}: {error}", data_folder() / problems.REPORT_NAME
    with problems.keeping_log():
        problems.log.error("Unexpected error", exc_info=error)
    try:
        problems.write_report(report)
    except JibanError:
        return cause
    return tr("Something unexpected went wrong ({cause}). A report to send is in {path}.", cause=cause, path=report)


def _fail(message: str, status: int) -> int:
    if sys.platform == "win32" and sys.stderr is None:  # started from Explorer
        ctypes.windll.user32.MessageBoxW(None, message, "Jiban", ERROR_ICON)
    print(f"jiban: {message}", file=sys.stderr)
    return status
