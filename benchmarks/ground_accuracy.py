"""Accuracy of the ground filters, beside pysmrf and cloth-simulation-filter.

    python -m benchmarks.ground_accuracy [DATA] --methods auto tin smrf cloth

The shipped weights of `auto` have seen most of these surveys. For errors on unseen ones, give `--folds` the folder that
`python -m training ground DATA --folds FOLDER` filled.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Protocol

import numpy as np
from scipy.ndimage import minimum_filter, uniform_filter

from benchmarks.command_line import parser_for, survey_path, weights_without
from benchmarks.ground_peers import PEERS, recorded_errors
from jiban.core.arrays import Floats, Mask
from jiban.filters.catalogue import method_named
from jiban.filters.score import difference_raster, point_errors, score
from jiban.pointcloud.frame import Frame
from jiban.pointcloud.grid import Grid
from jiban.pointcloud.points import Points
from jiban.simulation.site import make_site
from jiban.terrain.tin_grid import grid_tin
from training import surveys as data
from training.scenes.ground import simulate

UNSEEN_SEEDS = range(1000, 1005)  # training stays far below these
NOISY_TILES = ("nz_westport", "bcts_3", "ign_pont", "lastools_lake", "black_mountain_roads", "holtalen_gorge")


class Finder(Protocol):
    """A function from points, and the name of the survey that they came from, to a ground mask."""

    def __call__(self, points: Points, survey: str = "") -> Mask: ...


def finder(name: str, folds: Path | None) -> Finder:
    def find(points: Points, survey: str = "") -> Mask:
        if name in PEERS:
            return PEERS[name](points.x, points.y, points.z)
        with weights_without(survey, folds):
            return data.filtered(points, method_named(name)) == 2

    return find


def isprs(find: Finder, folder: Path) -> dict[str, float]:
    """Total error, percent."""
    surveys = {name: data.read_survey(survey_path(folder, name)) for name in data.ISPRS}
    errors = {name: point_errors(find(points, name), classes == 2)[2] for name, (points, classes) in surveys.items()}
    return errors | {"mean": float(np.mean(list(errors.values())))}


def tiles(find: Finder, folder: Path) -> dict[str, float]:
    """Terrain RMSE in metres, and its ratio to the least in peer_scores.csv."""
    errors, recorded = {}, recorded_errors()
    for name in recorded:
        points, classes = data.read_survey(survey_path(folder, name))
        errors[name] = score(points, find(points, name), classes == 2).dem_rmse
    ratios = np.array([errors[name] / min(recorded[name].values()) for name in recorded])
    return errors | {"geometric mean ratio": np.exp(np.log(ratios).mean()), "worst ratio": ratios.max()}


def simulated(find: Finder, _: Path) -> dict[str, float]:
    """Mean terrain RMSE in metres on simulated scenes."""
    scenes = {
        kind: [simulate(kind, seed) for seed in UNSEEN_SEEDS]
        for kind in ("forest", "cliff", "face", "towers", "crowns", "city")
    }
    return {
        kind: float(np.mean([score(scene.points, find(scene.points), scene.ground).dem_rmse for scene in some]))
        for kind, some in scenes.items()
    }


def with_noise(folder: Path, name: str, share: float, of_ground: bool) -> tuple[Points, Mask, Mask]:
    """A tile with copies of ground points 1 to 20 m lower, its true ground, and those copies."""
    (points, classes), random = data.read_survey(survey_path(folder, name)), np.random.default_rng(0)
    ground = np.flatnonzero(classes == 2)
    copied = random.choice(ground, int(share * len(ground if of_ground else points)))
    noisy, drop = (
        points[np.r_[np.arange(len(points)), copied]],
        np.r_[np.zeros(len(points)), random.uniform(1, 20, len(copied))],
    )
    x, y = (values + random.normal(0, 0.1, len(drop)) * (drop > 0) for values in (noisy.x, noisy.y))
    return (
        Points.of(x, y, noisy.z - drop, noisy.return_number, noisy.return_count),
        np.r_[classes == 2, 0 * copied > 0],
        drop > 0,
    )


def outliers(find: Finder, folder: Path) -> dict[str, float]:
    """The deepest pit in metres, where 0.2% of the ground is copied 1 to 20 m lower."""
    depths = {}
    for name in NOISY_TILES:
        points, _, noise = with_noise(folder, name, 0.002, of_ground=True)
        ground = find(points, name)
        depths[name] = np.nanmax(-difference_raster(points, ground, ground & ~noise, Frame()).values) + 0.0
    return depths


def low_noise(find: Finder, folder: Path) -> dict[str, float]:
    """Terrain RMSE in metres, where 2% of all points are such noise."""
    tiles = ((name, *with_noise(folder, name, 0.02, of_ground=False)) for name in NOISY_TILES)
    return {name: score(points, find(points, name), truth).dem_rmse for name, points, truth, _ in tiles}


def sample_site(find: Finder, _: Path) -> dict[str, float]:
    """Percent of their height that its earthworks keep, and of its roofs and deck that is ground."""
    site, figures = make_site(), {}
    points, ground = site.cloud.points, find(site.cloud.points)
    for name in ("bank", "terraces", "mound"):
        grid = Grid.covering(site.places[name].box, 0.5)
        true, found = (grid_tin(p.x, p.y, p.z, grid) for p in (points[site.true_classes == 2], points[ground]))
        figures[name] = 100 * height_kept(true, found)
    return figures | {
        name: 100 * ground[site.true_classes == code].mean() for name, code in (("roofs", 6), ("deck", 17))
    }


def height_kept(true: Floats, found: Floats) -> float:
    """Of the height by which crests and edges stand over the ground within 3 m of them, the share that is left."""
    true = np.nan_to_num(true, nan=float(np.nanmin(true)))
    foot = minimum_filter(true, 13)
    crests = (true - uniform_filter(true, 13) > 0.15) & np.isfinite(found)
    return (found - foot)[crests].sum() / (true - foot)[crests].sum()


TESTS: dict[str, Callable[[Finder, Path], dict[str, float]]] = {
    test.__name__: test for test in (isprs, tiles, simulated, outliers, low_noise, sample_site)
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
