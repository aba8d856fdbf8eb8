"""Times `jiban batch` on shifted copies of a real tile. It needs the machine to itself.

python -m benchmarks.batch [DATA] [--copies 10] [--side 1000] [--work FOLDER]

The default job is 141 million points in 40 tiles, and takes about 17 GB of disk while it runs.
"""

import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import NamedTuple

import laspy
import numpy as np
import psutil

from benchmarks.command_line import large_cloud, parser_for

ROOT = Path(__file__).resolve().parents[1]
PREFECTURE = 100e9  # points


class Run(NamedTuple):
    points: int
    seconds: float
    peak: int  # bytes, of the largest worker with its child processes

    @property
    def per_point(self) -> float:
        return self.seconds / self.points


def make_tiles(source: Path, folder: Path, copies: int, side: float) -> list[Path]:
    """Copies in two rows, edge to edge, each cut into four."""
    las, tiles = laspy.read(source), []
    x, y = np.array(las.x) - las.header.mins[0], np.array(las.y) - las.header.mins[1]
    folder.mkdir()
    for column, row in product(range(2), repeat=2):
        quarter = las[(x // (side / 2) == column) & (y // (side / 2) == row)]
        east, north = quarter.X.copy(), quarter.Y.copy()
        for copy in range(copies):
            quarter.X = east + round(copy // 2 * side / las.header.scales[0])
            quarter.Y = north + round(copy % 2 * side / las.header.scales[1])
            tiles.append(folder / f"{copy:03}_{column}{row}.laz")
            quarter.write(tiles[-1])
    return sorted(tiles)


def timed(tiles: list[Path], work: Path, workers: int) -> Run:
    """The whole command with the standard recipe, start-up included, on workers of one thread."""
    source, target, peak, points = work / "in", work / "out", 0, 0
    source.mkdir()
    for tile in tiles:
        with laspy.open(shutil.copy(tile, source)) as reader:
            points += reader.header.point_count
    command = [sys.executable, "-m", "jiban", "batch", str(source), str(target), "--workers", str(workers)]
    start = time.perf_counter()
    with psutil.Popen(command, cwd=ROOT, env=os.environ | {"JIBAN_THREADS": "1"}, stdout=subprocess.DEVNULL) as batch:
        while batch.poll() is None:
            with suppress(psutil.Error):
                for worker in batch.children():
                    peak = max(peak, sum(each.memory_info().rss for each in (worker, *worker.children())))
            time.sleep(0.2)
    seconds = time.perf_counter() - start
    if batch.returncode:
        sys.exit("the batch failed")
    for folder in (source, target):
        shutil.rmtree(folder)
    return Run(points, seconds, peak)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--copies", type=int, default=10, help="copies of the tile")
    parser.add_argument("--side", type=float, default=1000, help="metres of the tile to use, up to 1000")
    parser.add_argument("--work", type=Path, help="where to put the temporary files")
    options = parser.parse_args()
    source = large_cloud(options.data)
    with tempfile.TemporaryDirectory(dir=options.work) as temporary:
        work = Path(temporary).resolve()
        tiles = make_tiles(source, work / "tiles", options.copies, options.side)
        timed(tiles[:1], work, 1)  # compiles the kernels
        some = tiles[: math.ceil(len(tiles) / 10)]
        before, one, after = (timed(job, work, 1) for job in (some, tiles, some))  # a machine's speed drifts
        tenth, two = before._replace(seconds=(before.seconds + after.seconds) / 2), timed(tiles, work, 2)
    print("| Job | Points | Workers | Seconds | µs per point | Peak GB per worker |\n|---|---|---|---|---|---|")
    for name, workers, run in (("first tenth of the tiles", 1, tenth), ("whole", 1, one), ("whole", 2, two)):
        figures = f"{run.seconds:.1f} | {run.per_point * 1e6:.2f} | {run.peak / 1e9:.2f}"
        print(f"| {name} | {run.points:,} | {workers} | {figures} |")
    print(f"\nPeak per worker: {max(one.peak, two.peak) / 1e9:.2f} GB (target: under 2.5)")
    print(f"Time per point, whole over tenth: {one.per_point / tenth.per_point:.2f} (target: at most 1.3)")
    print(f"Two workers over one: {one.seconds / two.seconds:.2f} (target: at least 1.7)")
    hours = 2 * two.per_point * PREFECTURE / 3600
    days = ", ".join(f"{hours / count / 24:.1f} days on {count}" for count in (2, 8, 32))
    print(f"Estimate for 100 billion points: {hours:.0f} worker-hours; {days} workers")


if __name__ == "__main__":
    main()
