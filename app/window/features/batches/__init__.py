"""Recipes and batches in the window. What they need is loaded when one is first asked for."""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from jiban.app.window.commands import Command
from jiban.app.window.features.opening import Opening
from jiban.app.window.workbench import Workbench
from jiban.core.language import tr

if TYPE_CHECKING:
    from jiban.app.window.features.batches.page import BatchPage
    from jiban.app.window.features.batches.recipes import Recipes


class Batches:
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench

        def later(action: Callable[[], object]) -> Callable[[], None]:
            return lambda: self._once_loaded(action)

        tip = tr("Run a recipe over a folder of tiles")
        bench.commands.add(
            Command("save_recipe", "ground", tr("Save the recipe…"), "Shift+F4", later(lambda: self.recipes.save())),
            Command("load_recipe", "ground", tr("Load a recipe…"), "F4", later(lambda: self.recipes.ask())),
            Command("batch", "ground", tr("Batch…"), "Ctrl+B", later(self._show), tip=tip, needs_cloud=False),
        )
        bench.feature(Opening).drop_takers.append(self._take_dropped)

    @cached_property
    def recipes(self) -> "Recipes":
        from jiban.app.window.features.batches.recipes import Recipes

        return Recipes(self._bench)

    @cached_property
    def page(self) -> "BatchPage":
        from jiban.app.window.features.batches.page import BatchPage

        return BatchPage(self._bench, self.recipes)

    def _once_loaded(self, action: Callable[[], object]) -> None:
        self._bench.once_loaded("jiban.pipeline.batch.run", action)

    def _show(self) -> None:
        self._bench.show_study("batch", self.page)

    def _take_dropped(self, path: Path) -> bool:
        if is_recipe := path.suffix.lower() == ".toml":
            self._once_loaded(lambda: self.recipes.load(path))
        return is_recipe
