"""Stems: accuracy on simulated stands and on the reference plot, then time and memory for 10 million points.

python benchmarks/stems.py [accuracy | speed] [data folder]
"""

import math
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil

from pointcloud.files import read_cloud
from pointcloud.formats.las_write import write_las
from simulation.stand import Stand
from surveys.stems.plot import survey_stems

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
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


def score(cloud, truth):
    """`truth` has rows of x, y, basal area, volume and sway. Returns counts, and the worst errors in percent."""
    stems, errors, wrong = list(survey_stems(cloud).stems.values()), [], 0
    for x, y, area, volume, sway in truth:
        stem = min(stems, key=lambda stem: math.dist(stem.position, (x, y)))
        if math.dist(stem.position, (x, y)) < 0.1:
            error = stem.volume / volume - 1
            errors.append((stem.basal_area / area - 1, error * (not sway), error * bool(sway)))
            wrong += bool(stem.sway) != bool(sway)
    return np.array([len(truth), len(errors), len(stems) - len(errors), wrong]), 100 * np.abs(errors).max(axis=0)


def score_stand(stand):
    cloud, trees = stand.scan()
    return score(cloud, [(*tree.position, tree.basal_area, tree.volume, tree.sway) for tree in trees])


def show(name, scores):
    counts, errors = zip(*scores, strict=True)
    print("|", " | ".join([name, *map(str, sum(counts)), *(f"{e:.1f}%" for e in np.max(errors, axis=0))]), "|")


def accuracy(folder):
    print("| Plot | Stems | Found | False | Sway wrong | Basal area | Volume | Volume, swaying |")
    if (plot := folder / "terrestrial" / "simulated_plot.laz").exists():
        truth = np.loadtxt(plot.with_name("simulated_plot_truth.csv"), delimiter=",", skiprows=1)
        show(plot.name, [score(read_cloud(plot), truth)])
    for k, (name, stand) in enumerate(STANDS.items()):
        show(name, [score_stand(replace(stand, seed=seed + k)) for seed in (1000, 2000)])


def speed():
    with tempfile.TemporaryDirectory() as folder:
        cloud, path = LARGE.scan()[0], Path(folder) / "large.laz"
        write_las(cloud.tiles[0].las, cloud.classes, path)
        subprocess.run([sys.executable, __file__, "timed", path], check=True)  # so that the memory is its own


def timed(path):
    survey_stems(Stand(rows=1).scan()[0])  # compiles
    peak, done = [0], threading.Event()

    def watch():
        while not done.wait(0.02):
            peak[0] = max(peak[0], psutil.Process().memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    began = time.perf_counter()
    cloud = read_cloud(path)
    read = time.perf_counter()
    plot = survey_stems(cloud)
    reading, surveying = read - began, time.perf_counter() - read
    done.set()
    print(f"{len(cloud):,} points, {len(plot.stems)} of {LARGE.rows**2} stems")
    print(f"reading {reading:.2f} s, stems {surveying:.2f} s: {surveying / reading:.1f} times (target 10)")
    print(f"peak memory {peak[0] / 1e9:.2f} GB (target 3)")


if __name__ == "__main__":
    arguments = sys.argv[1:]
    part = arguments.pop(0) if arguments and arguments[0] in ("accuracy", "speed", "timed") else ""
    if part == "timed":
        timed(Path(arguments[0]))
    if part in ("", "accuracy"):
        accuracy(Path(arguments[0]) if arguments else DATA)
    if part in ("", "speed"):
        speed()
