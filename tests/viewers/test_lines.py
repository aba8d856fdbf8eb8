import numpy as np
import pytest
import shapely

from jiban.viewers.lines import _cover, joined


@pytest.mark.parametrize("radius", [0.3, 0.75, 2.5])
def test_a_line_covers_pixels_by_their_distance_from_it(radius):
    rng = np.random.default_rng(0)
    lines = [*rng.uniform(-30, 90, (6, 3, 2)), np.array([[-1e9, 7.2], [1e9, 7.2]]), np.array([[9.0, 30], [9, 30.01]])]
    cover = np.zeros((40, 60), np.uint8)
    _cover(*joined(lines).T.copy(), radius, cover)
    centres = shapely.points(*np.meshgrid(np.arange(60) + 0.5, np.arange(40) + 0.5))
    distance = shapely.distance(shapely.MultiLineString(lines), centres)
    assert cover == pytest.approx(255 * np.clip(radius + 0.5 - distance, 0, min(2 * radius, 1)), abs=1.01)
