"""Stems as project notes. They say only where each one is; measurements follow from those and the points."""

from collections.abc import Mapping
from typing import Any

from jiban.core.language import mark
from jiban.editing.project import Project
from jiban.pointcloud.box import Box
from jiban.studies.stems.comparison import Reading
from jiban.studies.stems.seeds import Seed
from jiban.studies.stems.settings import StemSettings
from jiban.studies.stems.stem import Stem

STEM, SETTINGS, FIELD = "stem/", "stems/settings", "stems/field"


def seeds_of(project: Project) -> dict[int, Seed]:
    """Those among the points in memory."""
    notes, region = project.notes_under(STEM), project.cloud.region
    seeds = {number: Seed(**notes[str(number)]) for number in sorted(map(int, notes))}
    return {n: seed for n, seed in seeds.items() if not region or region.overlaps(Box(seed.x, seed.y, seed.x, seed.y))}


def renumbered(project: Project, stems: Mapping[int, Stem]) -> dict[int, Stem]:
    """New stems, numbered after those of the other areas of a paged survey."""
    last = max(set(map(int, project.notes_under(STEM))) - seeds_of(project).keys(), default=0)
    region = project.cloud.region
    return {
        last + n: stem
        for n, stem in stems.items()
        if not region or region.overlaps(Box(*[stem.seed.x, stem.seed.y] * 2))
    }


def keep_stems(project: Project, stems: Mapping[int, Stem]) -> bool:
    """Replace the stems among the points in memory, and the field table. False if that changed nothing."""
    notes: dict[str, Any] = dict.fromkeys([FIELD, *(f"{STEM}{number}" for number in seeds_of(project))])
    notes |= {f"{STEM}{number}": stem.seed._asdict() for number, stem in stems.items()}
    return bool(project.edit(mark("Find the stems"), notes=notes))


def remove_stem(project: Project, number: int) -> None:
    project.edit(mark("Not a stem"), notes={f"{STEM}{number}": None})


def settings_of(project: Project) -> StemSettings:
    return StemSettings().with_settings(project.notes.get(SETTINGS, {}))


def keep_settings(project: Project, settings: StemSettings) -> None:
    if settings != settings_of(project):
        project.edit(mark("Stem settings"), notes={SETTINGS: settings.settings()})


def readings_of(project: Project) -> list[Reading]:
    return [Reading(**row) for row in project.notes.get(FIELD) or ()]


def keep_readings(project: Project, readings: list[Reading]) -> None:
    project.edit(mark("Field table of stems"), notes={FIELD: [reading._asdict() for reading in readings]})
