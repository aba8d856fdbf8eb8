"""Stems: accuracy on simulated stands and on the reference plot, then time and memory for 10 million points.

python -m benchmarks.stems [DATA] [--tests accuracy speed]
"""

import argparse
import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.command_line import parser_for
from benchmarks.timing import PeakMemory, timed
from jiban.core.arrays import Floats, Indices
from jiban.formats.las.write import write_las
from jiban.formats.read import read_cloud
from jiban.pointcloud.cloud import Cloud
from jiban.studies.stems.plot import survey_stems
from training.scenes.stand import Stand

STANDS = {
    "plain": Stand(),
    "38° slope": Stand(slope=38),
    "leaning up to 25°": Stand(lean=25, bend=0.2, height=6),
    "oval and fluted": Stand(oval=0.22, flutes=0.08),
    "thick undergrowth and branches": Stand(shrubs=25, branches=80),
    "1.5 m hidden": Stand(gap=1.5),
    "600 points per m² of bark": Stand(density=600),
    "7 to 14 cm thick": Stand(diameters=(0.07, 0.14)),
    "60 to 140 cm thick": Stand(diameters=(0.6, 1.4), density=2000),
    "22 m tall": Stand(height=22, density=3000, sway=0.12),
    "all sway 10 cm": Stand(swaying=1, sway=0.1),
    "all sway 2.5 cm": Stand(swaying=1, sway=0.025),
    "seen from one side": Stand(seen=180),
}
LARGE = Stand(rows=13, density=8100)
TESTS = ("accuracy", "speed")

Score = tuple[Indices, Floats]


def score(cloud: Cloud, truth: Collection[Iterable[float]]) -> Score:
    """`truth` has rows of x, y, basal area, volume and sway. Returns counts, and the worst errors in percent."""
    stems, errors, wrong = list(survey_stems(cloud).stems.values()), [], 0
    for x, y, area, volume, sway in truth:
        stem = min(stems, key=lambda stem: math.dist(stem.position, (x, y)))
        if math.dist(stem.position, (x, y)) < 0.1:
            error = stem.volume / volume - 1
            errors.append((stem.basal_area / area - 1, error * (not sway), error * bool(sway)))
            wrong += bool(stem.sway) != bool(sway)
    return np.array([len(truth), len(errors), len(stems) - len(errors), wrong]), 100 * np.abs(errors).max(axis=0)


def score_stand(stand: Stand) -> Score:
    cloud, trees = stand.scan()
    return score(cloud, [(*tree.position, tree.basal_area, tree.volume, tree.sway) for tree in trees])


def show(name: str, scores: Sequence[Score]) -> None:
    counts, errors = zip(*scores, strict=True)
    cells = [name, *map(str, np.sum(counts, axis=0)), *(f"{error:.1f}%" for error in np.max(errors, axis=0))]
    print("|", " | ".join(cells), "|")


def accuracy(folder: Path) -> None:
    print("| Plot | Stems | Found | False | Sway wrong | Basal area | Volume | Volume, swaying |")
    if (plot := folder / "terrestrial" / "simulated_plot.laz").exists():
        truth = np.loadtxt(plot.with_name("simulated_plot_truth.csv"), delimiter=",", skiprows=1)
        show(plot.name, [score(read_cloud(plot), truth)])
    for k, (name, stand) in enumerate(STANDS.items()):
        show(name, [score_stand(replace(stand, seed=seed + k)) for seed in (1000, 2000)])


def speed() -> None:
    """Measures in another process, so that the memory is the survey's own."""
    with tempfile.TemporaryDirectory() as folder:
        cloud, path = LARGE.scan()[0], Path(folder) / "large.laz"
        write_las(cloud.tiles[0].las, cloud.classes, path)
        subprocess.run([sys.executable, "-m", "benchmarks.stems", "--measure", path], check=True)


def measure(path: Path) -> None:
    survey_stems(Stand(rows=1).scan()[0])  # compiles
    with PeakMemory(os.getpid(), 0.02) as peak:
        reading, cloud = timed(read_cloud, path)
        surveying, plot = timed(survey_stems, cloud)
    print(f"{len(cloud):,} points, {len(plot.stems)} of {LARGE.rows**2} stems")
    print(f"reading {reading:.2f} s, stems {surveying:.2f} s: {surveying / reading:.1f} times (target 10)")
    print(f"peak memory {peak.gigabytes:.2f} GB (target 3)")


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--tests", nargs="+", choices=TESTS, default=TESTS)
    parser.add_argument("--measure", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        return measure(options.measure)
    if "accuracy" in options.tests:
        accuracy(options.data)
    if "speed" in options.tests:
        speed()


if __name__ == "__main__":
    main()
