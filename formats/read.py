"""Reads the files of a site, each with the reader that its content calls for."""

import dataclasses
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from jiban.core.errors import FileError, NoPoints, unreadable
from jiban.core.language import tr
from jiban.core.progress import Progress
from jiban.formats.archive import unpacked
from jiban.formats.catalogue import (
    CLOUD_SUFFIXES,
    FORMATS,
    GRID_SUFFIXES,
    LAS_SUFFIXES,
    LEM_HEADERS,
    Format,
    is_grid_file,
    kind_of,
)
from jiban.formats.choices import Ambiguous, Choices
from jiban.formats.framing import cloud_of, frame_of, shared_frame
from jiban.formats.las.merge import merge_las
from jiban.formats.pairs import ground_file_beside, joined, paired
from jiban.formats.placing import Placing, Purpose
from jiban.formats.scans.leica import scan_kind
from jiban.formats.source import Layout, Source
from jiban.formats.text.bulk import start_of
from jiban.formats.text.table import NoTable
from jiban.pointcloud.cloud import Cloud

ZIPPED_SUFFIXES = tuple(suffix for suffix in CLOUD_SUFFIXES + GRID_SUFFIXES if suffix not in (".xlsx", ".zip"))


def read_cloud(
    *paths: Path,
    progress: Progress | None = None,
    choices: Choices | None = None,
    refuse_grids: bool = False,
    purpose: Purpose = Purpose.MEASURING,
    errors: dict[Path, FileError] | None = None,
) -> Cloud:
    """Read one file, or several tiles as one site. A terrain grid gives a ground point for each cell.

    What the user should know is in the cloud's `notes`. Raises `Ambiguous` for a file that needs one more choice.
    Given `errors`, it puts there each file that cannot be used, and goes on with the rest.
    """
    sources = _SiteReader(choices or Choices(), refuse_grids, purpose).read(paths, progress or Progress(), errors)
    if errors is not None:
        sources = _of_one_system(sources, errors)
    cloud = cloud_of([(source.path, source.las) for source in sources])
    notes = tuple(dict.fromkeys(note for source in sources for note in source.notes))
    return dataclasses.replace(
        cloud,
        tiles=tuple(dataclasses.replace(t, original=s.original) for t, s in zip(cloud.tiles, sources, strict=True)),
        companions=tuple(path for source in sources for path in source.companions),
        notes=notes,
        doubts=tuple(doubt for source in sources for doubt in source.doubts),
    )


def read_as_written(path: Path, choices: Choices, progress: Progress) -> Source:
    """One file's points, with no doubt raised about their unit, system or upward axis."""
    if kind_of(path) == "zip":
        raise FileError(path, tr("it is packed in a way that Jiban cannot open; unpack it first."))
    return _SiteReader(choices, True, Purpose.COPYING).format_of(path).read(path, choices, progress)


def _of_one_system(sources: list[Source], errors: dict[Path, FileError]) -> list[Source]:
    """Those that share the commonest coordinate system."""
    systems = [frame_of(source.path, source.las).wkt for source in sources]
    usual = sources[max(range(len(sources)), key=lambda k: (bool(systems[k]), systems.count(systems[k])))]
    for source in sources:
        try:
            shared_frame([(usual.path, usual.las), (source.path, source.las)])
        except FileError as error:
            errors[source.path] = error
    return [source for source in sources if source.path not in errors]


