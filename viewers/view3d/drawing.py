"""Draws one picture of a scene, in slices of measured length."""

import math
import time
from collections.abc import Callable, Iterable

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QImage

from jiban.core.arrays import Indices, Mask
from jiban.viewers.view3d.blocks import Blocks
from jiban.viewers.view3d.camera import Projection
from jiban.viewers.view3d.cpu import CpuRenderer
from jiban.viewers.view3d.point_cache import Lift, PointCache
from jiban.viewers.view3d.renderer import Dots, Renderer
from jiban.viewers.view3d.scene import Picture, Scene, Source
from jiban.viewers.view3d.shading import shade

SLICE = 0.022  # seconds of drawing for a moving picture
PAUSES = 6  # chances to give way in that time while refining, so that an edit soon has the processor
SLICE_POINTS = (30_000, 1_500_000)
MOVING_PIXELS, SMOOTHED_PIXELS = 700_000, 2_500_000
MOVING_CELLS, RESTING_CELLS = 50_000, 2_000_000  # of the drape
POINTS_PER_PIXEL = 16  # visible ones; more would change nothing
MOST_POINTS = 24_000_000
DOT_SPREAD = 1.9  # dot width over point spacing, which nearly closes a surface
LARGEST_DOT = 8.0  # logical pixels
LIFT_SHARE = 0.4  # of the site's length


class Drawing:
    """Belongs to the drawing thread."""

    def __init__(self) -> None:
        self.renderer: Renderer = CpuRenderer()
        self._source: Source | None = None
        self._cache: PointCache | None = None
        self._is_ground: Mask | None = None
        self._slice_points = 200_000

    def use(self, renderer: Renderer) -> None:
        self.renderer.close()
        self.renderer, self._slice_points = renderer, 200_000

    def prepare(self, scene: Scene, recoloured: Iterable[Indices | None]) -> None:
        if scene.source is not self._source:
            self._source = self._cache = self._is_ground = None  # free the old before making the new
            if source := scene.source:
                self._cache = PointCache(Blocks(source.points, source.index), source.colour_of)
            self._source = source
        elif self._cache:
            for changed in recoloured:
                self._cache.forget_colours(changed)
        if self._cache and scene.is_ground is not None and scene.is_ground is not self._is_ground:
            self._cache.mark_ground(scene.is_ground)
            self._is_ground = scene.is_ground

    def picture(self, scene: Scene, final: bool, give_way: Callable[[], None]) -> Picture:
        """A quick picture, or the final one. `give_way` is called between slices, and may wait or raise."""
        ratio = _resolution(scene, final)
        projection = Projection(scene.camera, max(1, round(scene.width * ratio)), max(1, round(scene.height * ratio)))
        size = scene.point_size
        dots = Dots(
            DOT_SPREAD * size * projection.focal, max(1.0, 0.75 * size * ratio), max(1, LARGEST_DOT * size * ratio)
        )
        self.renderer.begin(projection, dots, self._far(scene))
        drawn, spacing = self._draw_points(self._cache, scene, final, give_way) if self._cache else (0, 0.0)
        buffers = self.renderer.finish()
        if scene.drape:
            give_way()
            scene.drape.draw(projection, RESTING_CELLS if final else MOVING_CELLS, buffers)
        give_way()
        background = int.from_bytes(bytes(scene.background), "little")
        dot = 0.0 if scene.drape else min(DOT_SPREAD * size * spacing * ratio, dots.largest)
        pixels = shade(buffers, projection.focal, max(1, round(ratio)), dot, background)
        give_way()
        image = QImage(pixels.data, pixels.shape[1], pixels.shape[0], QImage.Format.Format_RGBX8888)
        image = image.convertToFormat(QImage.Format.Format_RGB32)
        if ratio > scene.pixel_ratio:
            width, height = round(scene.width * scene.pixel_ratio), round(scene.height * scene.pixel_ratio)
            image = image.scaled(width, height, mode=Qt.TransformationMode.SmoothTransformation)
        return Picture(scene, image, buffers.depths, self._cache.blocks if self._cache else None, drawn, final)

    def _far(self, scene: Scene) -> float:
        """A depth beyond every block."""
        if self._cache is None:
            return 2 * scene.camera.distance
        corners = np.array([self._cache.blocks.least.min(axis=0), self._cache.blocks.most.max(axis=0)])
        farthest = np.abs(corners - scene.camera.target).max(axis=0) * (1, 1, scene.camera.exaggeration)
        return 2 * (scene.camera.distance + float(np.linalg.norm(farthest)))

    def _draw_points(
        self, cache: PointCache, scene: Scene, final: bool, give_way: Callable[[], None]
    ) -> tuple[int, float]:
        """Returns how many were drawn, and their typical spacing in logical pixels."""
        box = cache.blocks.index.box
        metres = scene.lift * LIFT_SHARE * max(box.width, box.height) / scene.camera.exaggeration
        lift = Lift(metres, scene.lift, scene.drape is not None)
        areas = cache.blocks.screen_areas(scene.projection, metres)
        enough = POINTS_PER_PIXEL * scene.width * scene.height * scene.pixel_ratio / cache.shown_share()
        counts = cache.blocks.share_out(int(min(enough, MOST_POINTS if final else self._slice_points)), areas)
        while cache.fetch_towards(counts):
            give_way()
        start, total, drawn = 0, int(counts.sum()), 0
        while start < total:
            give_way()
            stop = min(start + self._slice_points // PAUSES, total) if final else total
            began = time.perf_counter()
            batch = cache.batch(counts, start, stop, lift)
            self.renderer.draw(batch)
            self._adjust_slice(stop - start, time.perf_counter() - began)
            start, drawn = stop, drawn + len(batch.colours)
        return drawn, math.sqrt(areas.sum() / max(drawn, 1))

    def _adjust_slice(self, count: int, seconds: float) -> None:
        """Follow the machine's speed, gently, so that detail does not flicker."""
        if count > self._slice_points / 2:
            wanted = np.clip(count * SLICE / max(seconds, 1e-4) / self._slice_points, 0.5, 2) ** 0.5
            self._slice_points = int(np.clip(self._slice_points * wanted, *SLICE_POINTS))


def _resolution(scene: Scene, final: bool) -> float:
    """Pixels drawn per logical pixel: few while moving, and at rest more than the screen has, to smooth the edges."""
    area = scene.width * scene.height
    if not final:
        return min(scene.pixel_ratio, math.sqrt(MOVING_PIXELS / area))
    return max(scene.pixel_ratio, 2.0) if 4 * area <= SMOOTHED_PIXELS else scene.pixel_ratio
