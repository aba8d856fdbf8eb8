"""Times opening a simulated `_org.txt` of 11 million lines against pyarrow's CSV reader, in one run.

python -m benchmarks.text_reading [--lines 11000000]     (it makes its own file, and does not read DATA)
"""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow.csv

from benchmarks.command_line import parser_for
from benchmarks.timing import seconds
from jiban.formats.choices import Choices
from jiban.formats.read import read_cloud
from jiban.formats.text.write import write_columns

TARGET = 2.0
ROUNDS = 3


def write_sheet(original: Path, lines: int) -> None:
    """Pulses of one to three returns over a sheet of 2 by 1.5 km; every other last return is ground."""
    rng = np.random.default_rng(0)
    returns = rng.integers(1, 4, lines)
    pulse = np.repeat(np.arange(lines), returns)[:lines]
    number = np.arange(lines) - (np.cumsum(returns) - returns)[pulse] + 1
    east, north = rng.uniform(-14_000, -12_000, lines)[pulse], np.linspace(134_000, 135_500, lines)[pulse]
    height = 900 + 0.1 * (east + 14_000) + 6 * (returns[pulse] - number)
    write_columns(original, [np.arange(1, lines + 1), east, north, height, number], [0, 2, 2, 2, 0])
    ground = np.flatnonzero(number == returns[pulse])[::2]
    columns = [np.arange(1, len(ground) + 1), east[ground], north[ground], height[ground]]
    write_columns(original.with_name(original.name.replace("_org", "_grd")), columns, [0, 2, 2, 2])


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--lines", type=int, default=11_000_000)
    lines = parser.parse_args().lines
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "09LD1234_org.txt"
        write_sheet(path, lines)
        options = pyarrow.csv.ReadOptions(autogenerate_column_names=True)
        readers: dict[str, Callable[[], object]] = {
            "pyarrow": lambda: pyarrow.csv.read_csv(path, options),
            "Jiban": lambda: read_cloud(path, choices=Choices(alone=True)),
            "Jiban, with the _grd.txt": lambda: read_cloud(path),
        }
        best = np.min([[seconds(read) for read in readers.values()] for _ in range(ROUNDS)], axis=0)
        print(f"{lines:,} lines, {path.stat().st_size / 1e6:.0f} MB; the best of {ROUNDS} rounds")
    for name, taken in zip(readers, best, strict=True):
        print(f"{name:26}{taken:6.2f} s {taken / best[0]:6.2f} x")
    print(f"Target: at most {TARGET} x for the _org.txt alone")
    sys.exit(int(best[1] > TARGET * best[0]))


if __name__ == "__main__":
    main()
