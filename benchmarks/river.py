"""The river survey's accuracy on simulated reaches, and its time against the ground filter's.

python -m benchmarks.river [DATA] [--speed]
"""

import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.command_line import large_cloud, parser_for
from benchmarks.timing import jiban_seconds
from jiban.core.arrays import Array, Floats
from jiban.formats.framing import cloud_of
from jiban.formats.las.build import build_las
from jiban.formats.read import read_cloud
from jiban.studies.river.settings import RiverSettings
from jiban.studies.river.survey import RiverSurvey, survey_river
from training.scenes.reach import Reach

DENSE = Reach(length=500, density=6.8, brightest=65535, d50=0.05)
REACHES = {
    "dense, 16-bit, d50 50 mm": DENSE,
    "the same, d50 35 mm, heading 200": replace(DENSE, d50=0.035, heading=200, seed=1),
    "no intensity, heading 90": Reach(length=500, brightest=0, heading=90),
    "tight bends, heading 305": Reach(length=600, swing=70, wavelength=300, heading=305),
    "corridor, cobbles of 250 mm": Reach(length=500, corridor=True, swing=50, d50=0.25, heading=20),
    "narrow and steep (1/50)": Reach(width=8, fall=0.02, heading=160),
    "water that returns 40%": Reach(water_echo=0.4, density=4, heading=45),
    "sparse (0.5 pulses/m2)": Reach(length=500, density=0.5),
}


def score(
    survey: RiverSurvey,
    x: Floats,
    y: Floats,
    cover: Array,
    ground: Floats,
    level_at: Callable[[Floats, Floats], Floats],
    d50: float,
) -> dict[str, float]:
    """Against true cover and ground at some places, a function that gives the true level, and the true d50."""
    assert survey.profile, "no river was found"
    at, plants = survey.cover.grid.cells_of(x, y), cover == 2
    places = np.array([(one.x, one.y, one.level) for one in survey.profile.levels])
    errors = places[:, 2] - level_at(places[:, 0], places[:, 1])
    return {
        "cover %": 100 * np.mean(survey.cover.values[at] == cover),
        "levels": len(errors),
        "per 20 m of bank": len(errors) / 2 / np.round(survey.profile.centreline.length / 20),
        "within 10 cm %": 100 * np.mean(np.abs(errors) <= 0.1),
        "level RMS": np.sqrt(np.mean(errors**2)),
        "d50 error %": 100 * (survey.gravel.median / d50 - 1),
        "ground RMSE": np.sqrt(np.nanmean((survey.ground.sample(x, y) - ground)[plants] ** 2)),
        "lowest RMSE": np.sqrt(np.nanmean((survey.lowest.values[at] - ground)[plants] ** 2)),
    }


def score_reach(reach: Reach, survey: RiverSurvey) -> dict[str, float]:
    x, y = (values.ravel() for values in np.meshgrid(*survey.cover.grid.centres()))
    x, y = (values[reach.scanned(x, y, margin=4)] for values in (x, y))
    return score(survey, x, y, reach.cover(x, y), reach.ground(x, y), reach.level, reach.d50)


def score_file(folder: Path, turn: float = 0, mirror: bool = False, rules: str = "adaptive") -> dict[str, float]:
    """reach.laz against its table of truth, turned by some degrees and mirrored."""
    cloud = read_cloud(folder / "reach.laz")
    truth, points = np.loadtxt(folder / "reach_truth.csv", delimiter=",", skiprows=1), cloud.points
    cos, sin, flip = np.cos(np.radians(turn)), np.sin(np.radians(turn)), -1 if mirror else 1
    matrix = np.array([[cos, -sin * flip], [sin, cos * flip]])
    places = np.array(cloud.frame.to_local(truth[:, 0], truth[:, 1]))
    eastward = np.argsort(places[0])  # the true level depends on east alone
    east, north = matrix @ [points.x, points.y]
    las = build_las(east, north, points.z, intensity=points.intensity)
    moved = cloud_of([(cloud.path, las)])

    def level_at(x: Floats, y: Floats) -> Floats:
        return np.interp((matrix.T @ moved.frame.to_file(x, y))[0], places[0, eastward], truth[eastward, 4])

    x, y = moved.frame.to_local(*(matrix @ places))
    return score(survey_river(moved, RiverSettings(rules)), x, y, truth[:, 2], truth[:, 3], level_at, 0.11)


def accuracy(data: Path) -> Iterator[tuple[str, dict[str, float]]]:
    if (folder := data / "river").is_dir():
        yield "reach.laz", score_file(folder)
        yield "reach.laz, paper preset", score_file(folder, rules="paper")
        yield "reach.laz, turned 37", score_file(folder, 37)
        yield "reach.laz, mirrored, turned 250", score_file(folder, 250, mirror=True)
    for name, reach in REACHES.items():
        yield name, score_reach(reach, survey_river(reach.cloud()))


def speed(data: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        for tile in (data / "river" / "reach.laz", large_cloud(data)):  # the first only compiles
            river = jiban_seconds("river", tile, Path(scratch, "r"))
            ground = jiban_seconds("ground", tile, Path(scratch, "g.laz"))
    print(f"river {river:.1f} s, ground {ground:.1f} s, ratio {river / ground:.2f} (target: at most 1)")


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--speed", action="store_true", help="measure time instead of accuracy")
    options = parser.parse_args()
    if options.speed:
        return speed(options.data)
    for k, (name, scores) in enumerate(accuracy(options.data)):
        if not k:
            print("| Reach |", " | ".join(scores), "|")
        print(f"| {name} |", " | ".join(f"{value:.3g}" for value in scores.values()), "|")


if __name__ == "__main__":
    main()
