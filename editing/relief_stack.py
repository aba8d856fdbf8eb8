"""The images that the relief panel lays over each other, brought up to date on a background thread."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from jiban.core.arrays import Bytes
from jiban.core.caching import cached_property
from jiban.core.progress import Progress
from jiban.editing.live_terrain import LiveTerrain, overview_grid
from jiban.pointcloud.box import Box
from jiban.pointcloud.classes import HIGH_NOISE, LOW_NOISE
from jiban.pointcloud.cloud import Cloud
from jiban.pointcloud.grid import Grid, Raster
from jiban.terrain.relief import ReliefSettings, relief_picture
from jiban.terrain.surfaces import make_surface

Publish = Callable[[dict[str, Raster], Raster | None], object]  # the images by name, and the whole site's heights


@dataclass(frozen=True, eq=False)
class ReliefRequest:
    kind: str
    settings: ReliefSettings
    detail: Grid | None = None
    compared: Bytes | None = None  # other classes, for the left of a swipe
    shows_surface: bool = False


class ReliefStack:
    """Append the box of every change of ground to `changed`, from any thread, and then call `refresh`."""

    def __init__(self, cloud: Cloud) -> None:
        self._cloud = cloud
        self._overview = overview_grid(cloud)
        self._layers: dict[str, LiveTerrain] = {}
        self.changed: deque[Box] = deque()

    def refresh(self, request: ReliefRequest, publish: Publish, progress: Progress) -> None:
        """Calls `publish` each time that there is something new to see."""
        wanted = {"overview": (self._cloud.classes, self._overview), "detail": (self._cloud.classes, request.detail)}
        if request.compared is not None:
            wanted |= {f"before {name}": (request.compared, grid) for name, (_, grid) in wanted.items()}
        self._layers = {name: layer for name, layer in self._layers.items() if name in wanted and wanted[name][1]}
        self._update(lambda: self._publish(request, publish))
        for name, (classes, grid) in wanted.items():
            if grid is None:
                continue
            layer = self._layers.get(name)
            if layer is None or layer.grid != grid or layer.classes is not classes:
                layer = LiveTerrain(self._cloud, classes, grid, progress)
            if layer.style != (request.kind, request.settings):
                layer.draw(request.kind, request.settings, progress)
                self._layers[name] = layer
                self._publish(request, publish)
        self._publish(request, publish)

    def _update(self, publish: Callable[[], None]) -> None:
        boxes = [self.changed.popleft() for _ in range(len(self.changed))]
        if len(boxes) > 20:  # a jump through the history
            corners = np.reshape(boxes, (-1, 2))
            boxes = [Box.around(corners[:, 0], corners[:, 1])]
        for name in ("detail", "overview"):  # what the user is looking at comes first
            if boxes and name in self._layers:
                for box in boxes:
                    self._layers[name].update(box)
                publish()

    def _publish(self, request: ReliefRequest, publish: Publish) -> None:
        images = {name: layer.image for name, layer in self._layers.items() if layer.image}
        if request.shows_surface:
            images = {name: image for name, image in images.items() if name.startswith("before")}
            images["overview"] = self._surface
        publish(images, self._layers["overview"].heights if "overview" in self._layers else None)

    @cached_property
    def _surface(self) -> Raster:
        return shaded_surface(self._cloud, self._overview)


def shaded_surface(cloud: Cloud, grid: Grid) -> Raster:
    """The top of everything, to find one's way by before there is ground."""
    solid = (cloud.classes != LOW_NOISE) & (cloud.classes != HIGH_NOISE) & ~cloud.withheld
    image = relief_picture(
        make_surface(cloud.points, solid, grid, cloud.frame), "hillshade", ReliefSettings(sun_height=55)
    )
    pixels = image.values
    pixels[..., :3] += (255 - pixels[..., :3]) // 4  # crowns are so steep that they would be black
    return image
