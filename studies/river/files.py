"""Writes a survey's folder."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from jiban.core.errors import unwritable
from jiban.core.progress import Progress
from jiban.filters.river.rules import WATER
from jiban.formats.rasters.files import write_raster
from jiban.formats.text.spreadsheet import write_csv
from jiban.formats.vectors.write import Layer, write_vectors
from jiban.pointcloud.frame import Frame
from jiban.studies.river.folder import NAMES, RASTERS, check_folder
from jiban.studies.river.layers import water_edges
from jiban.studies.river.report import write_river_report
from jiban.studies.river.section_drawing import draw_sections
from jiban.studies.river.sections import CrossSection, cross_sections
from jiban.studies.river.survey import RiverSurvey

LEVEL_COLUMNS = ("east", "north", "distance", "bank", "level", "points")
SECTION_COLUMNS = (
    *("section", "distance", "offset", "east", "north", "ground"),
    *("bed", "water_level", "cover", "vegetation_height", "d50"),
)


def write_survey(survey: RiverSurvey, folder: Path, progress: Progress | None = None) -> list[Path]:
    """Every file is written aside first, so that a failure leaves no mixture of old and new."""
    check_folder(folder, *(tile.path for tile in survey.scan.cloud.tiles))
    progress, is_new, aside = progress or Progress(), not folder.exists(), None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        aside = Path(tempfile.mkdtemp(prefix=".jiban-", dir=folder))
        _write_all(survey, aside, progress)
        return [(aside / name).replace(folder / name) for name in NAMES]
    except OSError as error:
        raise unwritable(folder, error) from error
    finally:
        if aside:
            shutil.rmtree(aside, ignore_errors=True)
        if is_new:
            with suppress(OSError):
                folder.rmdir()  # only if nothing came of it


def _write_all(survey: RiverSurvey, folder: Path, progress: Progress) -> None:
    frame, sections = survey.cover.frame, cross_sections(survey)
    for name, unit in RASTERS.items():
        write_raster(getattr(survey, name), folder / f"{name}.tif", unit)
    progress.update(0.15)
    levels = [
        (*np.round([*frame.to_file(x, y), distance], 2).tolist(), bank, round(level / frame.height_unit, 3), points)
        for x, y, distance, bank, level, points in (survey.profile.levels if survey.profile else ())
    ]
    write_csv(folder / "water_level.csv", LEVEL_COLUMNS, levels)
    write_csv(folder / "cross_sections.csv", SECTION_COLUMNS, (row for one in sections for row in _rows(one, frame)))
    draw_sections(folder / "cross_sections.dxf", sections)
    write_vectors(folder / "plan.dxf", _plan(survey, sections), frame)
    progress.update(0.4)
    write_river_report(survey, folder / "report.html")


def _rows(section: CrossSection, frame: Frame) -> Iterator[tuple[object, ...]]:
    bed = np.select([section.cover == WATER, np.isnan(section.ground)], ["unmeasured", "no-data"], "measured")
    place = (section.offsets, *frame.to_file(section.x, section.y), section.ground / frame.height_unit)
    rest = (section.level / frame.height_unit, section.vegetation_height, section.d50)
    numbers = np.column_stack([*place, *rest]).round(3).tolist()
    for row, state, cover in zip(numbers, bed.tolist(), section.cover.tolist(), strict=True):
        yield section.name, round(section.distance, 2), *row[:4], state, row[4], cover, *row[5:]


def _plan(survey: RiverSurvey, sections: list[CrossSection]) -> list[Layer]:
    """On the map, with the sections as lines in three dimensions."""
    ground = [run[:, 1:] for one in sections for run in one.stretches(one.ground)]
    water = [run[:, 1:] for one in sections for run in one.stretches(one.level)]
    starts, names = [np.array([one.x[0], one.y[0]]) for one in sections], [one.name for one in sections]
    return [
        Layer("CENTRELINE", "line", [survey.profile.centreline.vertices] if survey.profile else [], colour=1),
        Layer("WATER_EDGE", "line", water_edges(survey), colour=4),
        Layer("SECTION_GROUND", "line", ground),
        Layer("SECTION_WATER_BED_UNMEASURED", "line", water, colour=5),
        Layer("STATION", "point", starts, {"name": names}, label="name", text_height=3),
    ]
