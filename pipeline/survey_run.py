"""A recipe's run on a paged survey: a batch finds the classes, and they become one step."""

import os
import shutil
import time
import weakref
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import mkdtemp

import numpy as np
import psutil

from jiban.core.arrays import Bytes, Floats, Indices
from jiban.core.errors import JibanError
from jiban.core.language import tr
from jiban.core.progress import Progress
from jiban.editing.project import Project
from jiban.editing.survey.cache import cache_folder
from jiban.editing.survey.survey import Survey
from jiban.pipeline.batch.child import ChildBatch
from jiban.pipeline.batch.cluster import WORKER_BYTES
from jiban.pipeline.batch.run import find_classes
from jiban.pipeline.batch.tasks import classes_file
from jiban.pipeline.classify import CONTEXT
from jiban.pipeline.recipe import Recipe
from jiban.pointcloud.box import Box
from jiban.pointcloud.polygon import inside_polygon

KEPT_FOR_WINDOW = 4e9  # bytes of the machine's memory


class SurveyRun:
    """`run` it, and then let a `SurveyDraft` `choose` from it. `area` is an outline in local metres."""

    def __init__(self, survey: Survey, recipe: Recipe, area: Floats | None = None) -> None:
        tiles = replace(
            recipe.tiles, most_points=min(recipe.tiles.most_points, max(survey.budget.block * 3 // 2, 1000))
        )
        self._survey, self._recipe, self._area = survey, replace(recipe.classes_only(), tiles=tiles), area
        self.within = None if area is None else [Box.around(*area.T)]
        for left in cache_folder("runs").iterdir():  # by a window that was killed
            if not psutil.pid_exists(int(left.name.partition("-")[0])):
                shutil.rmtree(left, ignore_errors=True)
        self._folder = Path(mkdtemp(prefix=f"{os.getpid()}-", dir=cache_folder("runs")))
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)

    def run(self, progress: Progress) -> list[str]:
        """The project file must be up to date, since the batch reads the hand edits there. Returns what failed."""
        survey = self._survey
        survey.measure_the_rest(progress)
        near = survey.files_in(self.within[0].grown(CONTEXT) if self.within else survey.box)
        memory = (psutil.virtual_memory().total - KEPT_FOR_WINDOW) / WORKER_BYTES
        workers = max(1, min((os.cpu_count() or 1) // 2, int(memory), len(near)))
        paths = [file.path for file in near]
        batch = ChildBatch(partial(find_classes, paths, self._folder, self._recipe, workers, survey.choices))
        try:
            while not batch.finished:
                progress.update(batch.state()["share"], batch.state()["text"])
                time.sleep(0.1)
            state = batch.state()
        finally:
            batch.close()
        if error := state.get("error", tr("The work in the background stopped, perhaps for lack of memory.")):
            raise JibanError(error)
        return list(state["result"])

    def choose(self, project: Project) -> tuple[Indices, Bytes]:
        cloud, found = project.cloud, project.classes.copy()
        for tile in cloud.tiles:
            if (file := classes_file(self._folder, tile.path.name)).exists() and tile.excerpt:
                every = np.memmap(file, np.uint16, "r")
                if len(every) == tile.excerpt.points:
                    own = every[tile.excerpt.numbers]
                    found[tile.span] = np.where(own > 0, own - 1, found[tile.span])
        changed = np.flatnonzero(found != project.classes).astype(np.int32)
        if self._area is not None:
            changed = changed[inside_polygon(cloud.points.x[changed], cloud.points.y[changed], self._area)]
        return changed, found[changed]
