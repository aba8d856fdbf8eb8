"""`jiban batch`."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from jiban.app.console import AsJson, progress_bar, show_result
from jiban.core.errors import FileError
from jiban.core.language import tr
from jiban.formats.choices import Choices

SHOWN = 5  # tiles at the top of the ranking that are named on the screen
RECIPE_HELP = "The steps and their settings. By default: noise, ground, terrain, red relief and review."
EXAMPLE = "jiban batch tiles classified --recipe castle.toml --workers 4"


def batch(
    source: Annotated[Path, typer.Argument(metavar="IN_FOLDER", help="A folder of tiles, or one large file.")],
    target: Annotated[Path, typer.Argument(metavar="OUT_FOLDER", help="Where the results go; made if need be.")],
    recipe: Annotated[Path | None, typer.Option(metavar="FILE", help=RECIPE_HELP)] = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Local workers; by default one to a core.")] = None,
    scheduler: Annotated[str, typer.Option(metavar="ADDRESS", help="A running Dask scheduler to use instead.")] = "",
    as_json: AsJson = False,
    *,
    choices: Choices,
) -> None:
    """Run a recipe over a whole survey, tile by tile, with no seams.

    Run it again to do only what is missing or out of date. The exit status is 1 if any tile failed.
    """
    from jiban.pipeline.batch.run import RECIPE_NAME, run_batch
    from jiban.pipeline.batch.summary import DONE, FAILED, SUMMARY_NAME, UP_TO_DATE
    from jiban.pipeline.recipe_file import read_recipe

    steps = read_recipe(recipe) if recipe else None
    if recipe and recipe.resolve() == (target / RECIPE_NAME).resolve():
        raise FileError(recipe, tr("the batch writes this file; copy it under another name first."))
    with progress_bar() as progress:
        results = run_batch(source, target, steps, workers, scheduler, choices, progress)
    for row in filter(lambda row: row.notes, results):
        print(f"jiban: {row.tile}: {row.notes.removeprefix(row.tile + ': ')}", file=sys.stderr)
    statuses, failed = [row.status for row in results], [row.tile for row in results if row.status == FAILED]
    result = {"tiles": len(results), "done": statuses.count(DONE), "up_to_date": statuses.count(UP_TO_DATE)}
    named = {"failed": failed or ([] if as_json else None), "summary": target / SUMMARY_NAME}
    if as_json:
        show_result({**result, **named, "ranking": [asdict(row) for row in results]}, True)
    else:
        first = [row.tile for row in results if row.doubtful_cells][:SHOWN]
        show_result({**result, **named, "review_first": first or None}, False)
    if failed:
        raise typer.Exit(1)
