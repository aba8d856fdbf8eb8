"""Recipes and batches in the window. What they need is loaded when one is first asked for."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from jiban.app.window.commands import Command
from jiban.app.window.features.opening import Opening
from jiban.app.window.workbench import Workbench
from jiban.core.caching import cached_property
from jiban.core.language import tr

if TYPE_CHECKING:
    from jiban.app.window.features.batches.page import BatchPage
    from jiban.app.window.features.batches.recipes import Recipes


class Batches:
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        later = self._once_loaded = partial(bench.once_loaded, "jiban.pipeline.batch.run")
        save, load = partial(later, lambda: self.recipes.save()), partial(later, lambda: self.recipes.ask())
        tip = tr("Run a recipe over a folder of tiles")
        bench.commands.add(
            Command("save_recipe", "ground", tr("Save the recipe…"), "Shift+F4", save),
            Command("load_recipe", "ground", tr("Load a recipe…"), "F4", load),
            Command("batch", "ground", tr("Batch…"), "Ctrl+B", partial(later, self._show), tip=tip, needs_cloud=False),
        )
        bench.feature(Opening).drop_handlers.append(self._take_dropped)

    @cached_property
    def recipes(self) -> "Recipes":
        from jiban.app.window.features.batches.recipes import Recipes

        return Recipes(self._bench)

    @cached_property
    def page(self) -> "BatchPage":
        from jiban.app.window.features.batches.page import BatchPage

        return BatchPage(self._bench, self.recipes)

    def _show(self) -> None:
        self._bench.show_study("batch", self.page)

    def _take_dropped(self, path: Path) -> bool:
        if is_recipe := path.suffix.lower() == ".toml":
            self._once_loaded(lambda: self.recipes.load(path))
        return is_recipe
