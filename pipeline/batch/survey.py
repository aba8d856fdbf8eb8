"""The first stage of a batch: which tiles there are, where they lie, and what users have done to them."""

import filecmp
import shutil
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from jiban.core.language import tr
from jiban.core.output import whole_file
from jiban.formats.catalogue import LAS_SUFFIXES
from jiban.formats.choices import Choices
from jiban.formats.pairs import ground_file_beside
from jiban.pipeline.batch import tasks
from jiban.pipeline.batch.cluster import Task, Workers
from jiban.pipeline.batch.corrections import Corrections, Source, find_corrections
from jiban.pipeline.batch.inputs import output_name, tile_names
from jiban.pipeline.batch.job_log import JobLog, file_state, stamp
from jiban.pipeline.batch.summary import DONE, FAILED, UP_TO_DATE, TileResult
from jiban.pipeline.batch.tiles import Tile, in_working_order, with_shared_scales, with_shared_systems
from jiban.pipeline.batch.time_left import READING_SHARE, TimeLeft
from jiban.pipeline.recipe import Recipe

KEPT_BYTES = 50e9  # the most that stays unpacked after reading, to spare a small job a second reading
UNPACKING = 8  # times a compressed file's size


class Survey:
    """`inputs` and `outputs` give each tile's file before and after; `unpacked` are those whose store exists."""

    def __init__(
        self, files: Sequence[Path], folder: Path, scratch: Path, recipe: Recipe, choices: Choices, job_log: JobLog
    ) -> None:
        self.folder, self.recipe, self.job_log = folder, recipe, job_log
        self._files, self._scratch, self._choices = files, scratch, choices
        self.tiles: list[Tile] = []
        self.inputs: dict[Tile, Source] = {}
        self.outputs: dict[Tile, Source] = {}
        self.stamps: dict[Source, str] = {}
        self.unpacked: set[Source] = set()
        self.results: dict[Tile | Path, TileResult] = {}

    def read(self, workers: Workers, time_left: TimeLeft) -> None:
        corrections = find_corrections([file.resolve() for file in self._files], self._scratch)
        sources = [self._source(file, "in", corrections, self._choices) for file in self._files]
        for source in sources:
            if error := corrections.errors.get(source.path.resolve()):
                self.results[source.path] = TileResult(source.path.name, FAILED, notes=error)
        found = self._locate([source for source in sources if source.path not in self.results], workers, time_left)
        by_name = {source.path.name: source for source in sources}
        tiles = [Tile.restored(values) for result in found.values() for values in result["tiles"]]
        self.tiles = in_working_order(with_shared_scales(with_shared_systems(tiles)))
        for source in (source for source, result in found.items() if not result["tiles"]):
            self._pass_on_empty(source, found[source]["notes"])
        self.inputs = {tile: by_name[tile.file] for tile in self.tiles}
        paths = {t: self.folder / output_name(s.path, t.name, t.cut is not None) for t, s in self.inputs.items()}
        later = find_corrections([path for path in paths.values() if path.exists()], self._scratch, are_outputs=True)
        for tile, path in paths.items():
            source = self.inputs[tile]
            self.outputs[tile] = self._source(path, "out", later, _still_needed(source.choices))
            result = self.results[tile] = TileResult(path.name, points=tile.points)
            result.note(*found[source]["notes"], *corrections.notes[source.path.resolve()], *later.notes[path])
            if path in later.errors:
                self.fail(tile, later.errors[path])

    def _pass_on_empty(self, source: Source, notes: Sequence[str]) -> None:
        """An empty LAS or LAZ file is copied, so that the delivery keeps all its sheets."""
        result = self.results[source.path] = TileResult(source.path.name, UP_TO_DATE, points=0)
        result.note(*notes)
        copy = self.folder / output_name(source.path, source.path.stem, is_cut=False)
        if source.path.suffix.lower() in LAS_SUFFIXES and not (
            copy.is_file() and filecmp.cmp(source.path, copy, False)
        ):
            with whole_file(copy) as written:
                shutil.copyfile(source.path, written)
            result.status = DONE

    def fail(self, tile: Tile, cause: str) -> None:
        self.results[tile].status = FAILED
        self.results[tile].note(cause)

    def is_sound(self, tile: Tile) -> bool:
        return self.results[tile].status != FAILED

    def stamp_of(self, source: Source) -> str:
        """It names the file as it is now, with the edits in its projects."""
        edits = [(correction.digest, correction.checksum) for correction in source.corrections]
        return stamp(file_state(source.path), file_state(ground_file_beside(source.path)), edits, source.choices)

    def _source(self, path: Path, side: str, corrections: Corrections, choices: Choices) -> Source:
        own = tuple(corrections.of[path.resolve()])
        remembered = own[-1].choices if own and choices == Choices() else choices
        remembered = replace(remembered, literal=bool(own) and own[-1].choices.literal)
        return Source(path, self._scratch / stamp(side, path.name), remembered, own)

    def _locate(self, sources: Sequence[Source], workers: Workers, time_left: TimeLeft) -> dict[Source, dict[str, Any]]:
        names, most = tile_names(self._files), self.recipe.tiles.most_points
        sizes = {source: (file_state(source.path) or [0])[0] for source in sources}
        room = min(KEPT_BYTES, shutil.disk_usage(self._scratch).free / 4)
        found, work, kept = {}, dict[Source, Task](), set[Source]()
        for source in sorted(sources, key=lambda source: -sizes[source]):
            self.stamps[source] = stamp(self.stamp_of(source), names[source.path], most)
            if result := self.job_log.result("file/" + source.path.name, self.stamps[source]):
                found[source] = result
                continue
            if (needed := sizes[source] * (UNPACKING if source.path.suffix.lower() != ".las" else 1.5)) < room:
                room, kept = room - needed, kept | {source}
            work[source] = partial(tasks.survey, source, names[source.path], most, source in kept)
        time_left.begin(0, READING_SHARE, sum(sizes[source] for source in work))
        time_left.stage(tr("Reading {count:,} files", count=len(work)))
        for source, result in workers.run(work, time_left.show):
            time_left.advance(sizes[source])
            if "error" in result:
                self.results[source.path] = TileResult(source.path.name, FAILED, notes=result["error"])
                continue
            self.job_log.record("file/" + source.path.name, self.stamps[source], result)
            found[source] = result
            self.unpacked |= {source} & kept if result["tiles"] else set()
        return found


def _still_needed(choices: Choices) -> Choices:
    """An output keeps its input's unit and upward axis, unless it was given a system."""
    return Choices() if choices.reproject else Choices(units="" if choices.crs else choices.units, up=choices.up)
