"""Saves what the window ran as a recipe, and loads one."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from jiban.app.window import dialogs
from jiban.app.window.features.filtering import Filtering
from jiban.app.window.features.opening import Opening
from jiban.app.window.features.relief_map import ReliefMap
from jiban.app.window.workbench import Workbench
from jiban.core.language import tr
from jiban.pipeline.recipe import Recipe, ReliefStep, StonesStep
from jiban.pipeline.recipe_file import parse_recipe, read_recipe, recipe_text, write_recipe
from jiban.studies.stones.stone import LEAST_CONFIDENCE, THRESHOLD
from jiban.terrain.relief import KINDS

MEMORY = "recipe"  # the text of the last one loaded, for the steps that the window has no form for


def recipe_kinds() -> dialogs.Kinds:
    return {tr("Recipe"): [".toml"]}


class Recipes:
    def __init__(self, bench: Workbench) -> None:
        self._bench, self._filtering, self._relief = bench, bench.feature(Filtering), bench.feature(ReliefMap)

    def current(self) -> Recipe:
        """The filters that ran (or else the form's), the relief as shown, and stones if they were studied."""
        if not self._bench.state.is_open:
            return Recipe.standard()
        project, shown = self._bench.state.project, self._relief
        if text := project.memory.get(MEMORY):
            recipe = parse_recipe(str(text), project.cloud.path)
        else:
            kinds = (shown.kind,) if shown.kind in KINDS else ReliefStep.kinds
            recipe = replace(Recipe.standard(), relief=ReliefStep(**shown.settings.settings(), kinds=kinds))
        if not recipe.stones and any(key.startswith("stone") for key in project.notes):
            confidence = max(float(project.memory.get("stone_threshold", THRESHOLD)), LEAST_CONFIDENCE)
            recipe = replace(recipe, stones=StonesStep(confidence))
        if recipe.ground:
            recipe = replace(recipe, ground=self._filtering.plan())
        return recipe.with_history(project.history[: project.position])

    def save(self) -> None:
        recipe = self.current()
        self._bench.export(tr("Save the recipe"), ".toml", recipe_kinds(), lambda path, _: write_recipe(recipe, path))

    def ask(self) -> None:
        if path := dialogs.ask_file(self._bench.window, tr("Load a recipe"), recipe_kinds()):
            self.load(path)

    def load(self, path: Path) -> None:
        """Fill the forms; no class changes until the user says so."""
        bench, recipe = self._bench, read_recipe(path)
        bench.state.project.memory[MEMORY] = recipe_text(recipe)
        bench.feature(Opening).store()
        if recipe.ground:
            self._filtering.set_plan(recipe.ground)
            bench.show_side_page(self._filtering.page)
        if recipe.relief:
            self._relief.show_kind(recipe.relief.kinds[0], recipe.relief.settings())
        offers = [
            (tr("Run it here"), partial(self._filtering.run, None, recipe)),
            (tr("Preview"), partial(self._filtering.preview, recipe)),
        ]
        text = tr("The recipe {name} is loaded.", name=path.name)
        bench.notices.post("recipe", text, offers if recipe.changes_classes else ())
