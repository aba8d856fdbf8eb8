"""A filter's run on the open project, as a draft edit."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jiban.core.arrays import Floats
from jiban.core.language import mark
from jiban.core.progress import Progress
from jiban.editing.project import Draft, Project
from jiban.editing.review.references import EarlierRun
from jiban.filters.classify import Classification
from jiban.filters.self_check import Doubt
from jiban.pipeline.classify import doubts_about, run_in_area, run_steps
from jiban.pointcloud.frame import Frame
from jiban.pointcloud.polygon import inside_polygon

if TYPE_CHECKING:
    from jiban.pipeline.recipe import Recipe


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

    @property
    def label(self) -> str:
        return mark("Filter") if self.area is None else mark("Filter in an area")

    def settings(self, frame: Frame) -> dict[str, Any]:
        """What the history records."""
        return self.plan.settings() | _area_setting(self.area, frame)

    def as_recipe(self) -> "Recipe":
        from jiban.pipeline.recipe import Recipe

        return Recipe(ground=self.plan)

    def propose(self, project: Project, progress: Progress) -> Proposal:
        cloud, before, locked = project.cloud, project.classes.copy(), project.locked()
        settings = self.settings(cloud.frame)
        if self.area is None:
            run = run_steps(replace(cloud, classes=before), self.plan, locked, progress)
            draft = project.draft_filter(self.label, before, run.classes, settings)
            return Proposal(draft, run.doubts, run.notes, EarlierRun.of(run.cloud, locked, self.plan, run.estimate))
        near, inside, found = run_in_area(cloud, before, locked, self.plan, self.area, progress)
        changed, points = inside & (found.classes != before[near]), cloud.points[near]
        draft = project.draft(self.label, near[changed], found.classes[changed], by_hand=False, settings=settings)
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


@dataclass(frozen=True, eq=False)
class RecipeRun:
    """Like `FilterRun`, for all the steps of a recipe that change classes."""

    recipe: "Recipe"
    area: Floats | None = None
    label = mark("Recipe")

    def settings(self, frame: Frame) -> dict[str, Any]:
        return self.recipe.run_settings() | _area_setting(self.area, frame)

    def as_recipe(self) -> "Recipe":
        return self.recipe

    def propose(self, project: Project, progress: Progress) -> Proposal:
        cloud, before, has_ground = project.cloud, project.classes.copy(), self.recipe.ground
        run = run_steps(replace(cloud, classes=before), self.recipe, project.locked(), progress)
        inside = True if self.area is None else inside_polygon(cloud.points.x, cloud.points.y, self.area)
        draft = project.draft_filter(
            self.label, before, np.where(inside, run.classes, before), self.settings(cloud.frame)
        )
        return Proposal(draft, run.doubts if has_ground else [], run.notes if has_ground else [])


def _area_setting(area: Floats | None, frame: Frame) -> dict[str, Any]:
    return {} if area is None else {"area": np.column_stack(frame.to_file(*area.T)).round(3).tolist()}
