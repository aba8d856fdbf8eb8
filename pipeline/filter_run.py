"""A filter's run on the open project, as a draft edit."""

from dataclasses import dataclass

import numpy as np

from jiban.core.arrays import Floats
from jiban.core.language import mark
from jiban.core.progress import Progress
from jiban.editing.project import Draft, Project
from jiban.filters.classify import Classification, classify
from jiban.pointcloud.box import Box
from jiban.pointcloud.polygon import inside_polygon

CONTEXT = 60.0  # m around an area that the filter sees, so that it knows a roof or a ridge when it meets one


@dataclass(frozen=True, eq=False)
class FilterRun:
    """On the whole site, or inside `area`, an outline in local metres."""

    plan: Classification
    area: Floats | None = None

    def draft(self, project: Project, progress: Progress) -> Draft:
        cloud, before, locked = project.cloud, project.classes.copy(), project.locked()
        settings = self.plan.settings()
        if self.area is None:
            after = classify(cloud.points, before, locked, self.plan, progress, cloud.high_noise_class, cloud.withheld)
            return project.draft_filter(mark("Filter"), before, after, settings)
        near = np.sort(cloud.index.in_box(Box.around(*self.area.T).grown(CONTEXT)))
        points = cloud.points[near]
        found = classify(
            points, before[near], locked[near], self.plan, progress, cloud.high_noise_class, cloud.withheld[near]
        )
        changed = inside_polygon(points.x, points.y, self.area) & (found != before[near])
        settings["area"] = np.column_stack(cloud.frame.to_file(*self.area.T)).round(3).tolist()
        return project.draft(mark("Filter in an area"), near[changed], found[changed], by_hand=False, settings=settings)
