"""Surveys the river in a file."""

from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path

import numpy as np

from jiban.core.errors import blaming
from jiban.core.language import tr
from jiban.core.progress import Progress
from jiban.formats.choices import Choices, FieldChoices
from jiban.formats.field.points import FieldPoints, read_field_points
from jiban.formats.read import read_cloud
from jiban.pipeline.outcome import Outcome
from jiban.studies.river.field import heights_of, read_samples
from jiban.studies.river.folder import check_folder
from jiban.studies.river.settings import RiverSettings
from jiban.studies.river.survey import Given, survey_river

WRITERS = ("jiban.studies.river.files", "matplotlib.figure", "matplotlib.backends.backend_agg", "ezdxf", "jinja2")


def river_of_file(
    source: Path,
    folder: Path,
    centreline: Path | None,
    samples: Path | None,
    levels: Path | None,
    ground_points: Path | None,
    settings: RiverSettings,
    reading: FieldChoices,
    choices: Choices,
    progress: Progress,
) -> Outcome:
    check_folder(folder, source, centreline, samples, levels, ground_points)
    cloud = read_cloud(source, progress=progress.part(0, 0.4), choices=choices)
    work = progress.part(0.4, 1, tr("Making the terrain grid"))

    def read(path: Path) -> FieldPoints:
        return read_field_points(path, cloud, **reading._asdict(), size_unit="m")

    with blaming(source):
        line = read(centreline) if centreline else None
        given = Given(
            centreline=None if line is None else np.c_[line.x, line.y],
            samples=read_samples(samples, cloud, **reading._asdict()) if samples else None,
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
