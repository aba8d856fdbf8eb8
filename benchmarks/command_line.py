"""The command line that the scripts share: `python -m benchmarks.NAME [DATA]`."""

import argparse
from contextlib import AbstractContextManager
from pathlib import Path

from training.manifest import read_plan
from training.surveys import auto_using

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def parser_for(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", nargs="?", type=Path, default=DATA, metavar="DATA", help="the folder of test files")
    return parser


def large_cloud(data: Path) -> Path:
    """The tile that speeds are measured on, unless a cloud was named in place of the folder."""
    return data if data.is_file() else data / "airborne" / "hawaii_1km.laz"


def survey_path(data: Path, name: str) -> Path:
    return data / ("isprs" if name.startswith("samp") else "airborne") / f"{name}.laz"


def weights_without(survey: str, folds: Path | None) -> AbstractContextManager[object]:
    """Makes `auto` use the weights in `folds` that have not seen a survey."""
    return auto_using(folds and folds / f"ground{read_plan('ground', Path()).fold_of(survey)}.npz")
