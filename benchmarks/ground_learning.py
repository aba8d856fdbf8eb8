"""The terrain's error on the rest of a tile, after `auto` has learned from the true classes of a tenth of it.

python -m benchmarks.ground_learning [DATA] [--folds FOLDER] [--seed N]
"""

from pathlib import Path

import numpy as np

from benchmarks.command_line import parser_for, survey_path, weights_without
from benchmarks.ground_peers import recorded_errors
from jiban.core.arrays import Floats, Mask
from jiban.core.progress import Progress
from jiban.filters.auto.learning import Corrections, learn
from jiban.filters.auto.method import Auto
from jiban.filters.score import difference_raster
from jiban.pointcloud.box import Box
from jiban.pointcloud.frame import Frame
from training import surveys as data

SIDE = 10  # the tile is cut into this many parts each way, and as many of them are checked


def in_tenth(box: Box, x: Floats, y: Floats, seed: int) -> Mask:
    column, row = ((v - low) / size * SIDE for v, low, size in ((x, box.west, box.width), (y, box.south, box.height)))
    parts = row.clip(0, SIDE - 1).astype(int) * SIDE + column.clip(0, SIDE - 1).astype(int)
    return np.isin(parts, np.random.default_rng(seed).choice(SIDE * SIDE, SIDE, replace=False))


def error_ratio(path: Path, seed: int) -> float:
    points, classes = data.read_survey(path)
    truth, checked = classes == 2, in_tenth(points.box, points.x, points.y, seed)
    learned, errors = learn(Auto(), points, Corrections(truth & checked, checked), Progress()), []
    for method in (Auto(), learned.method):
        found = np.where(checked, truth, data.filtered(points, method) == 2)
        error = difference_raster(points, found, truth, Frame())
        rest = ~in_tenth(points.box, *np.meshgrid(*error.grid.centres()), seed)
        errors.append(float(np.sqrt(np.nanmean(error.values[rest] ** 2))))
    print(
        f"{path.stem:24} {errors[0]:.3f} m -> {errors[1]:.3f} m, {errors[1] / errors[0] - 1:+.1%}",
        *learned.method.learned,
        flush=True,
    )
    return errors[1] / errors[0]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--folds", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    options, ratios = parser.parse_args(), []
    for name in recorded_errors():
        with weights_without(name, options.folds):
            ratios.append(error_ratio(survey_path(options.data, name), options.seed))
    print(f"Geometric mean {np.exp(np.log(ratios).mean()) - 1:+.1%}, worst {max(ratios) - 1:+.1%}")


if __name__ == "__main__":
    main()
