"""The licence of everything that is bundled, a folder each, and a list of them."""

import json
import re
import shutil
from importlib.metadata import Distribution, distributions
from pathlib import Path
from tempfile import TemporaryDirectory

from bundle.downloads import libraries, windows_python
from bundle.work import ROOT, SHIPPED, Work, files_in, run

LICENCE_NAME = re.compile(r"licen[cs]e|copying|notice|copyright", re.IGNORECASE)
COMMON = Path("/usr/share/common-licenses")
# What the wheels leave out: the terms of Qt, GEOS and the like, and of the tools whose code ends up in our programs.
FROM_DEBIAN = {
    "common": (COMMON / "LGPL-3", COMMON / "GPL-3", COMMON / "LGPL-2.1", COMMON / "Apache-2.0", COMMON / "MPL-2.0"),
    "nsis": (Path("/usr/share/doc/nsis-common/copyright"),),
    "mingw-w64": (Path("/usr/share/doc/mingw-w64-common/copyright"),),
}
# rasterio, pyogrio, pyproj and pye57 are built with these, and omit their licences. Debian's builds have them.
INSIDE_WHEELS = (
    *("curl4-openssl", "freexl", "geotiff", "gif", "hdf5", "jpeg62-turbo", "json-c", "lerc", "minizip", "netcdf"),
    *("openjp2-7", "pcre2", "png", "pq", "qhull", "spatialite", "tiff", "webp", "xerces-c", "xml2", "zstd"),
)
NOT_BUNDLED = ("ca-certificates", "packaging", "pip", "setuptools", "tk", "tzdata", "ucrt", "vc", "wheel")


def write_licences(work: Work, folder: Path) -> None:
    folder.mkdir()
    shutil.copy(ROOT / "LICENSE", folder / "Jiban.txt")
    for name, paths in FROM_DEBIAN.items():
        for path in paths:
            _copy(path, folder / name / f"{path.name}.txt")
    rows = [_from_wheel(wheel, folder) for wheel in distributions(path=[str(libraries(work))])]
    rows += _from_conda(windows_python(work), folder)
    shutil.copytree(work.stage("inner-licences", _fetch_inner, *INSIDE_WHEELS), folder / "inside-other-libraries")
    preface = (SHIPPED / "licences.txt").read_text(encoding="utf-8")
    listing = "\n".join([preface, *sorted(rows, key=str.lower), ""])
    (folder / "README.txt").write_text(listing, encoding="utf-8-sig", newline="\r\n")


def _fetch_inner(folder: Path) -> None:
    with TemporaryDirectory() as scratch:
        run("apt-get", "download", *(f"lib{name}-dev" for name in INSIDE_WHEELS), cwd=scratch)
        for package in Path(scratch).glob("*.deb"):
            name = package.name.partition("_")[0]
            run("dpkg-deb", "--extract", package, scratch)
            shutil.copyfile(
                Path(scratch, "usr/share/doc", name, "copyright"), folder / f"{name.removesuffix('-dev')}.txt"
            )


def _from_conda(prefix: Path, folder: Path) -> list[str]:
    rows = []
    for record in (prefix / "conda-meta").glob("*.json"):
        package = json.loads(record.read_text(encoding="utf-8"))
        if package["name"] not in NOT_BUNDLED:
            texts = Path(package["extracted_package_dir"], "info", "licenses")
            for path in files_in(texts):
                _copy(path, folder / package["name"] / path.relative_to(texts))
            rows.append(f"{package['name']} {package['version']}: {package['license']}")
    return rows


def _from_wheel(wheel: Distribution, folder: Path) -> str:
    """Its own description is copied too: some wheels state their terms only there."""
    about, name = wheel.metadata, wheel.name
    for file in wheel.files or ():
        is_text = file.suffix not in (".py", ".pyc", ".pyi") and Path(str(file.locate())).is_file()
        if is_text and (LICENCE_NAME.search(str(file)) or file.name == "METADATA"):
            inner = [part for part in file.parts[1:] if part != "licenses"]
            _copy(Path(str(file.locate())), folder / name / ("-".join(inner) or file.name))
    classified = [line.rpartition(":: ")[2] for line in about.get_all("Classifier", []) if line.startswith("License")]
    stated = (*about.get_all("License-Expression", []), *classified, *about.get_all("License", []), "see its folder")
    return f"{name} {wheel.version}: {stated[0].splitlines()[0]}"


def _copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(source, target)
