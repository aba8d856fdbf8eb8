"""`jiban river`."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer

from jiban.app.console import AsJson, CloudIn, Settings, parse_settings, progress_bar, show_result
from jiban.app.field_options import Decimal, Encoding

WRITERS = ("jiban.studies.river.files", "matplotlib.figure", "matplotlib.backends.backend_agg", "ezdxf", "jinja2")


def _file(text: str) -> Any:
    return typer.Option(metavar="FILE", help=text, show_default=False)


def register(cli: typer.Typer) -> None:
    example = "Example: jiban river reach.laz results --samples d50.csv --set section_spacing=25"
    cli.command("river", epilog=example)(river)


def river(
    source: CloudIn,
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where the results go.", show_default=False)],
    preset: Annotated[str, typer.Option(metavar="NAME", help="adaptive, or the limits of the paper.")] = "adaptive",
    centreline: Annotated[Path | None, _file("A table of points along the river, in order.")] = None,
    samples: Annotated[Path | None, _file("A table of gravel samples with a d50 column, to calibrate alpha.")] = None,
    levels: Annotated[Path | None, _file("Surveyed water levels to compare.")] = None,
    ground_points: Annotated[Path | None, _file("Surveyed ground points to compare.")] = None,
    axes: Annotated[str, typer.Option(metavar="ORDER", help="north-first or east-first, for those tables.")] = "",
    encoding: Encoding = "",
    decimal: Decimal = "",
    pairs: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Survey a river: land cover, ground, water level, gravel size, vegetation height and cross-sections.

    --set takes cell, reach, alpha, footprint, section_spacing, section_length and the limits of the cover table.
    """
    import numpy as np

    from jiban.app.commands.dem import reading_cloud
    from jiban.formats.field.points import read_field_points
    from jiban.studies.river.field import heights_of, read_samples
    from jiban.studies.river.folder import check_folder
    from jiban.studies.river.settings import RiverSettings
    from jiban.studies.river.survey import Given, survey_river

    settings = RiverSettings().with_settings({"rules": preset} | parse_settings(pairs))
    check_folder(folder, source, centreline, samples, levels, ground_points)
    with progress_bar() as progress, reading_cloud(source, progress) as (cloud, work):
        read = partial(read_field_points, cloud=cloud, axes=axes, encoding=encoding, decimal=decimal, size_unit="m")
        line = read(centreline) if centreline else None
        given = Given(
            centreline=None if line is None else np.c_[line.x, line.y],
            samples=read_samples(samples, cloud, axes, encoding=encoding, decimal=decimal) if samples else None,
            levels=heights_of(read(levels)) if levels else None,
            ground=heights_of(read(ground_points)) if ground_points else None,
        )
        with ThreadPoolExecutor(1) as aside:  # the writers take seconds to import, and the survey leaves a core idle
            aside.map(import_module, WRITERS)
            survey = survey_river(cloud, settings, given, work.part(0, 0.7))
        from jiban.studies.river.files import write_survey

        write_survey(survey, folder, work.part(0.7, 1))
    notes = survey.notes()
    show_result({"folder": folder} | survey.summary() | ({"notes": notes} if as_json else {}), as_json, notes)
