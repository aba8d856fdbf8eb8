"""Works the real window on a survey of 141 million points in 40 sheets, and on a tenth of those.

python -m benchmarks.survey [DATA] [--work FOLDER] [--filter]     (needs a display, and 8 GB of disk)
"""

import argparse
import json
import os
import shutil
import tempfile
import time
from contextlib import nullcontext
from pathlib import Path

import numpy as np
from PySide6.QtCore import Qt

from benchmarks.batch import make_tiles
from benchmarks.command_line import large_cloud, parser_for
from benchmarks.timing import timed, watch_python
from benchmarks.window import CONTROL, Driver
from jiban.app.window.features.opening import Opening
from jiban.app.window.features.saving import Saving
from jiban.app.window.garbage import collecting_on_interface_thread
from jiban.app.window.launch import prepare_application
from jiban.core.progress import Progress
from jiban.editing.section import Section
from jiban.editing.survey.files import index_files
from jiban.editing.survey.opening import paged_survey
from jiban.formats.choices import Choices
from jiban.formats.las.write import write_las
from jiban.formats.store import glimpse
from jiban.pipeline.batch.inputs import input_files

ROUNDS, MANY = 40, 10_000


def jump(driver: Driver, x: float, y: float) -> float:
    bench, start = driver.bench, time.perf_counter()
    bench.go_to(Section.through(x, y, 0, 100, 2))
    loaded = driver.wait(lambda: not bench.pager.is_loading)
    bench.panels.profile.viewport().update()
    return driver.wait(lambda: driver.painted["profile"] > loaded) - start


def measure(folder: Path, visit: str) -> dict[str, float]:
    """A `first` visit has no cache, a `later` one edits and saves, and `filter` runs the filter."""
    driver = Driver(folder)
    bench, state = driver.bench, driver.bench.state
    found = {"a section shows (s)": driver.wait(lambda: state.is_open and "profile" in driver.painted) - driver.started}
    sheets = [box for file in state.survey.files.values() if (box := state.survey.box_of(file))]
    if visit == "first":
        driver.wait(lambda: state.terrain)
        found["a jump to a sheet not yet read (s)"] = jump(driver, *sheets[-1].centre)

    def is_drawn() -> bool:
        return bool(state.relief and state.relief.values[..., 3].mean() > 0.93 * 255 * share())

    def share() -> float:
        assert state.relief
        return sum(box.width * box.height for box in sheets) / (
            state.relief.grid.box.width * state.relief.grid.box.height
        )

    drawn_at: list[float] = []
    state.terrain_changed.connect(lambda: drawn_at.append(time.perf_counter()) if is_drawn() else None)
    driver.wait(bench.is_settled)
    found["the whole relief shows (s)"] = drawn_at[0] - driver.started
    if visit == "later":
        found["a jump, the slowest of four (s)"] = max(jump(driver, *sheets[k].centre) for k in (0, -1, 1, -2))
        jump(driver, sheets[0].east, sheets[0].north - ROUNDS)  # along one edge, and over another
        driver.wait(bench.is_settled)
        found |= edit(driver)
        driver.stage = "saving"
        bench.feature(Saving).target = folder.with_name("saved")
    if visit != "first":
        start = time.perf_counter()
        driver.key(Qt.Key.Key_S if visit == "later" else Qt.Key.Key_G, CONTROL)()
        driver.wait(lambda: bench.jobs.busy)
        found["saving (s)" if visit == "later" else "the filter (s)"] = driver.wait(lambda: not bench.jobs.busy) - start
    assert "error" not in bench.notices.texts, bench.notices.texts
    bench.feature(Opening).leave_checks.clear()
    driver.window.close()
    return found


def edit(driver: Driver) -> dict[str, float]:
    rng, rows, driver.stage = np.random.default_rng(0), [], "editing"
    driver.key(Qt.Key.Key_1)()
    for _ in range(ROUNDS):
        rows.append([driver.timed(driver.key(Qt.Key.Key_Up))[0], driver.timed(driver.lasso(rng), relief=True)[0]])
    driver.stage = "paging"
    held, waits = [], 0
    for _ in range(150):
        held.append(driver.timed(driver.key(Qt.Key.Key_Up))[0])
        waits += driver.bench.pager.is_loading
    step, lasso = 1000 * np.percentile(rows, 95, axis=0)
    return {
        "step, 95% (ms)": step,
        "lasso, 95% (ms)": lasso,
        "step with the key held for 300 m, 95% (ms)": 1000 * float(np.percentile(held, 95)),
        "steps of those 150 that waited for points": waits,
        "longest stall while paging (ms)": 1000 * driver.stalls["paging"],
    }


def index_seconds(sheet: Path, folder: Path) -> float:
    """For many sheets, of a few points each, but with the headers of real ones."""
    folder.mkdir()
    las = glimpse(sheet)
    assert las
    write_las(las, las.classes(), folder / "0.las")
    data = bytearray((folder / "0.las").read_bytes())
    bounds = np.frombuffer(data, "<f8", 4, 179)
    first = bounds.copy()
    for k in range(1, MANY):
        bounds[:] = first + np.repeat(divmod(k, 100), 2) * 500
        with (folder / f"{k}.las").open("wb") as stream:
            stream.write(data[: las.header["point_offset"] + 2000])
            stream.truncate(len(data))

    def index() -> int:
        survey = paged_survey(index_files(input_files(folder), Choices()), Choices(), Progress())
        return len(survey.boxes()) if survey.blocks() else 0

    seconds, count = timed(index)
    assert count == MANY
    return seconds


def compare(source: Path, work: Path, visits: list[str]) -> None:
    tiles = sorted((work / "tiles").glob("*.laz")) or make_tiles(source, work / "tiles", 10, 1000)
    results = []
    for some in (tiles[: len(tiles) // 10], tiles):
        with tempfile.TemporaryDirectory(dir=work) as home:
            os.environ["JIBAN_HOME"], folder, found = home, Path(home, "sheets"), {}
            folder.mkdir()
            for tile in some:
                shutil.copyfile(tile, folder / tile.name)
            for visit in visits:
                arguments = "-m", "benchmarks.survey", "--measure", folder, "--visit", visit
                run = watch_python(*arguments, every=0.1, children=True, check=False)
                figures = json.loads(run.output) | {"peak memory, with child processes (GB)": run.gigabytes}
                found |= {f"{visit}: {name}": value for name, value in figures.items()}
            results.append(found)
    print(f"{'':55}{'tenth':>9}{'whole':>9}{'ratio':>7}")
    for name, value in results[1].items():
        print(f"{name:55}{results[0][name]:9.2f}{value:9.2f}{value / (results[0][name] or np.nan):7.2f}")
    with tempfile.TemporaryDirectory(dir=work) as home:
        os.environ["JIBAN_HOME"] = home
        print(f"The index of {MANY:,} sheets: {index_seconds(tiles[0], Path(home, 'many')):.1f} s")


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--work", type=Path, help="a folder that keeps the sheets for the next run")
    parser.add_argument("--filter", action="store_true", help="also filter the whole survey")
    parser.add_argument("--measure", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--visit", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        prepare_application()
        with collecting_on_interface_thread():
            print(json.dumps(measure(options.measure, options.visit)))
        return
    with nullcontext(options.work) if options.work else tempfile.TemporaryDirectory() as work:
        compare(large_cloud(options.data), Path(work), ["first", "later", *["filter"] * options.filter])


if __name__ == "__main__":
    main()
