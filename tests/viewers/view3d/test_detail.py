import numpy as np
import pytest

from jiban.viewers.view3d.blocks import Blocks
from jiban.viewers.view3d.camera import Camera, Projection
from jiban.viewers.view3d.drawing import Drawing
from jiban.viewers.view3d.scene import Scene, Source


@pytest.fixture(scope="module")
def blocks(site):
    return Blocks(site.cloud.points, site.cloud.index)


def test_blocks_hold_every_point_once_however_they_are_fetched(site, blocks):
    none, some = blocks.counts * 0, blocks.counts // 3
    members = np.concatenate([blocks.members(none, some), blocks.members(some, blocks.counts)])
    assert np.array_equal(np.sort(members), np.arange(len(site.cloud)))
    assert np.array_equal(blocks.holding(blocks.members(none, some)), np.repeat(np.arange(len(some)), some))


def test_no_point_in_sight_is_culled(site, blocks):
    points, random = site.cloud.points, np.random.default_rng(0)
    for _ in range(20):
        camera = Camera(*random.uniform((-100, -80, 80, 2, 0, -30, 1), (100, 80, 120, 200, 360, 90, 3)))
        projection = Projection(camera, 400, 300)
        across, down = projection(points.x, points.y, points.z)
        in_sight = np.flatnonzero((across >= 0) & (across < 400) & (down >= 0) & (down < 300))
        assert (blocks.screen_areas(projection)[blocks.holding(in_sight)] > 0).all()


def test_the_budget_goes_to_what_is_near(site, blocks):
    stone = site.stones[0]
    home = blocks.holding(stone.indices[:1])
    far, near = (
        blocks.share_out(
            20_000, blocks.screen_areas(Projection(Camera().framing(site.places["quarry"][:3], r), 400, 300))
        )
        for r in (200, 35)
    )
    assert [far.sum(), near.sum()] == pytest.approx([20_000, 20_000], rel=0.02)
    assert near[home] > 3 * far[home]


def test_the_final_picture_has_more_points_than_the_quick_one(site):
    source = Source(site.cloud.points, lambda i: np.full((len(i), 4), 255, np.uint8), site.cloud.index)
    scene, drawing = Scene(source, Camera().framing((0, 0, 90), 200), 400, 300), Drawing()
    drawing.prepare(scene, [])
    quick, final = (drawing.picture(scene, is_final, lambda: None).point_count for is_final in (False, True))
    assert quick < final == len(site.cloud)
