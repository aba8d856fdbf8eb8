"""Packs the tree: as a portable zip, and as an NSIS installer."""

import shutil
import zipfile
from pathlib import Path, PureWindowsPath

from bundle.launchers import VERSION_NUMBERS
from bundle.runtime import LIBRARY
from bundle.work import SHIPPED, Work, files_in, run
from jiban import __version__
from jiban.core.output import whole_file
from jiban.formats.catalogue import CLOUD_SUFFIXES

NAME = f"Jiban-{__version__}-windows"
RARELY_CLOUDS = (".zip", ".xlsx", ".dat")


def write_zip(tree: Path, folder: Path, quick: bool) -> Path:
    path = folder / f"{NAME}-portable.zip"
    level = 1 if quick else 6
    with (
        whole_file(path) as partial,
        zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False, compresslevel=level) as archive,
    ):
        for file in files_in(tree):
            archive.write(file, Path("Jiban") / file.relative_to(tree))
    return path


def write_installer(work: Work, tree: Path, icon: Path, folder: Path, quick: bool) -> Path:
    path, script = folder / f"{NAME}-setup.exe", work.empty("installer") / "installer.nsi"
    shutil.copy(SHIPPED / script.name, script)
    with whole_file(path) as partial:
        settings = build_settings(tree, icon, partial, quick)
        script.with_name("build.nsh").write_text(settings, encoding="utf-8")
        run("makensis", "-V2", "-WX", "-INPUTCHARSET", "UTF8", script)
    return path


def build_settings(tree: Path, icon: Path, installer: Path, quick: bool) -> str:
    """The text of `build.nsh`."""
    defines = {
        "VERSION": __version__,
        "VERSION_NUMBERS": ".".join(VERSION_NUMBERS),
        "TREE": tree,
        "ICON": icon,
        "LIBRARY": f"{LIBRARY}.dll",
        "KILOBYTES": sum(file.stat().st_size for file in files_in(tree)) // 1024,
    }
    inside_first = sorted(tree.rglob("*"), reverse=True)
    lines = [
        f'OutFile "{installer}"',
        "SetCompressor zlib" if quick else "SetCompressor /SOLID lzma\nSetCompressorDictSize 32",
        *(f'!define {name} "{value}"' for name, value in defines.items()),
        "!macro ForEachSuffix ACTION",
        *(f"!insertmacro ${{ACTION}} {suffix}" for suffix in CLOUD_SUFFIXES if suffix not in RARELY_CLOUDS),
        "!macroend",
        "!macro RemoveFiles",
        *(
            f'{"RMDir" if path.is_dir() else "Delete"} "$INSTDIR\\{_quoted(path.relative_to(tree))}"'
            for path in inside_first
        ),
        "!macroend",
    ]
    return "\n".join(lines) + "\n"


def _quoted(path: Path) -> str:
    return str(PureWindowsPath(path)).replace("$", "$$")
