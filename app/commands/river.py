"""`jiban river`."""

from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer

from jiban.app.console import CloudIn, Decimal, Encoding, Settings, parse_settings
from jiban.core.errors import blaming
from jiban.core.language import tr
from jiban.core.progress import Progress
from jiban.formats.choices import Choices
from jiban.pipeline.outcome import Outcome

WRITERS = ("jiban.studies.river.files", "matplotlib.figure", "matplotlib.backends.backend_agg", "ezdxf", "jinja2")
EXAMPLE = "jiban river reach.laz results --samples d50.csv --set section_spacing=25"


def _file(text: str) -> Any:
    return typer.Option(metavar="FILE", help=text, show_default=False)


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
    *,
    choices: Choices,
    progress: Progress,
) -> Outcome:
    """Survey a river: land cover, ground, water level, gravel size, vegetation height and cross-sections.

    --set takes cell, reach, alpha, footprint, section_spacing, section_length and the limits of the cover table.
    """
    import numpy as np

    from jiban.formats.field.points import FieldPoints, read_field_points
    from jiban.formats.read import read_cloud
    from jiban.studies.river.field import heights_of, read_samples
    from jiban.studies.river.folder import check_folder
    from jiban.studies.river.settings import RiverSettings
    from jiban.studies.river.survey import Given, survey_river

    settings = RiverSettings().with_settings({"rules": preset} | parse_settings(pairs))
    check_folder(folder, source, centreline, samples, levels, ground_points)
    cloud = read_cloud(
        source, progress=progress.part(0, 0.4), choices=choices.beside_field_file(samples or levels or ground_points)
    )
    work = progress.part(0.4, 1, tr("Making the terrain grid"))

    def read(path: Path) -> FieldPoints:
        return read_field_points(
            path, cloud, axes, encoding=encoding, decimal=decimal, size_unit="m", height=choices.height_column
        )

    with blaming(source):
        line = read(centreline) if centreline else None
        given = Given(
            centreline=None if line is None else np.c_[line.x, line.y],
            samples=read_samples(samples, cloud, axes=axes, encoding=encoding, decimal=decimal) if samples else None,
            levels=heights_of(read(levels)) if levels else None,
            ground=heights_of(read(ground_points)) if ground_points else None,
        )
        with ThreadPoolExecutor(1) as aside:  # the writers take seconds to import, and the survey leaves a core idle
            aside.map(import_module, WRITERS)
            survey = survey_river(cloud, settings, given, work.part(0, 0.7))
        from jiban.studies.river.files import write_survey

        write_survey(survey, folder, work.part(0.7, 1))
    notes = survey.notes()
    return Outcome({"folder": folder} | survey.summary(), [*notes, *cloud.notes], {"notes": notes})
