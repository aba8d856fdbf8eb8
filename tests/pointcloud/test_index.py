import numpy as np
import pytest

from jiban.pointcloud.box import Box
from jiban.pointcloud.index import CellIndex


@pytest.fixture
def positions():
    x, y = np.random.default_rng(0).uniform(0, 100, (2, 20_000)).astype(np.float32)
    x[0] = 900_000
    return x, y


def test_a_stray_point_does_not_stretch_the_survey(positions):
    assert Box.around_survey(*positions) == pytest.approx((0, 0, 100, 100), abs=0.1)


@pytest.mark.parametrize("angle", [0, 0.4, np.pi / 2, 4])
def test_a_strip_holds_what_a_full_scan_finds(positions, angle):
    x, y = (v.astype(float) for v in positions)
    dx, dy = np.cos(angle), np.sin(angle)
    along, across = (x - 40) * dx + (y - 50) * dy, (y - 50) * dx - (x - 40) * dy
    found = CellIndex(*positions, Box.around_survey(*positions)).in_strip(40, 50, dx, dy, 90, 3)
    assert sorted(found) == list(np.flatnonzero((along >= 0) & (along <= 90) & (abs(across) <= 3)))


def test_a_stray_point_can_still_be_found(positions):
    index = CellIndex(*positions, Box.around_survey(*positions))
    assert list(index.in_box(Box(899_000, -1, 901_000, 101))) == [0]
