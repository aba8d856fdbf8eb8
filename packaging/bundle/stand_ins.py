"""What Windows has and Wine 8 lacks. These go into the Wine prefix, and never into what is shipped."""

import re
import shutil
from pathlib import Path

from bundle.binaries import COMPILER, described
from bundle.downloads import CONSTRAINTS, conda_packages, libraries, windows_python
from bundle.work import Work, run

# Rust's standard library, and so lazrs, takes its random numbers from this function.
RANDOM_NUMBERS = """
#include <windows.h>
#include <ntsecapi.h>
__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE data, SIZE_T size) { return RtlGenRandom(data, size); }
"""
# Dask waits for Windows' clock to give the same time twice. Wine's ticks like that only if Linux's coarse clock claims
# to tick every millisecond.
COARSE_CLOCK = """
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>
int clock_getres(clockid_t clock, struct timespec *tick) {
    int status = syscall(SYS_clock_getres, clock, tick);
    if (clock == CLOCK_REALTIME_COARSE && tick) tick->tv_nsec = 1000000;
    return status;
}
"""


def coarse_clock(work: Work) -> Path:
    def make(folder: Path) -> None:
        (folder / "clock.c").write_text(COARSE_CLOCK)
        run("gcc", "-shared", "-fPIC", "-o", "clock.so", "clock.c", cwd=folder)

    return work.stage("clock", make, COARSE_CLOCK) / "clock.so"


def missing_libraries(work: Work) -> Path:
    return work.stage("stand-ins", lambda folder: _make_libraries(work, folder), Path(__file__), CONSTRAINTS)


def _make_libraries(work: Work, folder: Path) -> None:
    """Wine 8 lacks two of these, and functions of the others that numpy and Qt call."""
    shutil.copy(windows_python(work) / "ucrtbase.dll", folder)
    (folder / "random.c").write_text(RANDOM_NUMBERS)
    run(COMPILER, "-shared", "-o", "bcryptprimitives.dll", "random.c", cwd=folder)
    # Qt asks for the screen's colour profile, and takes sRGB if each call fails.
    imports = described(libraries(work) / "PySide6" / "plugins" / "platforms" / "qwindows.dll")
    names = re.findall(r"\d+\s+([A-Z]\w+)$", imports.partition("DLL Name: mscms.dll")[2].partition("\n\n")[0], re.M)
    (folder / "colour.c").write_text(
        "".join(f"__declspec(dllexport) void *{name}() {{ return 0; }}\n" for name in names)
    )
    run(COMPILER, "-shared", "-o", "mscms.dll", "colour.c", cwd=folder)
    # Windows' ICU has plain names, and conda-forge's has its version at the end of each.
    icu = conda_packages(work, "icu", "icu") / "Library" / "bin"
    version = next(icu.glob("icuuc[0-9]*.dll")).stem.removeprefix("icuuc")
    for part in ("icuuc", "icudt"):
        shutil.copy(icu / f"{part}{version}.dll", folder)
    used = set(re.findall(r"\b(?:u[a-z]*|UCNV)_\w+$", described(libraries(work) / "PySide6" / "Qt6Core.dll"), re.M))
    forwards = [f"{name} = icuuc{version}.{name}_{version}" for name in sorted(used)]
    (folder / "icuuc.def").write_text("\n".join(["EXPORTS", *forwards]))
    run(COMPILER, "-shared", "-o", "icuuc.dll", "icuuc.def", cwd=folder)
