import numpy as np
import pytest

from jiban.core.errors import SettingError
from jiban.core.progress import Progress
from jiban.filters.classify import Classification, classify_cloud
from jiban.filters.river.cover import find_cover
from jiban.filters.river.method import RiverGround
from jiban.filters.river.rules import GRAVEL, OTHER, VEGETATION, WATER, CoverRules
from jiban.filters.river.statistics import measure_cells
from jiban.pointcloud.points import Points
from training.scenes.reach import Reach


def cells_of(points, cell=2.0):
    return measure_cells(points, np.ones(len(points), np.bool_), cell, None, Progress())


def field(size=80.0, density=4, seed=0):
    random = np.random.default_rng(seed)
    return random, *random.uniform(0, size, (2, int(density * size * size)))


def test_cell_statistics_match_the_obvious_sums():
    random, x, y = field(10, 8)
    z = 2500 + 0.3 * x + random.normal(0, 0.05, len(x))
    points = Points.of(x, y, z, intensity=random.integers(100, 900, len(x)))
    cells = cells_of(points)
    own = points[(points.x // 2 == 2) & (points.y // 2 == 2)]
    x, y, z = own.x - 5.0, own.y - 5.0, own.z.astype(float)
    mean, plane = cells.mean, np.c_[np.ones(len(x)), x, y]
    across, up = np.where(x > 0, mean[2, 3], mean[2, 1]), np.where(y > 0, mean[1, 2], mean[3, 2])
    quarters = z.mean() + abs(x) / 2 * (across - z.mean()) + abs(y) / 2 * (up - z.mean())
    assert cells.count[2, 2] == len(own) and cells.low[2, 2] == z.min()
    assert cells.intensity[2, 2] == pytest.approx(own.intensity.mean())
    assert cells.correlation[2, 2] == pytest.approx(np.corrcoef(z, own.intensity)[0, 1], abs=1e-4)
    assert cells.rms[2, 2] == pytest.approx(np.sqrt(np.mean((z - quarters) ** 2)), rel=1e-4)
    assert cells.scatter[2, 2] == pytest.approx(np.sqrt(np.linalg.lstsq(plane, z)[1][0] / (len(z) - 3)), rel=1e-3)


@pytest.mark.parametrize(
    ("count", "intensity", "roughness", "sign", "expected"),
    [
        (0, 400, 0, 0, WATER),
        (3, 100, 0, 0, WATER),
        (3, 700, 0, 0, WATER),
        (3, 400, 0, 0, OTHER),
        (4, 100, 0, 0, OTHER),
        (8, 400, 0.2, -1, VEGETATION),
        (8, 400, 0.2, 1, GRAVEL),
        (8, 400, 0.03, -1, GRAVEL),
        (8, 400, 0.005, -1, OTHER),
    ],
)
def test_the_papers_table(count, intensity, roughness, sign, expected):
    x, y = (values.ravel() for values in np.meshgrid(*[np.arange(0.25, 10, 0.5)] * 2))
    x, y = (values[(x // 2 != 2) | (y // 2 != 2)] for values in (x, y))
    swing, inside = np.resize([1, -1], count), np.linspace(4.2, 5.8, count)
    z, strength = np.r_[0 * x, roughness * swing], np.r_[410 + 0 * x, intensity + 20 * sign * swing]
    cells = cells_of(Points.of(np.r_[x, inside], np.r_[y, inside], z, intensity=strength))
    assert find_cover(cells, CoverRules("paper")).codes[2, 2] == expected


@pytest.mark.parametrize("slope", [0, 0.2])
def test_a_shadow_and_an_overlap_of_strips_are_not_water(slope):
    random, x, y = field(density=8)
    kept = (np.hypot(x - 20, y - 40) > 9) & ((x > 40) | (random.random(len(x)) < 0.45))
    x, y = x[kept], y[kept]
    cells = cells_of(Points.of(x, y, slope * y + random.normal(0, 0.01, len(x))))
    assert not (find_cover(cells, CoverRules()).codes == WATER).any()


def test_the_space_between_far_parts_of_a_cloud_is_not_water():
    _, x, y = field(40)
    x, y, z = np.r_[x, 500, 500], np.r_[y, 0, 400], np.r_[4 - 0.1 * np.maximum(x, y), 0, 0]
    assert not (find_cover(cells_of(Points.of(x, y, z)), CoverRules()).codes == WATER).any()


def test_cells_widen_for_a_sparse_cloud():
    _, x, y = field(200, 0.3)
    assert cells_of(Points.of(x, y, 0 * x), cell=0).grid.cell >= 4


def test_the_filter_classifies_like_any_other():
    reach = Reach(length=120, heading=70)
    cloud = reach.cloud()
    ground = classify_cloud(cloud, Classification().with_settings({"method": "river"})) == 2
    x, y, z = cloud.points.x, cloud.points.y, cloud.points.z
    above, cover = z - reach.ground(x, y), reach.cover(x, y)
    assert ground[(above < 0.1) & (cover != WATER)].mean() > 0.98
    assert ground[above > 0.5].mean() < 0.002
    assert not ground[np.abs(reach.place(x, y)[1]) < 10].any()


def test_a_smooth_roof_is_not_ground():
    random, x, y = field()
    roof = (abs(x - 41) < 12) & (abs(y - 41) < 8)
    ground = RiverGround().find_ground(Points.of(x, y, 5 * roof + random.normal(0, 0.01, len(x))), Progress())
    assert not ground[roof].any() and ground[~roof].mean() > 0.99


@pytest.mark.parametrize("count", [0, 1, 2, 50])
def test_a_few_points_on_a_line_do_no_harm(count):
    along = np.arange(count) / 2
    assert len(RiverGround().find_ground(Points.of(along, 0 * along, 0 * along), Progress())) == count


@pytest.mark.parametrize("settings", [{"cell": 0.01}, {"dark": 600, "bright": 200}, {"rules": "papr"}])
def test_wrong_rules_are_refused(settings):
    with pytest.raises(SettingError):
        CoverRules().with_settings(settings)
