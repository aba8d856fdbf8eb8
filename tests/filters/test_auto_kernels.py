"""The kernels behind `auto`, against slow and obvious versions of themselves."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.interpolate import LinearNDInterpolator

from jiban.core.progress import Progress
from jiban.filters.auto import columns, openings, patches, rings, sections, sheets, steps
from jiban.filters.auto.candidates import Candidates
from jiban.filters.auto.columns import Columns
from jiban.filters.blocks import Blocks
from jiban.filters.surface import heights_above
from jiban.pointcloud.points import Points


def candidates_of(points):
    source = Columns.of(Blocks(points), Progress())
    return Candidates.lowest_of(source, np.arange(len(source.starts) - 1))[0]


def scattered(count):
    x, y = np.random.default_rng(0).uniform(-30, 30, (2, count)).round(3)
    return Points.of(x, y, 0.5 * x - 0.2 * y)


@pytest.fixture(scope="module")
def house():
    """Level ground with a roof 10 m square and 4 m high, and the index of the roof's centre."""
    x, y = np.mgrid[-40:40, -40:40].reshape(2, -1) + 0.5
    candidates = candidates_of(Points.of(x, y, 4 * (np.maximum(abs(x), abs(y)) < 5)))
    return candidates, np.argmin(np.hypot(*candidates.xyz.T[:2]))


def test_blocks_hold_every_point_once():
    points = scattered(5000)
    points = Points.of(points.x * 40, points.y * 40, 0)
    blocks = Blocks(points)
    assert sorted(np.concatenate([blocks.within(block) for block in blocks.cut(0)])) == list(range(5000))


def test_candidates_start_as_each_cells_lowest_point():
    points, cells = scattered(9000), {}
    for x, y, z in zip(points.x, points.y, points.z, strict=True):
        cells.setdefault((y // 1, x // 1), []).append(z)
    candidates = candidates_of(points)
    assert candidates.z.tolist() == [min(cells[key]) for key in sorted(cells)]
    assert candidates.features[:, columns.ROW.top].tolist() == [np.ptp(cells[key]) for key in sorted(cells)]


def test_rings_are_the_nearest_in_each_direction_and_fit_a_plane():
    candidates = candidates_of(scattered(600))
    everyone, measures = np.arange(len(candidates)), np.empty((len(rings.WITH_TRENDS), len(candidates)), np.float32)
    found = rings.measure(candidates, everyone, everyone, measures)
    row, column = np.divmod(candidates.keys, candidates.columns)
    for i in range(0, len(candidates), 7):
        north, east = row - row[i], column - column[i]
        inside = (north >= 0) & (east > north) & (east <= 48)  # the wedge that starts due east
        distance = np.where(inside, 5 * east + 2 * north, 999)
        assert found[0, i] == (distance.argmin() if distance.min() < 245 else -1)
    surrounded = (found >= 0).all(axis=0)
    assert abs(measures[rings.ROW.residual, surrounded]).max() < 0.02
    assert measures[rings.ROW.slope, surrounded] == pytest.approx(np.hypot(0.5, 0.2), abs=0.02)


@pytest.mark.parametrize("radius", [1, 5, 40])
def test_window_filters_match_scipy(radius):
    candidates = candidates_of(scattered(2000))
    raster, width = candidates.raster(candidates.z, 0), 2 * radius + 1
    assert (openings.spread(raster, radius, np.minimum) == ndimage.minimum_filter(raster, width, mode="nearest")).all()
    sums, counts = (
        ndimage.uniform_filter(v, width, mode="constant")
        for v in (raster, candidates.raster(np.ones(len(candidates)), 0))
    )
    expected = candidates.at_points(sums) / candidates.at_points(counts)
    np.testing.assert_allclose(openings.LocalMean(candidates, radius)(candidates.z), expected, atol=1e-3)


def test_a_roof_is_stepped_up_to_from_every_side(house):
    candidates, centre = house
    gains = np.empty((len(steps.FEATURES), len(candidates)), np.float32)
    steps.measure(candidates, gains)
    assert 3.4 < gains[0, centre] <= 4
    assert not gains[:, candidates.z == 0].any()
    across = np.empty((len(sections.FEATURES), len(candidates)), np.float32)
    sections.measure(candidates, across)
    assert across[-len(sections.ROW) :, centre].tolist() == [1, 0, 4, 4, 3]


def test_a_roof_is_a_patch_whose_edge_falls(house):
    candidates, centre = house
    everyone, measures = np.arange(len(candidates)), np.empty((len(rings.FEATURES), len(candidates)), np.float32)
    neighbours = rings.measure(candidates, everyone, everyone, measures)
    found = patches.Patches(candidates, neighbours, 0.2, 0.2, False).measures(everyone)
    assert [row[centre] for row in found] == pytest.approx([10, 1, 0, 4, 0], abs=1e-3)


def test_heights_match_linear_interpolation():
    ground, points = scattered(3000), scattered(700)
    ground = Points.of(ground.x, ground.y, np.sin(ground.x / 3))
    points = Points.of(points.x * 0.8, points.y * 0.8, 5)
    expected = 5 - LinearNDInterpolator(np.c_[ground.x, ground.y], ground.z)(points.x, points.y)
    np.testing.assert_allclose(heights_above(points, ground, Progress()), expected, atol=0.02)


@pytest.mark.parametrize("count", [40, 700])
def test_a_column_is_sorted_and_described(count):
    random = np.random.default_rng(0)
    x, y = random.uniform(0.01, 0.99, (2, count))
    face = 3 * x + random.normal(0, 0.05, count) * np.hypot(1, 3)
    z = np.r_[-6, face, np.full(9, 20.0)]
    points = Points.of(np.r_[0.5, x, x[:9]], np.r_[0.5, y, y[:9]], z, 1, np.r_[np.ones(count + 7), 2, 2, 2])
    source, first = Columns.of(Blocks(points), Progress()), np.array([0])
    assert (np.diff(points.z[source.order]) >= 0).all() and sorted(source.order) == list(range(len(z)))
    assert source.above(first, first, 0.1) == [1] and source.above(first, first, 30) == [-1]
    found = dict(zip(columns.ROW._fields, source.describe(first, first + 1)[0], strict=True))
    spread, axes = np.linalg.eigh(np.cov([x, y, face]))
    assert found["layer_thickness"] == pytest.approx(spread[0] ** 0.5, rel=0.1)
    assert found["layer_level"] == pytest.approx(abs(axes[2, 0]), abs=0.03)
    assert found["layer_height"] == pytest.approx(np.ptp(face), abs=1e-5)
    assert found["sheet_rise"] == pytest.approx(20 - face.min(), abs=1e-5)
    assert [found["sheet_share"], found["not_last_share"]] == pytest.approx([6 / (count + 9), 3 / (count + 9)])


def test_a_sheet_has_company_on_any_slope_and_noise_has_none():
    x, y = np.mgrid[-30:30, -30:30].reshape(2, -1) + 0.5
    candidates, found = candidates_of(Points.of(x, y, 0.8 * x)), np.empty((len(sheets.FEATURES), 2), np.float32)
    middle = np.repeat(np.argmin(np.hypot(*candidates.xyz.T[:2])), 2)
    sheets.Sheets(candidates).measure(middle, candidates.z[middle] - np.float32([0, 2]), found)
    assert found[[sheets.ROW.level_30cm, sheets.ROW.over_3m]].tolist() == [[1, 0], [0, 1]]
