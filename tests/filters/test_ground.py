"""What `auto` and `tin` must do, on scenes that are built here and were never trained on."""

import numpy as np
import pytest

from jiban.core.errors import Cancelled
from jiban.core.progress import Progress
from jiban.filters import blocks
from jiban.filters.auto import rings
from jiban.filters.auto.decks import stranded_decks
from jiban.filters.auto.method import Auto
from jiban.filters.catalogue import PRESETS
from jiban.filters.classify import Classification, classify
from jiban.filters.tin.method import Tin
from jiban.pointcloud.points import Points
from jiban.simulation.site import make_site
from tests.filters.test_auto_kernels import candidates_of

both = pytest.mark.parametrize("method", [Auto(), Tin()], ids=["auto", "tin"])


def scatter(size, density, seed=0):
    random = np.random.default_rng(seed)
    x, y = random.uniform(0, size, (2, int(size * size * density)))
    return random, x, y, random.normal(0, 0.02, len(x))


def ground_of(points, method=None):
    plan = Classification(method or Auto())
    return classify(points, np.zeros(len(points), np.uint8), None, plan) == 2


@pytest.fixture(scope="module")
def site():
    return make_site(seed=1, density=3)


@both
def test_keeps_the_ground_and_drops_trees_and_houses(method):
    random, x, y, z = scatter(90, 4)
    house = (abs(x - 30) < 8) & (abs(y - 50) < 6)
    tree = (x > 55) & (random.random(len(x)) < 0.7)
    z += 0.1 * x + np.sin(y / 12) + 5 * house + tree * random.uniform(2, 15, len(x))
    ground = ground_of(Points.of(x, y, z), method)
    assert ground[~house & ~tree].mean() > 0.98
    assert not ground[house | tree].any()


@both
@pytest.mark.parametrize(
    ("x", "y"),
    [
        ([], []),
        ([3], [4]),
        ([0, 1], [0, 0]),
        ([0, 5, 0], [0, 0, 5]),
        (np.zeros(50), np.zeros(50)),
        (np.arange(100), np.arange(100)),
        np.mgrid[0:30, 0:30].reshape(2, -1),
        ([0, 1, 9e5], [0, 1, 9e5]),
    ],
    ids=["none", "one", "two", "three", "duplicates", "collinear", "gridded", "far apart"],
)
def test_degenerate_level_clouds_are_all_ground(method, x, y):
    assert ground_of(Points.of(x, y, 7), method).all()


@both
def test_a_stray_point_changes_nothing_else(method):
    _, x, y, z = scatter(40, 2)
    alone = ground_of(Points.of(x, y, z), method)
    with_stray = ground_of(Points.of(np.r_[x, 9e5], np.r_[y, -9e5], np.r_[z, 0]), method)
    assert not with_stray[-1]
    assert (with_stray[:-1] == alone).all()


@both
def test_threads_and_point_order_do_not_matter(method, site, monkeypatch):
    monkeypatch.setattr(blocks, "WIDEST_BLOCK", 150)
    points = site.cloud.points
    monkeypatch.setenv("JIBAN_THREADS", "1")
    first = ground_of(points, method)
    monkeypatch.setenv("JIBAN_THREADS", "3")
    assert (ground_of(points, method) == first).all()
    order = np.random.default_rng(0).permutation(len(points))
    assert (ground_of(points[order], method) == first[order]).mean() > 0.9999


@both
def test_a_tile_with_a_margin_agrees_with_the_whole(method, site):
    points = site.cloud.points
    tile, core = points.x < 50, points.x < -50
    assert (ground_of(points[tile], method)[core[tile]] == ground_of(points, method)[core]).mean() > 0.998


@both
def test_can_be_cancelled(method, site):
    progress = Progress(lambda share, _: share > 0.3 and progress.cancel())
    with pytest.raises(Cancelled):
        method.find_ground(site.cloud.points, progress)


def test_auto_on_the_sample_site(site):
    ground, true = ground_of(site.cloud.points), site.true_classes
    assert ground[true == 2].mean() > 0.96
    assert ground[true == 6].mean() < 0.01
    assert ground[true == 17].mean() < 0.15  # the deck's very ends lie on the banks
    assert not ground[true == 7].any()


def test_auto_keeps_a_bare_cliff():
    random, along, y, z = scatter(90, 6)
    up = np.clip(along - 25, 0, 40)  # metres up an 80-degree face
    x = along - up * (1 - np.cos(np.radians(80))) + (up % 40 > 0) * 0.3 * np.sin(y / 2) * np.sin(up / 3)
    ground = ground_of(Points.of(x + random.normal(0, 0.03, len(x)), y, z + up * np.sin(np.radians(80))))
    assert ground[up % 40 > 0].mean() > 0.95
    assert ground[up == 40].mean() > 0.99


