"""Kills a process at seeded moments while it edits, pages, saves and merges a small simulated survey.

python -m benchmarks.kills [--kills 1000]
"""

import argparse
import tempfile
from collections import Counter
from pathlib import Path

from tests.editing.killing import kill_often

ON_ONE_SURVEY = 20


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--kills", type=int, default=1000)
    during = Counter[str]()
    for seed in range(parser.parse_args().kills // ON_ONE_SURVEY):
        with tempfile.TemporaryDirectory() as folder:
            during += kill_often(Path(folder), ON_ONE_SURVEY, seed)
    print("No finished stroke was lost, and no file was cut off. Kills while", dict(during))


if __name__ == "__main__":
    main()
