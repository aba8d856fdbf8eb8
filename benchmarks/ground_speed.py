"""Time and peak memory of `jiban ground` from file to file, as ratios to laspy only reading and writing.

python -m benchmarks.ground_speed [DATA] [--peers smrf cloth]
"""

import tempfile
from pathlib import Path

import laspy
import numpy as np

from benchmarks.command_line import large_cloud, parser_for
from benchmarks.ground_peers import PEERS
from benchmarks.timing import watch_python

WITH_LASPY = """
import sys, laspy
from benchmarks.ground_peers import PEERS
las = laspy.read(sys.argv[1])
if sys.argv[3:]:
    las.classification = 1 + PEERS[sys.argv[3]](las.x, las.y, las.z).astype("u1")
las.write(sys.argv[2])
"""


def write_tenth(source: Path, target: Path) -> tuple[int, int]:
    """A corner with a tenth of the area. Returns the numbers of points in the corner and in the whole."""
    las = laspy.read(source)
    x, y = np.asarray(las.x), np.asarray(las.y)
    corner = las[(x < x.min() + np.ptp(x) * 0.1**0.5) & (y < y.min() + np.ptp(y) * 0.1**0.5)]
    corner.write(target)
    return len(corner), len(las)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS))
    options = parser.parse_args()
    source = large_cloud(options.data)
    with tempfile.TemporaryDirectory() as folder:
        tenth, out = Path(folder, "tenth.laz"), Path(folder, "out.laz")
        few, many = write_tenth(source, tenth)
        baseline = watch_python("-c", WITH_LASPY, source, out).seconds
        print(f"laspy  {baseline:5.1f} s")
        for method in ("auto", "tin"):
            command = ("-m", "jiban", "ground", "--method", method)
            small = min(watch_python(*command, tenth, out).seconds for _ in range(2))  # the first may compile
            seconds, peak, _ = watch_python(*command, source, out)
            growth = seconds / many / (small / few)
            print(f"{method:6} {seconds:5.1f} s, {seconds / baseline:.2f} x laspy, {peak:.2f} GB;", end=" ")
            print(f"time per point is {growth:.2f} x that of {few:,} points", flush=True)
        for peer in options.peers:
            seconds, peak, _ = watch_python("-c", WITH_LASPY, source, out, peer)
            print(f"{peer:6} {seconds:5.1f} s, {seconds / baseline:.2f} x laspy, {peak:.2f} GB", flush=True)


if __name__ == "__main__":
    main()