def test_auto_drops_a_roof_a_hundred_metres_long():
    _, x, y, z = scatter(170, 1.5)
    roof = (abs(x - 85) < 50) & (abs(y - 85) < 40)
    ground = ground_of(Points.of(x, y, z + 7 * roof))
    assert not ground[roof].any()
    assert ground[~roof].mean() > 0.99


def test_auto_finds_steep_ground_under_a_closed_canopy():
    random, x, y, z = scatter(80, 12)
    through = random.random(len(x)) < 0.01
    crowns = 16 + 2 * np.sin(x / 2) * np.sin(y / 2) - np.minimum(random.exponential(2.5, len(x)), 12)
    ground = ground_of(Points.of(x, y, z + 0.7 * abs(x - 40) + crowns * ~through))
    assert ground[through].mean() > 0.9
    assert ground[~through].sum() < 0.01 * through.sum()


def test_auto_keeps_a_low_bank_and_a_ditch():
    _, x, y, z = scatter(50, 8)
    bank, ditch = 0.5 * np.clip(1.3 - abs(x - 15) / 1.2, 0, 1), np.clip(1 - abs(x - 35) / 1.5, 0, 1)
    ground = ground_of(Points.of(x, y, z + bank - ditch))
    assert ground[bank > 0.45].mean() > 0.9
    assert ground[ditch > 0.7].mean() > 0.9


@pytest.mark.parametrize("slope", [0, 0.6])
def test_auto_calls_low_outliers_noise(slope):
    _, x, y, z = scatter(60, 5)
    z[:60] -= np.geomspace(1.5, 400, 60)
    classes = classify(Points.of(x, y, z + slope * x), np.zeros(len(x), np.uint8), None, Classification())
    assert not (classes[:60] == 2).any()
    assert (classes[:60] == 7).mean() > 0.95
    assert (classes[60:] == 2).mean() > 0.99


def test_auto_labels_all_the_ground_of_a_terrestrial_scan():
    random, x, y, z = scatter(8, 2000)
    turn, height = random.uniform(0, 7, 20_000), random.uniform(0.4, 8, 20_000)
    x, y, z = np.r_[x, 4 + 0.2 * np.cos(turn)], np.r_[y, 4 + 0.2 * np.sin(turn)], np.r_[z, height]
    ground = ground_of(Points.of(x, y, z + 0.2 * x))
    assert ground[:-20_000].mean() > 0.98
    assert not ground[-20_000:].any()


@pytest.mark.parametrize("name", ["ground_bias", "slope_bias", "step_bias", "detail_bias"])
def test_each_bias_moves_the_result_its_way(name, site):
    points = site.cloud.points[site.cloud.points.x > 0]
    less, more = (ground_of(points, Auto(**{name: bias})).sum() for bias in (-3, 3))
    assert less < more


def test_mirror_test_reaches_the_edge_of_a_terrace():
    _, x, y, z = scatter(90, 1)
    points = Points.of(x, y, z + 4 * (x > 40))
    edge = (x > 40) & (x < 46)
    assert ground_of(points, Tin())[edge].mean() > 2 * ground_of(points, Tin(mirror=False))[edge].mean()


def test_the_presets_differ():
    assert len({preset.method for preset in PRESETS.values()}) == 3


@both
def test_a_sloping_site_narrower_than_a_seed_cell_is_all_ground(method):
    _, x, y, z = scatter(20, 4)
    assert ground_of(Points.of(x, y, z + 0.2 * x + 2 * np.sin(y / 9)), method).mean() > 0.98


def river_candidates(top):
    """Two banks 60 m apart, and between them only what `top` gives a height."""
    x, y = (values.ravel() + 0.5 for values in np.mgrid[0:80, 0:120])
    z = np.where(abs(y - 60) > 30, 0.0, top(x, y))
    points = Points.of(*(values[np.isfinite(z)] for values in (x, y, z)))
    candidates = candidates_of(points)
    everyone = np.arange(len(candidates))
    return candidates, rings.find(candidates, everyone, everyone)[0]


@pytest.mark.parametrize(("height", "is_deck"), [(5.0, True), (0.5, False)], ids=["deck", "causeway"])
def test_ground_left_in_mid_river_goes_if_it_hangs_over_the_banks(height, is_deck):
    candidates, neighbours = river_candidates(lambda x, y: np.where(abs(x - 40) < 3, height, np.nan))
    from_middle = abs(candidates.xyz[:, 1] - 60)
    ground = (from_middle < 22) | (from_middle > 30)  # the ends were removed
    assert (stranded_decks(candidates, neighbours, ground) == (from_middle < 22) & is_deck).all()


def test_a_high_flat_island_is_no_deck():
    candidates, neighbours = river_candidates(lambda x, y: np.where(np.hypot(x - 40, y - 60) < 10, 5.0, np.nan))
    assert not stranded_decks(candidates, neighbours, np.ones(len(candidates), bool)).any()
