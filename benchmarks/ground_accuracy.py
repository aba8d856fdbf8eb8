"""Accuracy of the ground filters, beside pysmrf and cloth-simulation-filter.

    python -m benchmarks.ground_accuracy [DATA] --methods auto tin smrf cloth

The shipped weights of `auto` have seen the surveys of `isprs` and `tiles`, but not those of `new_tiles`. For errors on
unseen sites there too, give `--folds` the folder that `python -m training ground DATA --folds FOLDER` filled.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Protocol

import numpy as np
from scipy.ndimage import minimum_filter, uniform_filter

from benchmarks.command_line import parser_for, survey_path
from benchmarks.ground_peers import PEERS, recorded_errors
from jiban.core.arrays import Floats, Mask
from jiban.filters.auto.network import ground_model
from jiban.filters.catalogue import method_named
from jiban.filters.score import difference_raster, point_errors, score
from jiban.pointcloud.frame import Frame
from jiban.pointcloud.grid import Grid
from jiban.pointcloud.points import Points
from jiban.simulation.site import make_site
from jiban.terrain.tin_grid import grid_tin
from training import surveys as data
from training.ground import auto_with
from training.manifest import read_plan
from training.scenes.ground import simulate

UNSEEN_SEEDS = range(1000, 1005)  # training stays far below these
TRAINING = read_plan("ground", Path())
TILES = [name for name in recorded_errors() if name in TRAINING.files]


class Finder(Protocol):
    """A function from points, and the name of the survey that they came from, to a ground mask."""

    def __call__(self, points: Points, survey: str = "") -> Mask: ...


def finder(name: str, folds: Path | None) -> Finder:
    def find(points: Points, survey: str = "") -> Mask:
        if name in PEERS:
            return PEERS[name](points.x, points.y, points.z)
        method = method_named(name)
        for k, fold in enumerate(TRAINING.folds()):
            if folds and name == "auto" and survey in fold:
                method = auto_with(ground_model(folds / f"ground{k}.npz"))
        return data.filtered(points, method) == 2

    return find


def isprs(find: Finder, folder: Path) -> dict[str, float]:
    """Total error, percent."""
    surveys = {name: data.read_survey(survey_path(folder, name)) for name in data.ISPRS}
    errors = {name: point_errors(find(points, name), classes == 2)[2] for name, (points, classes) in surveys.items()}
    return errors | {"mean": float(np.mean(list(errors.values())))}


def tiles(find: Finder, folder: Path, names: Sequence[str] = TILES) -> dict[str, float]:
    """Terrain RMSE in metres, and its ratio to the least in peer_scores.csv."""
    errors, recorded = {}, recorded_errors()
    for name in names:
        points, classes = data.read_survey(survey_path(folder, name))
        errors[name] = score(points, find(points, name), classes == 2).dem_rmse
    ratios = np.array([errors[name] / min(recorded[name].values()) for name in names])
    return errors | {"geometric mean ratio": np.exp(np.log(ratios).mean()), "worst ratio": ratios.max()}


def new_tiles(find: Finder, folder: Path) -> dict[str, float]:
    """As `tiles`, on those that training does not use."""
    return tiles(find, folder, [name for name in recorded_errors() if name not in TILES])


def simulated(find: Finder, _: Path) -> dict[str, float]:
    """Mean terrain RMSE in metres on simulated scenes."""
    scenes = {kind: [simulate(kind, seed) for seed in UNSEEN_SEEDS] for kind in ("forest", "cliff", "city", "country")}
    return {
        kind: float(np.mean([score(scene.points, find(scene.points), scene.ground).dem_rmse for scene in some]))
        for kind, some in scenes.items()
    }


def outliers(find: Finder, folder: Path) -> dict[str, float]:
    """How much deeper, in metres, the terrain gets where 0.2% of the ground is copied 1 to 20 m lower."""
    depths = {}
    for name in TILES:
        (points, classes), random = data.read_survey(survey_path(folder, name)), np.random.default_rng(0)
        copied = random.choice(np.flatnonzero(classes == 2), np.count_nonzero(classes == 2) // 500)
        noisy = points[np.r_[np.arange(len(points)), copied]]
        drop = np.r_[np.zeros(len(points)), random.uniform(1, 20, len(copied))]
        noisy = Points.of(noisy.x, noisy.y, noisy.z - drop, noisy.return_number, noisy.return_count)
        ground = find(noisy, name)
        depths[name] = np.nanmax(-difference_raster(noisy, ground, ground & (drop == 0), Frame()).values) + 0.0
    return depths


def earthworks(find: Finder, _: Path) -> dict[str, float]:
    """The share of their height that the sample site's earthworks keep, in percent. Training never sees the site."""
    site, kept = make_site(), {}
    points, ground = site.cloud.points, find(site.cloud.points)
    for name in ("bank", "terraces", "mound"):
        grid = Grid.covering(site.places[name].box, 0.5)
        true, found = (grid_tin(p.x, p.y, p.z, grid) for p in (points[site.true_classes == 2], points[ground]))
        kept[name] = 100 * height_kept(true, found)
    return kept


def height_kept(true: Floats, found: Floats) -> float:
    """Of the height by which crests and edges stand over the ground within 3 m of them, the share that is left."""
    true = np.nan_to_num(true, nan=float(np.nanmin(true)))
    foot = minimum_filter(true, 13)
    crests = (true - uniform_filter(true, 13) > 0.15) & np.isfinite(found)
    return (found - foot)[crests].sum() / (true - foot)[crests].sum()


TESTS: dict[str, Callable[[Finder, Path], dict[str, float]]] = {
    test.__name__: test for test in (isprs, tiles, new_tiles, simulated, outliers, earthworks)
}


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--methods", nargs="+", default=["auto", "tin", *PEERS])
    parser.add_argument("--tests", nargs="+", choices=TESTS, default=list(TESTS))
    parser.add_argument("--folds", type=Path)
    options = parser.parse_args()
    for test in (TESTS[name] for name in options.tests):
        print(f"\n{test.__name__}: {test.__doc__}")
        for name in options.methods:
            figures = test(finder(name, options.folds), options.data)
            print(f"  {name:8}", ", ".join(f"{key} {value:.3g}" for key, value in figures.items()), flush=True)


if __name__ == "__main__":
    main()
