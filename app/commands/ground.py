"""`jiban ground`."""

from pathlib import Path
from typing import Annotated

import typer

from jiban.app.console import AsJson, CloudIn, Settings, parse_settings, progress_bar, show_result
from jiban.core.errors import blaming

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
) -> None:
    """Classify noise and ground. OUT has the same points in the same order, with only classes changed."""
    import numpy as np

    from jiban.core.language import tr
    from jiban.filters.classify import Classification, classify_cloud
    from jiban.formats.rasters.as_points import read_site
    from jiban.formats.write import check_cloud_output, write_tile
    from jiban.pointcloud.classes import GROUND, HIGH_NOISE, LOW_NOISE

    options = {"method": method, "preset": preset, "vegetation": vegetation}
    options = {name: value for name, value in options.items() if value}
    if recipe:
        from jiban.pipeline.classify import recipe_classes
        from jiban.pipeline.recipe_file import read_recipe

        steps = read_recipe(recipe).adjusted(options | parse_settings(settings))
        plan = steps.ground or Classification()
    else:
        plan = Classification().with_settings(options | parse_settings(settings))
    check_cloud_output(target, source)
    with progress_bar() as progress, blaming(source):
        cloud = read_site(source, progress=progress.part(0, 0.25))
        finding = progress.part(0.25, 0.8)
        classes = recipe_classes(cloud, steps, None, finding) if recipe else classify_cloud(cloud, plan, finding)
        notes = plan.method.placed(cloud.frame).notes(cloud.points)
        notes += write_tile(cloud.tiles[0], classes, target, progress.part(0.8, 1))
    result = {
        "points": len(cloud),
        "ground": np.count_nonzero(classes == GROUND),
        "noise": np.count_nonzero((classes == LOW_NOISE) | (classes == HIGH_NOISE)),
        "changed": np.count_nonzero(classes != cloud.classes),
        "method": plan.method.name,
        "settings": plan.settings(),
    }
    if not result["ground"]:
        notes.append(tr("No ground was found. Only points of classes 0 to 5 that are not withheld can become ground."))
    show_result(result, as_json, notes)
