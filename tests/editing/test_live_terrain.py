import numpy as np
import pytest

from jiban.editing.live_terrain import LiveTerrain
from jiban.editing.project import Project
from jiban.editing.section import Section, ground_line
from jiban.pointcloud.box import Box
from jiban.pointcloud.grid import Grid
from jiban.terrain.relief import KINDS, ReliefSettings
from tests.clouds import hill_height, wooded_hill


@pytest.mark.parametrize(("seed", "kind"), list(enumerate(KINDS)))
def test_relief_mended_in_place_equals_relief_made_afresh(seed, kind):
    rng = np.random.default_rng(seed)
    cloud = wooded_hill(30_000, size=150, seed=seed)
    project, settings = Project(cloud), ReliefSettings(radius=5, directions=8)
    grid = Grid.covering(cloud.points.box if seed % 2 else Box(40, 30, 110, 90), 1.0)
    live = LiveTerrain(cloud, cloud.classes, grid)
    live.draw(kind, settings)
    first = live.image.values.copy()
    project.listeners.append(lambda change: change.ground_box and live.update(change.ground_box))
    for step in range(25):
        if step % 4 == 3:
            project.go_to(int(rng.integers(project.position + 1)))
        else:  # from single points to voids wider than the gap, at the border too
            near = cloud.index.near(*rng.uniform(0, 150, 2), rng.choice([0.7, 2, 6, 28]))
            project.edit("Lasso", near, int(rng.integers(1, 3)))
        fresh = LiveTerrain(cloud, cloud.classes, grid)
        np.testing.assert_array_equal(live.heights.values, fresh.heights.values)
    project.edit("Lasso", cloud.index.near(70, 60, 3), 2)
    fresh = LiveTerrain(cloud, cloud.classes, grid)
    fresh.draw(kind, settings)
    np.testing.assert_array_equal(live.image.values, fresh.image.values)
    assert (live.image.values != first).any()


def test_the_ground_line_leaves_out_withheld_points_as_the_terrain_does():
    cloud = wooded_hill(4000)
    cloud.withheld[cloud.classes != 2] = True
    cloud.classes[:] = 2
    along, heights = ground_line(cloud, Section(10, 30, 50, 30, 1))
    np.testing.assert_allclose(heights, hill_height(10 + along, 30), atol=0.05)
