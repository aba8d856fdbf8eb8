"""Unpacks the clouds and grids in a zip."""

import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from lzma import LZMAError
from pathlib import Path, PurePosixPath

from jiban.core.errors import FileError
from jiban.core.language import tr
from jiban.core.progress import Progress

LARGEST_UNPACKED = 32 * 10**9  # bytes
MOST_MEMBERS = 10_000
DEEPEST = 2  # a zip of zips, and no further
HIGHEST_RATIO, ANY_RATIO_UP_TO = 200, 200 * 10**6  # survey text packs some 3 to 15 times
UTF8_NAME = 0x800


@contextmanager
def unpacked(path: Path, suffixes: Collection[str], progress: Progress) -> Iterator[list[Path]]:
    """The members with these suffixes as temporary files, by name. Those of one folder stay side by side."""
    with tempfile.TemporaryDirectory(prefix="jiban-", ignore_cleanup_errors=True) as folder:
        try:
            files = _Unpacking(path, Path(folder), suffixes, progress).unpack(path, 1)
        except (NotImplementedError, RuntimeError) as error:
            raise FileError(path, tr("it has a password or an unusual compression; unpack it first.")) from error
        except (zipfile.BadZipFile, zlib.error, LZMAError, EOFError, ValueError, OSError) as error:
            raise FileError(path, tr("it is not a zip file, or it is cut off or damaged.")) from error
        yield files


class _Unpacking:
    def __init__(self, path: Path, folder: Path, suffixes: Collection[str], progress: Progress) -> None:
        self._path, self._folder, self._suffixes, self._progress = path, folder, {*suffixes, ".zip"}, progress
        packed = max(ANY_RATIO_UP_TO, HIGHEST_RATIO * path.stat().st_size)
        self._limit = min(LARGEST_UNPACKED, packed, shutil.disk_usage(folder).free)
        self._promised = self._done = self._members = 0
        self._folders: dict[tuple[Path, PurePosixPath], Path] = {}

    def unpack(self, path: Path, depth: int) -> list[Path]:
        files = []
        with zipfile.ZipFile(path) as archive:
            named = sorted(((_name_of(member), member) for member in archive.infolist()), key=lambda pair: pair[0])
            wanted = [
                (name, member) for name, member in named if self._is_wanted(name) and not member.filename.endswith("/")
            ]
            self._check_room([member for _, member in wanted])
            for name, member in wanted:
                file = self._place(path, name)
                with archive.open(member) as packed, file.open("wb") as copy:
                    while data := packed.read(1 << 22):  # zipfile stops at the promised size
                        self._done += copy.write(data)
                        self._progress.update(self._done / self._promised)
                if file.suffix.lower() != ".zip":
                    files.append(file)
                elif depth < DEEPEST:
                    files += self.unpack(file, depth + 1)
                else:
                    raise FileError(self._path, tr("it holds zips within zips within it; unpack it first."))
        return files

    def _is_wanted(self, name: PurePosixPath) -> bool:
        return name.suffix.lower() in self._suffixes and "__MACOSX" not in name.parts and not name.name.startswith(".")

    def _check_room(self, members: list[zipfile.ZipInfo]) -> None:
        self._promised += sum(member.file_size for member in members)
        self._members += len(members)
        if self._members > MOST_MEMBERS:
            raise FileError(self._path, tr("it holds more than {most:,} files; unpack it first.", most=MOST_MEMBERS))
        if self._promised > self._limit:
            cause = tr(
                "it would unpack to {size:.1f} GB, and the limit is {limit:.1f} GB; unpack it and use `jiban batch`.",
                size=self._promised / 1e9,
                limit=self._limit / 1e9,
            )
            raise FileError(self._path, cause)

    def _place(self, archive: Path, name: PurePosixPath) -> Path:
        """Folders are numbered, so that no member's name can lead out of the temporary one."""
        folder = self._folders.setdefault((archive, name.parent), self._folder / str(len(self._folders)))
        file = folder / re.sub(r'[\x00-\x1f<>:"|?*]', "_", name.name)[-80:]
        if file.exists():
            file = Path(tempfile.mkdtemp(dir=self._folder)) / file.name
        folder.mkdir(exist_ok=True)
        return file


def _name_of(member: zipfile.ZipInfo) -> PurePosixPath:
    """Windows in Japan writes names in CP932, and macOS in UTF-8, both without saying so."""
    name = member.orig_filename
    if not member.flag_bits & UTF8_NAME:
        raw = name.encode("cp437", "replace")
        try:
            name = raw.decode("utf-8")
        except UnicodeError:
            name = raw.decode("cp932", "replace")
    return PurePosixPath(name.replace("\\", "/"))
