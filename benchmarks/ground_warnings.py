"""Whether the self-check warns of the results that are wrong, and keeps quiet about those that are right.

python -m benchmarks.ground_warnings [DATA] [--folds FOLDER] [--methods auto tin]
"""

from pathlib import Path

import numpy as np

from benchmarks.command_line import parser_for, survey_path, weights_without
from benchmarks.ground_peers import recorded_errors
from jiban.filters.catalogue import method_named
from jiban.filters.classify import Classification, run_filter
from jiban.filters.score import difference_raster
from jiban.pipeline.classify import doubts_about
from jiban.pointcloud.frame import Frame
from training import surveys as data


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--methods", nargs="+", default=["auto", "tin", "lowest-grid", "cluster"])
    parser.add_argument("--folds", type=Path)
    options, bad, good = parser.parse_args(), [], []
    for name in (*recorded_errors(), *data.ISPRS):
        points, classes = data.read_survey(survey_path(options.data, name))
        for plan in (Classification(method_named(method)) for method in options.methods):
            with weights_without(name, options.folds):
                found = run_filter(points, np.zeros(len(points), np.uint8), None, plan)
            errors = difference_raster(points, found.classes == 2, classes == 2, Frame()).values
            errors, warned = errors[np.isfinite(errors)], bool(doubts_about(points, found, plan))
            wrong, rmse = np.mean(np.abs(errors) > 1), np.sqrt(np.mean(errors**2))
            bad += [warned] * bool(wrong > 0.05)
            good += [warned] * bool(rmse <= 0.15)
            print(
                f"{name:24} {plan.method.name:12} {rmse:5.2f} m, {wrong:5.1%} over 1 m", "WARNED" * warned, flush=True
            )
    print(f"Warned of {sum(bad)} of {len(bad)} with 5% over 1 m, and of {sum(good)} of {len(good)} within 0.15 m.")


if __name__ == "__main__":
    main()
