import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from jiban.core.errors import DataError
from jiban.formats import framing
from jiban.formats.las.build import build_las
from jiban.formats.read import read_cloud
from jiban.studies.stems.plot import measure_again, survey_stems
from jiban.studies.stems.ring import TERMS, linearise, radii
from jiban.studies.stems.scan import Scan
from jiban.studies.stems.sections import frustum_volumes, polygon_area, subdivide
from tests.clouds import wooded_hill
from training.scenes.stand import Stand

SMALL = Stand(rows=2, density=4000, height=6, swaying=4)


def cloud_of(points):
    return framing.cloud_of([(Path("made.laz"), build_las(*points))])


def points_of(cloud):
    return np.array([cloud.points.x, cloud.points.y, cloud.points.z], float)


def tube(radius, x=0.0, height=5.0, count=40_000, seed=0):
    """`radius` is a function of direction and height."""
    rng = np.random.default_rng(seed)
    turns, z = rng.uniform(0, 2 * math.pi, count), rng.uniform(0, height, count)
    r = radius(turns, z)
    return np.array([x + r * np.cos(turns), r * np.sin(turns), z]) + rng.normal(0, 0.002, (3, count))


def paired(stand):
    cloud, trees = stand.scan()
    stems = list(survey_stems(cloud).stems.values())
    assert len(stems) == len(trees)
    return [(min(stems, key=lambda stem: math.dist(stem.position, tree.position)), tree) for tree in trees]


def test_subdivision_gives_a_nonagon_back_the_area_of_its_circle():
    turns = np.arange(9) * 2 * math.pi / 9
    polygon = smooth = np.column_stack([np.cos(turns), np.sin(turns)])
    for _ in range(4):
        smooth = subdivide(smooth)
    assert polygon_area(polygon) / math.pi == pytest.approx(0.921, abs=0.001)
    assert polygon_area(smooth) / math.pi == pytest.approx(1, abs=0.008)
    assert (smooth[::16] == polygon).all()


def test_frustums_are_exact_for_a_cone():
    assert frustum_volumes(math.pi * np.linspace(1, 0, 41) ** 2).sum() == pytest.approx(math.pi * 2 / 3)


def test_points_on_a_ring_are_not_outside_it():
    terms = np.r_[3, 4, 0.2, -0.1, 0.3, 0, np.random.default_rng(0).normal(0, 0.004, TERMS - 6)]
    turns, rise = np.linspace(0, 6, 50), np.linspace(-0.2, 0.2, 50)
    r = radii(terms[None], turns)[0]
    points = np.array([3 + 0.2 * rise + r * np.cos(turns), 4 - 0.1 * rise + r * np.sin(turns), 7 + rise])
    assert np.abs(linearise(points, 7.0, terms)[1]).max() < 1e-9


def test_scan_finds_the_same_points_as_a_plain_search():
    cloud = wooded_hill(count=40_000, size=10)
    scan, (x, y, z) = Scan(cloud), points_of(cloud)
    plain = np.flatnonzero((np.hypot(x - 9.5, y - 0.4) <= 1.3) & (z >= 101.53) & (z < 108.2))
    assert len(plain) > 100 and sorted(scan.within(9.5, 0.4, 1.3, 101.53, 108.2)) == plain.tolist()
    assert len(set(scan.within(9.5, 0.4, 1.3, 101.53, 108.2, most=50)) & set(plain)) == 50


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"slope": 38},
        {"lean": 22, "bend": 0.15},
        {"oval": 0.22, "flutes": 0.08},
        {"shrubs": 20, "branches": 60},
        {"gap": 1.2, "height": 8},
        {"density": 700},
        {"diameters": (0.7, 1.2), "density": 1500, "swaying": 0},
        {"swaying": 1, "sway": 0.08},
        {"ground": False, "rows": 1},
    ],
    ids=str,
)
def test_every_stem_is_found_and_measured(changes):
    for stem, tree in paired(replace(SMALL, seed=7, **changes)):
        assert math.dist(stem.position, tree.position) < 0.02
        assert stem.base == pytest.approx(tree.base, abs=0.04)
        assert stem.height == pytest.approx(tree.height, abs=0.1)
        assert stem.basal_area == pytest.approx(tree.basal_area, rel=0.03)
        assert stem.volume == pytest.approx(tree.volume, rel=0.05 if tree.sway else 0.03)
        assert stem.volume_by_metre.sum() == pytest.approx(stem.volume)
        assert bool(stem.sway) == bool(tree.sway) and not stem.doubts


def test_a_swaying_stem_is_too_large_until_it_is_corrected():
    ((stem, tree),) = paired(Stand(rows=1, swaying=1, sway=0.08, diameters=(0.14, 0.15)))
    assert stem.uncorrected_volume > 1.07 * tree.volume and stem.volume == pytest.approx(tree.volume, rel=0.03)
    assert abs(math.sin(stem.sway.direction - tree.wind)) < 0.1


def test_stems_seen_from_one_side_say_so():
    for stem, tree in paired(replace(SMALL, seen=180, flutes=0, swaying=0)):
        assert stem.doubts == ["one-sided"] and 0.45 < stem.seen < 0.65
        assert np.median(stem.sections.seen) < 0.65
        assert stem.basal_area == pytest.approx(tree.basal_area, rel=0.06)