class _SiteReader:
    def __init__(self, choices: Choices, refuse_grids: bool, purpose: Purpose) -> None:
        self._choices, self._refuse_grids, self._place = choices, refuse_grids, Placing(choices, purpose)

    def read(self, paths: Sequence[Path], progress: Progress, errors: dict[Path, FileError] | None) -> list[Source]:
        """One source for each file, except that a list of ground points goes into its originals."""
        sources, empty = list[Source](), list[NoPoints]()
        for k, path in enumerate(paths):
            part = progress.part(k / len(paths), (k + 1) / len(paths), tr("Reading {name}", name=path.name))
            try:
                if not any(path in source.companions for source in sources):
                    source = self._read_zip(path, part) if kind_of(path) == "zip" else self._read_file(path, part)
                    sources.append(self._with_ground_beside(source, paths, part))
            except NoPoints as error:
                empty.append(error)
            except FileError as error:
                if errors is None or (isinstance(error, Ambiguous) and not sources):
                    raise
                errors[path] = error
        if not sources:
            raise [*(errors or {}).values(), *empty][0]
        notes = (*sources[0].notes, *(tr("Left out: {cause}", cause=error) for error in empty))
        sources[0] = dataclasses.replace(sources[0], notes=notes)
        companions = {path for source in sources for path in source.companions}
        return paired([source for source in sources if source.path not in companions])

    def _read_file(self, path: Path, progress: Progress) -> Source:
        try:
            source = self.format_of(path).read(path, self._choices, progress)
        except OSError as error:
            raise unreadable(path, error) from error
        return self._place(source, progress)

    def format_of(self, path: Path) -> Format:
        kind, suffix = kind_of(path), path.suffix.lower()
        if kind in ("text", "pts", "ptx"):  # only their first lines tell these apart
            has_columns = self._choices.columns and suffix != ".ptx"
            kind = "" if has_columns else scan_kind(start_of(path, self._choices.encoding), suffix)
        found = FORMATS.get(kind, FORMATS["text"])
        if found.is_grid and self._refuse_grids:
            raise FileError(path, tr("it is a terrain grid; `jiban convert` makes a cloud of it."))
        return found

    def _with_ground_beside(self, source: Source, named: Sequence[Path], progress: Progress) -> Source:
        """Whoever opens the originals of a delivered sheet expects to see its ground."""
        beside = None if self._choices.alone or source.layout != Layout.POINTS else ground_file_beside(source.path)
        if beside is None or beside in named:
            return source
        try:
            if both := joined(source, self._read_file(beside, progress.part(1, 1))):
                return both
            cause = str(FileError(beside, tr("its points are not those of {name}.", name=source.path.name)))
        except FileError as error:
            cause = str(error)
        return dataclasses.replace(source, notes=(*source.notes, tr("Left out: {cause}", cause=cause)))

    def _read_zip(self, path: Path, progress: Progress) -> Source:
        """All that a zip holds becomes one tile, so that it has one project and one output like any other file."""
        with unpacked(path, ZIPPED_SUFFIXES, progress.part(0, 0.3)) as files:
            try:
                sources, left_out = self._read_members(files, progress.part(0.3, 1))
                if sources:
                    shared_frame([(source.path, source.las) for source in sources])
            except Ambiguous as error:
                doubt = f"{error.path.name}: {error.doubt}"
                raise Ambiguous(path, doubt, error.option, error.answers, error.sample) from error
            except FileError as error:
                raise FileError(path, str(error)) from error
        if not sources:
            raise FileError(path, tr("it holds no point cloud or terrain grid."))
        las, notes = merge_las([source.las for source in sources], self._choices.literal)
        stored = [source.original or source.las for source in sources]
        original = merge_las(stored, self._choices.literal)[0] if any(s.original for s in sources) else None
        if len(sources) > 1:
            notes.append(tr("{name}: its {count} tiles were joined.", name=path.name, count=len(sources)))
        if left_out:
            names = ", ".join(file.name for file in left_out[:5]) + ", …" * (len(left_out) > 5)
            notes.append(tr("{name}: these files in it were not used: {files}.", name=path.name, files=names))
        layout = sources[0].layout if len({source.layout for source in sources}) == 1 else Layout.RECORDS
        notes = [*(note for source in sources for note in source.notes), *notes]
        doubts = tuple(doubt for source in sources for doubt in source.doubts)
        return Source(path, las, layout, tuple(notes), original=original, doubts=doubts)

    def _read_members(self, files: Sequence[Path], progress: Progress) -> tuple[list[Source], list[Path]]:
        """A delivery repeats one survey as points, grids and pictures: take the points, or failing those the grids."""
        las_stems = {file.stem.lower() for file in files if file.suffix.lower() in LAS_SUFFIXES}
        sources, grids = [], []
        for k, file in enumerate(files):
            part, suffix = progress.part(k / len(files), (k + 1) / len(files)), file.suffix.lower()
            is_repeat = (
                suffix not in LAS_SUFFIXES and file.stem.lower().removesuffix("_org").removesuffix("_grd") in las_stems
            )
            if is_repeat or (suffix in (".txt", ".csv") and not file.stat().st_size):
                continue
            if suffix in GRID_SUFFIXES or is_grid_file(file):
                grids += [file] if suffix not in LEM_HEADERS or kind_of(file) != "lem" else []
                continue
            # Beside LAS tiles, a table that raises a question is a list of field points or of sheets.
            with suppress(NoTable, NoPoints, Ambiguous if las_stems and suffix in (".txt", ".csv") else NoTable):
                sources.append(self._read_file(file, part))
        sources = paired([source for source in sources if source.layout != Layout.GRID] or sources)
        if not sources:
            heights = [file for file in grids if file.suffix.lower() == ".lem"] or grids
            sources = [self._read_file(file, progress.part(1, 1)) for file in heights]
        used = {path for source in sources for path in (source.path, *source.companions)}
        return sources, [file for file in files if file not in used]
