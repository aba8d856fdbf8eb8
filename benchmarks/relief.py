"""Slope and openness beside rvt-py: agreement on its sample, and speed from file to file.

pip install --no-deps rvt-py
python -m benchmarks.relief [DATA]

For AVX2 alone, whatever else the processor has, set NUMBA_CPU_NAME=haswell and NUMBA_CPU_FEATURES=+avx2,+fma.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rvt.vis

from benchmarks.command_line import parser_for
from benchmarks.timing import jiban_seconds, processor_seconds, seconds
from jiban.core.arrays import Floats

SIDE, RADIUS, DIRECTIONS = 4000, 20, 16  # the sample's cells are 1 m, so the radius is in both cells and metres
MOST_DEGREES, LEAST_SPEEDUP = 1.0, 10.0


def read(path: Path) -> tuple[Floats, dict[str, Any]]:
    with rasterio.open(path) as file:
        return file.read(1), file.profile


def write(path: Path, values: Floats, profile: dict[str, Any]) -> None:
    place = {name: profile[name] for name in ("driver", "crs", "transform", "count", "dtype")}
    with rasterio.open(path, "w", height=values.shape[0], width=values.shape[1], **place) as file:
        file.write(values.astype(np.float32), 1)


def jiban(source: Path, output: Path, kind: str, radius: int) -> float:
    """Makes the image, and returns the seconds taken."""
    return jiban_seconds("relief", source, output, "--kind", kind, "--radius", radius, "--directions", DIRECTIONS)


def rvt_values(heights: Floats, kind: str, radius: int) -> Floats:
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
    large, kind = scratch / "large.tif", "positive-openness"
    write(large, np.pad(heights, (0, SIDE - len(heights)), mode="symmetric"), profile)
    start = processor_seconds()
    ours = jiban(large, scratch / "ours.tif", kind, RADIUS)
    between = processor_seconds()
    theirs = seconds(lambda: write(scratch / "theirs.tif", rvt_values(read(large)[0], kind, RADIUS), profile))
    print(f"Jiban {ours:.1f} s, rvt-py {theirs:.1f} s: {theirs / ours:.1f} times as fast (at least {LEAST_SPEEDUP:g})")
    print(
        f"Processor time, over all cores: Jiban {between - start:.1f} s, rvt-py {processor_seconds() - between:.1f} s"
    )
    return theirs / ours


def main() -> None:
    sample = parser_for(__doc__).parse_args().data / "relief" / "TM1_564_146.tif"
    with tempfile.TemporaryDirectory() as folder:
        met = [agreement(sample, Path(folder)) <= MOST_DEGREES, speedup(sample, Path(folder)) >= LEAST_SPEEDUP]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
