"""The options that every command with a field file and a report takes."""

from pathlib import Path
from typing import Annotated

import typer

from pointcloud.errors import FileError
from pointcloud.language import tr
from pointcloud.output import check_output

Axes = Annotated[
    str, typer.Option(metavar="ORDER", help="north-first or east-first; by default the one that lands on the cloud.")
]
Encoding = Annotated[str, typer.Option(metavar="NAME", help="The field file's encoding, such as cp932.")]
Decimal = Annotated[str, typer.Option(metavar="point|comma", help="The field file's decimal mark.")]
Report = Annotated[Path | None, typer.Option(metavar="OUT.html", help="Also write a self-contained report.")]


def check_outputs(outputs: list[Path | None], *inputs: Path | None) -> None:
    """Each output needs a place and a name of its own."""
    paths = [path for path in outputs if path]
    for k, path in enumerate(paths):
        check_output(path, *inputs)
        if path.resolve() in [other.resolve() for other in paths[:k]]:
            raise FileError(path, tr("it is named for two outputs."))
