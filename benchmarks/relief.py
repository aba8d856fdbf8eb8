"""Slope and openness beside rvt-py: agreement on its sample, and speed from file to file.

pip install --no-deps rvt-py
python benchmarks/relief.py [DATA_FOLDER]
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import rasterio
import rvt.vis

SIDE, RADIUS, DIRECTIONS = 4000, 20, 16  # the sample's cells are 1 m, so the radius is in both cells and metres
MOST_DEGREES, LEAST_SPEEDUP = 1.0, 4.0


def read(path: Path) -> tuple[np.ndarray, dict]:
    with rasterio.open(path) as file:
        return file.read(1), file.profile


def write(path: Path, values: np.ndarray, profile: dict) -> None:
    place = {name: profile[name] for name in ("driver", "crs", "transform", "count", "dtype")}
    with rasterio.open(path, "w", height=values.shape[0], width=values.shape[1], **place) as file:
        file.write(values.astype(np.float32), 1)


def jiban(source: Path, output: Path, kind: str, radius: int) -> None:
    options = ["--kind", kind, "--radius", str(radius), "--directions", str(DIRECTIONS)]
    subprocess.run([sys.executable, "-m", "app", "relief", source, output, *options], check=True, capture_output=True)


def rvt_values(heights: np.ndarray, kind: str, radius: int) -> np.ndarray:
    if kind == "slope":
        return rvt.vis.slope_aspect(heights, 1, 1, "degree")["slope"]
    surface = heights if kind == "positive-openness" else -heights
    options = {"compute_svf": False, "compute_opns": True, "svf_n_dir": DIRECTIONS, "svf_r_max": radius}
    return rvt.vis.sky_view_factor(surface, 1, **options)["opns"]


def agreement(sample: Path, scratch: Path) -> float:
    worst = 0.0
    for kind in ("slope", "positive-openness", "negative-openness"):
        jiban(sample, scratch / "ours.tif", kind, 10)
        difference = np.abs(read(scratch / "ours.tif")[0] - rvt_values(read(sample)[0], kind, 10)).mean()
        print(f"{kind}: mean absolute difference {difference:.3f} degrees (at most {MOST_DEGREES:g})")
        worst = max(worst, difference)
    return worst


def speedup(sample: Path, scratch: Path) -> float:
    """Jiban's time includes starting Python and compressing its output; rvt-py's includes neither."""
    heights, profile = read(sample)
    write(scratch / "large.tif", np.pad(heights, (0, SIDE - len(heights)), mode="symmetric"), profile)
    start = time.perf_counter()
    jiban(scratch / "large.tif", scratch / "ours.tif", "positive-openness", RADIUS)
    middle = time.perf_counter()
    write(scratch / "theirs.tif", rvt_values(read(scratch / "large.tif")[0], "positive-openness", RADIUS), profile)
    ours, theirs = middle - start, time.perf_counter() - middle
    print(f"Jiban {ours:.1f} s, rvt-py {theirs:.1f} s: {theirs / ours:.1f} times as fast (at least {LEAST_SPEEDUP:g})")
    return theirs / ours


if __name__ == "__main__":
    sample = Path(sys.argv[1] if len(sys.argv) > 1 else "../shared/data") / "relief" / "TM1_564_146.tif"
    with tempfile.TemporaryDirectory() as folder:
        met = [agreement(sample, Path(folder)) <= MOST_DEGREES, speedup(sample, Path(folder)) >= LEAST_SPEEDUP]
    sys.exit(not all(met))
