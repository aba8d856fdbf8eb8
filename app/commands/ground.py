"""`jiban ground`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from jiban.app.console import AsJson, CloudIn, Settings, parse_settings, run_and_show
from jiban.formats.choices import Choices

CloudOut = Annotated[Path, typer.Argument(metavar="OUT", help="The .las or .laz file to write.", show_default=False)]
Method = Annotated[str | None, typer.Option(metavar="NAME", help="auto (the default), tin, lowest-grid or cluster.")]
Preset = Annotated[str | None, typer.Option(metavar="NAME", help="steep-forest, town or micro-relief.")]
RecipeFile = Annotated[Path | None, typer.Option(metavar="FILE", help="Take the settings from a recipe.")]
WithVegetation = Annotated[bool, typer.Option("--vegetation", help="Also give classes 3, 4 and 5 by height.")]


def register(cli: typer.Typer) -> None:
    example = "Example: jiban ground survey.laz ground.laz --method tin --set iteration_angle=8"
    cli.command("ground", epilog=example)(ground)


def ground(
    source: CloudIn,
    target: CloudOut,
    method: Method = None,
    preset: Preset = None,
    vegetation: WithVegetation = False,
    recipe: RecipeFile = None,
    settings: Settings = None,
    as_json: AsJson = False,
    *,
    choices: Choices,
) -> None:
    """Classify noise and ground. OUT has the same points in the same order, with only classes changed."""
    from jiban.pipeline.runs.ground import classify_file

    options = {"method": method, "preset": preset, "vegetation": vegetation}
    changes = {name: value for name, value in options.items() if value} | parse_settings(settings)
    run_and_show(as_json, partial(classify_file, source, target, recipe, changes, choices))
