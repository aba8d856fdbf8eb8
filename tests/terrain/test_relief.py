import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from jiban.core.errors import Cancelled, SettingError
from jiban.core.progress import Progress
from jiban.terrain import relief
from jiban.terrain.relief import KINDS, STRETCHES, ReliefSettings, reach, relief_image, relief_values

DEFAULTS = ReliefSettings()


def plane(degrees, bearing=30, size=60, cell=0.5):
    """Rises toward `bearing`."""
    rows, columns = np.mgrid[:size, :size] * cell
    along = columns * np.sin(np.radians(bearing)) - rows * np.cos(np.radians(bearing))
    return (100 + along * np.tan(np.radians(degrees))).astype(np.float32)


def rough(size=90):
    random = np.random.default_rng(1)
    heights = plane(20, size=size) + random.normal(0, 0.2, (size, size)).astype(np.float32)
    heights[random.random(heights.shape) < 0.01] = np.nan
    heights[30:42, 50:70] = np.nan
    return heights


@pytest.mark.parametrize("directions", [7, 16])
@pytest.mark.parametrize("degrees", [0, 35, 80])
def test_a_plane_has_no_relief_even_at_borders_and_voids(degrees, directions):
    heights = plane(degrees)
    heights[20:30, 25:40] = np.nan
    expected = {"slope": degrees, "positive-openness": 90, "negative-openness": 90, "local-relief": 0}
    for kind, value in expected.items():
        values = relief_values(heights, 0.5, kind, ReliefSettings(directions=directions))
        assert values.dtype == np.float32
        np.testing.assert_allclose(values, np.where(np.isnan(heights), np.nan, value), atol=0.01)


def test_a_cone_has_the_openness_and_sky_view_of_its_angle():
    rows, columns = np.mgrid[-30:31, -30:31]
    pit = (np.hypot(rows, columns) * np.tan(np.radians(30))).astype(np.float32)
    expected = {"positive-openness": 60, "negative-openness": 120, "sky-view": 0.5}
    for kind, value in expected.items():
        assert relief_values(pit, 1, kind, ReliefSettings(directions=8))[30, 30] == pytest.approx(value, abs=0.01)


@pytest.mark.parametrize(("radius", "angle"), [(9.5, 0), (10, 45), (200, 45)])
def test_the_radius_is_in_metres(radius, angle):
    heights = np.zeros((50, 50), np.float32)
    heights[25, 30] = 10  # 10 m east of the cell that is read
    values = relief_values(heights, 2, "positive-openness", ReliefSettings(radius=radius, directions=4))
    assert values[25, 25] == pytest.approx(90 - angle / 4, abs=0.01)


def test_local_relief_is_the_height_over_the_mean_of_a_square():
    heights = np.random.default_rng(0).normal(size=(30, 30)).astype(np.float32)
    found = relief_values(heights, 1, "local-relief", ReliefSettings(radius=4))[15, 12]
    assert found == pytest.approx(heights[15, 12] - heights[11:20, 8:17].mean(), abs=1e-5)


def test_the_sun_lights_the_slope_that_faces_it():
    assert relief_values(plane(55, bearing=135), 0.5, "hillshade", DEFAULTS).min() > 0.999
    assert relief_values(plane(55, bearing=315), 0.5, "hillshade", DEFAULTS).max() == 0


@hypothesis_settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.sampled_from(list(KINDS)),
    st.sampled_from([0.3, 0.5, 5.0]),
    st.sampled_from(list(STRETCHES)),
    st.tuples(st.integers(0, 89), st.integers(0, 89), st.integers(1, 40), st.integers(1, 40)),
)
def test_a_crop_with_its_reach_equals_the_whole(kind, cell, stretch, place):
    heights, settings = rough(), ReliefSettings(radius=4, stretch=stretch)
    (row, column, rows, columns), margin = place, reach(kind, cell, settings)
    top, left = max(row - margin, 0), max(column - margin, 0)
    crop = heights[top : row + rows + margin, left : column + columns + margin]
    whole, part = (relief_image(grid, cell, kind, settings, height_range=(80, 120)) for grid in (heights, crop))
    assert np.array_equal(part[row - top :, column - left :][:rows, :columns], whole[row:, column:][:rows, :columns])


@pytest.mark.parametrize("kind", KINDS)
def test_blocks_leave_no_seams_and_voids_are_clear(kind, monkeypatch):
    heights, settings = rough(), ReliefSettings(radius=3)
    whole = relief_image(heights, 0.5, kind, settings)
    monkeypatch.setattr(relief, "BLOCK", 17)
    assert np.array_equal(relief_image(heights, 0.5, kind, settings), whole)
    assert np.array_equal(whole[..., 3], np.where(np.isnan(heights), 0, 255))
    assert whole[~np.isnan(heights), 1].std() > 5
    assert np.array_equal(heights, rough(), equal_nan=True)
    assert relief_image(heights[:1, :1], 0.5, kind, DEFAULTS).shape == (1, 1, 4)


@pytest.mark.parametrize("degrees", [0, 35])
@pytest.mark.parametrize("bearing", [0, 90])
def test_red_relief_shows_one_stray_point_and_a_low_bank(degrees, bearing):
    plain = plane(degrees, bearing, size=100)
    marked = plain + np.float32(0.5) * np.clip(1 - np.abs(np.arange(100, dtype=np.float32) - 70) / 4, 0, 1)
    marked[50, 20] += 0.3
    before, after = (relief_image(h, 0.5, "red-relief", DEFAULTS)[50, :, :3].mean(axis=1) for h in (plain, marked))
    assert after[20] - before[20] > 40
    assert after[70] - before[70] > 30


def test_bad_requests_are_refused():
    with pytest.raises(SettingError, match="red-relief"):
        relief_image(plane(0), 1, "red-releif", DEFAULTS)
    with pytest.raises(SettingError, match="picture"):
        relief_values(plane(0), 1, "cs", DEFAULTS)
    stopped = Progress()
    stopped.cancel()
    with pytest.raises(Cancelled):
        relief_image(plane(0), 1, "slope", DEFAULTS, stopped)


@pytest.mark.parametrize("columns", [5, 31, 32, 33, 70])
def test_openness_equals_a_plain_search_whatever_is_left_of_the_last_vector(columns):
    heights, steps = rough()[:40, :columns].copy(), np.arange(1, 7)
    heights[10:14, :3] = np.nan
    padded, angles = np.pad(heights, 6, constant_values=np.nan), []
    for down, right in ((0, 1), (0, -1), (1, 0), (-1, 0)):
        seen = [padded[6 + k * down :, 6 + k * right :][:40, :columns] for k in steps]
        tangents = (seen - heights) / steps[:, None, None]
        angles.append(np.degrees(np.arctan([np.fmax.reduce(tangents), np.fmin.reduce(tangents)])))
    highest, lowest = np.mean(angles, axis=0)
    for kind, expected in (("positive-openness", 90 - highest), ("negative-openness", 90 + lowest)):
        found = relief_values(heights, 1.0, kind, ReliefSettings(radius=6, directions=4))
        assert (np.isnan(found) == np.isnan(heights)).all()
        assert found[~np.isnan(expected)] == pytest.approx(expected[~np.isnan(expected)], abs=0.002)
