"""Time and peak memory of `jiban ground` from file to file, as ratios to laspy only reading and writing.

python -m benchmarks.ground_speed [DATA_FOLDER] [--peers smrf cloth]
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import laspy
import numpy as np
import psutil

from benchmarks.ground_data import DATA
from benchmarks.ground_peers import PEERS

WITH_LASPY = """
import sys, laspy
from benchmarks.ground_peers import PEERS
las = laspy.read(sys.argv[1])
if sys.argv[3:]:
    las.classification = 1 + PEERS[sys.argv[3]](las.x, las.y, las.z).astype("u1")
las.write(sys.argv[2])
"""


def timed(*arguments):
    """Seconds, and the most memory in GB, of a Python process."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    while process.poll() is None:
        peak = max(peak, process.memory_info().rss)
        time.sleep(0.01)
    if process.returncode:
        raise SystemExit(f"{arguments} failed")
    return time.perf_counter() - start, peak / 1e9


def write_tenth(source, target):
    """A corner with a tenth of the area. Returns the numbers of points in the corner and in the whole."""
    las = laspy.read(source)
    x, y = np.asarray(las.x), np.asarray(las.y)
    corner = las[(x < x.min() + np.ptp(x) * 0.1**0.5) & (y < y.min() + np.ptp(y) * 0.1**0.5)]
    corner.write(target)
    return len(corner), len(las)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", nargs="?", type=Path, default=DATA)
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS))
    options = parser.parse_args()
    source = options.data / "airborne" / "hawaii_1km.laz"
    with tempfile.TemporaryDirectory() as folder:
        tenth, out = Path(folder, "tenth.laz"), Path(folder, "out.laz")
        few, many = write_tenth(source, tenth)
        baseline, _ = timed("-c", WITH_LASPY, source, out)
        print(f"laspy  {baseline:5.1f} s")
        for method in ("auto", "tin"):
            command = ("-m", "app", "ground", "--method", method)
            small = min(timed(*command, tenth, out)[0] for _ in range(2))  # the first may compile
            seconds, peak = timed(*command, source, out)
            growth = seconds / many / (small / few)
            print(f"{method:6} {seconds:5.1f} s, {seconds / baseline:.2f} x laspy, {peak:.2f} GB;", end=" ")
            print(f"time per point is {growth:.2f} x that of {few:,} points", flush=True)
        for peer in options.peers:
            seconds, peak = timed("-c", WITH_LASPY, source, out, peer)
            print(f"{peer:6} {seconds:5.1f} s, {seconds / baseline:.2f} x laspy, {peak:.2f} GB", flush=True)


if __name__ == "__main__":
    main()
