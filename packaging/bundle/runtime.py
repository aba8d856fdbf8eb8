"""Python and the libraries, without what Jiban never uses."""

import shutil
from pathlib import Path

from bundle.binaries import needed_from
from bundle.downloads import CONSTRAINTS, PYTHON, libraries, windows_python
from bundle.wine import Wine
from bundle.work import PROJECT, Work, remove

LIBRARY = f"python{PYTHON.replace('.', '')}"
PACKAGES = Path("Lib", "site-packages")
# With this file beside it, Python ignores the PYTHONPATH and PYTHONHOME that a GIS may have set.
SEARCH_PATH = ("Lib", "DLLs", str(PACKAGES).replace("/", "\\"))
PROGRAMS = (
    "python*.exe",
    "python*.dll",
    "zlib.dll",
    "vcruntime140*.dll",
    "msvcp140*.dll",
    "concrt140.dll",
    "vcomp140.dll",
)
UNUSED_IN_PYTHON = (
    *("site-packages", "test", "idlelib", "tkinter", "turtledemo", "turtle.py", "ensurepip", "lib2to3", "distutils"),
    *("pydoc_data", "msilib", "__pycache__", "_tkinter.pyd", "_msi.pyd", "*_test*.pyd", "xxlimited*", "*.ico"),
)
UNUSED_IN_LIBRARIES = (
    *("**/tests", "**/*.pyi", "**/*.lib", "**/*.a", "**/*.pxd", "**/*.pyx", "share", "numpy/_core/include"),
    *("matplotlib/mpl-data/sample_data", "pyqtgraph/examples", "PIL/_avif.*", "PIL/_imagingtk.*", "dask/dataframe"),
    *("shiboken6/msvcp140*", "shiboken6/vc*.dll", "shiboken6/concrt*", "PySide6/msvcp140*", "PySide6/vc*.dll"),
)
QT_MODULES = (
    "Core",
    "Gui",
    "Widgets",
    "Svg",
    "OpenGL",
    "OpenGLWidgets",
    "Test",
)  # the last three for vispy and pyqtgraph
QT_PLUGINS = (
    "platforms/qwindows",
    "platforms/qoffscreen",
    "platforms/qminimal",
    "iconengines/qsvgicon",
    *(f"imageformats/q{kind}" for kind in ("gif", "ico", "jpeg", "svg", "webp")),
)


def runtime(work: Work, wine: Wine) -> Path:
    python, wheels = windows_python(work), libraries(work)

    def make(folder: Path) -> None:
        _copy_python(python, folder)
        shutil.copytree(wheels, folder / PACKAGES)
        for path in [path for pattern in UNUSED_IN_LIBRARIES for path in (folder / PACKAGES).glob(pattern)]:
            remove(path)
        _trim_qt(folder / PACKAGES / "PySide6")
        write_search_path(folder, *SEARCH_PATH)
        compile_sources(wine, folder, folder / "Lib")

    return work.stage("runtime", make, Path(__file__), CONSTRAINTS, *PROJECT["project"]["dependencies"])


def write_search_path(runtime: Path, *folders: str) -> None:
    remove(runtime / f"{LIBRARY}._pth")
    (runtime / f"{LIBRARY}._pth").write_text("\n".join(folders) + "\n", encoding="ascii")


def compile_sources(wine: Wine, runtime: Path, *sources: Path) -> None:
    """An installer changes files' times, which must not make Python compile them again."""
    options = ("-q", "-f", "--invalidation-mode", "unchecked-hash", "-s", runtime)
    wine.run(runtime / "python.exe", "-B", "-W", "ignore", "-m", "compileall", *options, *sources)


def _copy_python(python: Path, folder: Path) -> None:
    for path in [path for pattern in PROGRAMS for path in python.glob(pattern)]:
        shutil.copy(path, folder)
    for part in ("Lib", "DLLs"):
        shutil.copytree(python / part, folder / part, ignore=shutil.ignore_patterns(*UNUSED_IN_PYTHON))
    for path in needed_from(python / "Library" / "bin", (folder / "DLLs").glob("*.pyd")):
        if not path.name.startswith(("api-ms-", "ucrtbase")) and not (folder / path.name).exists():  # Windows' own
            shutil.copy(path, folder / "DLLs")


def _trim_qt(qt: Path) -> None:
    """What stays is whole and unchanged, as plain libraries that the user can replace."""
    used = [*(qt / f"Qt{name}.pyd" for name in QT_MODULES), *(qt / "plugins" / f"{name}.dll" for name in QT_PLUGINS)]
    kept = {*used, *needed_from(qt, used), *qt.glob("*.py"), *qt.glob("support/**/*.py")}
    kept |= {qt / "translations" / f"qtbase_{language}.qm" for language in ("en", "ja")}
    for path in sorted(qt.rglob("*"), reverse=True):
        if path not in kept and (path.is_file() or not any(path.iterdir())):
            remove(path)