def test_a_stem_that_widens_upward_is_doubted():
    assert survey_stems(cloud_of(tube(lambda t, z: 0.1 + 0.007 * z, height=7))).stems[1].doubts == ["widens"]


def test_sparse_sections_get_fewer_sectors():
    sectors = [
        np.median(survey_stems(cloud_of(tube(lambda t, z: 0.1, count=count))).stems[1].sections.sectors)
        for count in (3000, 8000, 20_000)
    ]
    assert sectors == [9, 18, 36]


def test_buttresses_are_measured_as_they_are_and_a_tape_bridges_them():
    def lobes(z):
        return 0.45 * np.exp(-z / 2)

    (stem,) = survey_stems(cloud_of(tube(lambda t, z: 0.3 * (1 + lobes(z) * np.cos(4 * t)), height=7))).stems.values()
    for height in (0.3, 1.3, 5):
        assert stem.area_at(height) == pytest.approx(math.pi * 0.09 * (1 + lobes(height) ** 2 / 2), rel=0.02)
    assert stem.tape_dbh > 1.1 * stem.dbh


def test_lean_taper_and_tape_follow_the_geometry():
    points = tube(lambda t, z: 0.2 - 0.01 * z)
    points[0] += 0.3 * points[2]
    (stem,) = survey_stems(cloud_of(points)).stems.values()
    assert stem.lean == pytest.approx((math.degrees(math.atan(0.3)), 90), abs=0.3)
    assert stem.taper == pytest.approx(0.02, abs=0.001)
    assert stem.tape_dbh / stem.dbh == pytest.approx((1 + 1 / math.hypot(1, 0.3)) / 2, abs=0.003)


def test_twin_stems_are_two_but_a_limb_and_a_stump_are_none():
    limb = tube(lambda t, z: 0.05, height=3, count=8000, seed=2)
    limb[0] -= 0.4 * limb[2]
    limb[2] += 2.2
    parts = [tube(lambda t, z: 0.15), tube(lambda t, z: 0.1, x=0.28, seed=1), limb, tube(lambda t, z: 0.2, 2, 1.2)]
    stems = survey_stems(cloud_of(np.hstack(parts))).stems.values()
    assert [stem.dbh for stem in stems] == pytest.approx([0.3, 0.2], rel=0.015)


def test_stray_points_change_nothing():
    cloud, trees = SMALL.scan()
    strays = np.array([[9e5, 3, 3, 4], [3, -7e5, 3, 4], [100, 100, 9000, 91]])
    plot = survey_stems(cloud_of(np.hstack([points_of(cloud), strays])))
    assert plot.totals()["volume"] == pytest.approx(sum(tree.volume for tree in trees), rel=0.01)
    assert plot.area == pytest.approx(64, rel=0.05)


def test_noise_is_left_out_when_a_stem_is_measured_again():
    cloud = cloud_of(tube(lambda t, z: 0.15))
    plot = survey_stems(cloud)
    seeds = {1: plot.stems[1].seed}
    assert measure_again(plot.scan, seeds, plot.settings)[1].volume == plot.stems[1].volume
    cloud.classes[cloud.points.z > 4.5] = 18
    assert measure_again(plot.scan, seeds, plot.settings)[1].height == pytest.approx(4.5, abs=0.051)
    cloud.classes[:] = 7
    assert measure_again(plot.scan, seeds, plot.settings) == {}
    with pytest.raises(DataError, match="100% of the points are classed as noise"):
        survey_stems(cloud)


@pytest.mark.parametrize("count", [1, 3, 12_000])
def test_an_airborne_cloud_is_too_sparse(count):
    with pytest.raises(DataError, match=r"hill\.laz.*too sparse for stems"):
        survey_stems(wooded_hill(count))


def test_shrubs_walls_and_repeated_points_are_no_stems():
    rng = np.random.default_rng(0)
    shrub, wall = rng.normal(0, 0.3, (3, 40_000)) * np.c_[[1, 1, 3]], rng.uniform(0, 4, (3, 40_000)) * np.c_[[1, 0, 1]]
    for points in (shrub, wall, np.ones((3, 5000))):
        with pytest.raises(DataError, match="no stem was found"):
            survey_stems(cloud_of(points))


def test_the_reference_plot(shared):
    stems = list(survey_stems(read_cloud(shared / "terrestrial/simulated_plot.laz")).stems.values())
    truth = np.loadtxt(shared / "terrestrial/simulated_plot_truth.csv", delimiter=",", skiprows=1)
    assert len(stems) == len(truth)
    for east, north, area, volume, sway in truth:
        stem = min(stems, key=lambda stem: math.dist(stem.position, (east, north)))
        assert (stem.basal_area, stem.volume) == pytest.approx((area, volume), rel=0.03) and bool(stem.sway) == sway


@pytest.mark.parametrize(
    ("name", "count", "thickest"),
    [("pine.laz", 1, 0.25), ("spruce.laz", 1, 0.235), ("pine_plot.laz", 15, 0.29), ("itsme_buttressed_1.txt", 1, 0.33)],
)
def test_real_scans(shared, name, count, thickest):
    stems = survey_stems(read_cloud(shared / "terrestrial" / name)).stems.values()
    assert len(stems) == count and not any(stem.sway for stem in stems)
    assert max(stem.dbh for stem in stems) == pytest.approx(thickest, abs=0.015)
