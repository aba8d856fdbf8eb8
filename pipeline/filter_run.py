"""A filter's run on the open project, as a draft edit."""

from dataclasses import dataclass, replace

import numpy as np

from jiban.core.arrays import Floats
from jiban.core.language import mark
from jiban.core.progress import Progress
from jiban.editing.project import Draft, Project
from jiban.filters.classify import Classification
from jiban.pipeline.classify import run_in_area, run_steps


@dataclass(frozen=True, eq=False)
class FilterRun:
    """On the whole site, or inside `area`, an outline in local metres."""

    plan: Classification
    area: Floats | None = None

    def draft(self, project: Project, progress: Progress) -> Draft:
        cloud, before, locked = project.cloud, project.classes.copy(), project.locked()
        settings = self.plan.settings()
        if self.area is None:
            after = run_steps(replace(cloud, classes=before), self.plan, locked, progress).classes
            return project.draft_filter(mark("Filter"), before, after, settings)
        inside, found = run_in_area(cloud, before, locked, self.plan, self.area, progress)
        changed = found != before[inside]
        settings["area"] = np.column_stack(cloud.frame.to_file(*self.area.T)).round(3).tolist()
        return project.draft(
            mark("Filter in an area"), inside[changed], found[changed], by_hand=False, settings=settings
        )
