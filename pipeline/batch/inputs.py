"""Which files of a folder are tiles, and what their outputs are called."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from jiban.core.errors import FileError, unwritable
from jiban.core.language import tr
from jiban.formats.catalogue import CLOUD_SUFFIXES, LAS_SUFFIXES
from jiban.formats.pairs import ground_file_beside
from jiban.pipeline.batch.summary import SUMMARY_NAME


def input_files(source: Path) -> list[Path]:
    """One file, or a folder's LAS and LAZ files. Other formats count only in a folder that has neither."""
    folder = source.resolve()
    if source.is_file():
        return [source.parent.resolve() / source.name]
    if not source.is_dir():
        raise FileError(source, tr("there is no such file or folder."))
    files = [file for file in sorted(folder.iterdir()) if not file.name.startswith(".") and not file.is_dir()]
    tiles = [file for file in files if file.suffix.lower() in LAS_SUFFIXES]
    if not tiles:
        tiles = [file for file in files if file.suffix.lower() in CLOUD_SUFFIXES and file.name != SUMMARY_NAME]
        grounds = {ground_file_beside(file) for file in tiles}  # each is read with its originals
        tiles = [file for file in tiles if file not in grounds]
    if not tiles:
        raise FileError(source, tr("it holds no point clouds; subfolders are not searched."))
    return tiles


def make_output_folder(target: Path, files: Sequence[Path]) -> Path:
    folder = target.resolve()
    if target.is_dir() and any(
        target.samefile(home) for home in {h for f in files for h in (f.parent, f.resolve().parent)}
    ):
        raise FileError(target, tr("it holds the inputs, and Jiban never writes over one; choose another folder."))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise unwritable(target, error) from error
    return folder


def tile_names(files: Sequence[Path]) -> dict[Path, str]:
    """Each file's stem, unless two files share one."""
    stems = Counter(file.stem.lower() for file in files)
    return {file: file.stem if stems[file.stem.lower()] == 1 else file.name for file in files}


def output_name(file: Path, tile: str, is_cut: bool) -> str:
    is_las = file.suffix.lower() in LAS_SUFFIXES
    if is_las and not is_cut and file.stem.lower().endswith(".copc"):  # the output is plain, and must not say otherwise
        plain = file.with_stem(file.stem[:-5])
        return plain.with_stem(plain.stem + "_copc").name if plain.exists() else plain.name
    return file.name if is_las and not is_cut else tile + (file.suffix if is_las else ".laz")
