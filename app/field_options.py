"""The options that every command with a field file and a report takes."""

from pathlib import Path
from typing import Annotated

import typer

Axes = Annotated[
    str, typer.Option(metavar="ORDER", help="north-first or east-first; by default the one that lands on the cloud.")
]
Encoding = Annotated[str, typer.Option(metavar="NAME", help="The field file's encoding, such as cp932.")]
Decimal = Annotated[str, typer.Option(metavar="point|comma", help="The field file's decimal mark.")]
Report = Annotated[Path | None, typer.Option(metavar="OUT.html", help="Also write a self-contained report.")]
