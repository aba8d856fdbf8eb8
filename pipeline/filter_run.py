"""A filter's run on the open project, as a draft edit."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jiban.core.arrays import Floats
from jiban.core.language import mark
from jiban.core.progress import Progress
from jiban.editing.project import Draft, Project
from jiban.editing.review.references import EarlierRun
from jiban.filters.classify import Classification
from jiban.filters.self_check import Doubt
from jiban.pipeline.classify import doubts_about, run_in_area, run_steps
from jiban.pointcloud.polygon import inside_polygon


class Proposal(NamedTuple):
    draft: Draft
    doubts: list[Doubt]
    notes: list[str]
    for_review: EarlierRun | None = None


@dataclass(frozen=True, eq=False)
class FilterRun:
    """On the whole site, or inside `area`, an outline in local metres."""

    plan: Classification
    area: Floats | None = None

    def propose(self, project: Project, progress: Progress) -> Proposal:
        cloud, before, locked = project.cloud, project.classes.copy(), project.locked()
        settings = self.plan.settings()
        if self.area is None:
            run = run_steps(replace(cloud, classes=before), self.plan, locked, progress)
            draft = project.draft_filter(mark("Filter"), before, run.classes, settings)
            return Proposal(draft, run.doubts, run.notes, EarlierRun.of(run.cloud, locked, self.plan, run.estimate))
        near, inside, found = run_in_area(cloud, before, locked, self.plan, self.area, progress)
        changed, points = inside & (found.classes != before[near]), cloud.points[near]
        settings["area"] = np.column_stack(cloud.frame.to_file(*self.area.T)).round(3).tolist()
        label = mark("Filter in an area")
        draft = project.draft(label, near[changed], found.classes[changed], by_hand=False, settings=settings)
        doubts = doubts_about(points, found, self.plan)
        doubts = [each for each in doubts if inside_polygon(np.array([each.x]), np.array([each.y]), self.area)[0]]
        return Proposal(draft, doubts, self.plan.method.placed(cloud.frame).notes(points))

    def taught(self, project: Project, progress: Progress) -> "FilterRun | None":
        """The run after learning from the checked cells and hand edits; None if they teach nothing that holds."""
        from jiban.filters.auto.learning import Corrections
        from jiban.pipeline.learning import taught_plan

        right = Corrections(project.cloud.ground(), project.locked())
        plan, gain = taught_plan(project.cloud, project.classes_before_hand_edits(), right, self.plan, progress)
        return replace(self, plan=plan) if gain else None
