"""What the two renderers have in common: they turn batches of points into colour and depth."""

from typing import NamedTuple, Protocol

from jiban.core.arrays import Array, Floats
from jiban.viewers.view3d.camera import Projection
from jiban.viewers.view3d.point_cache import Batch


class Dots(NamedTuple):
    """A dot's width in pixels is `spread` times its spacing over its depth, within limits."""

    spread: float
    smallest: float
    largest: float


class Buffers(NamedTuple):
    colours: Array  # uint32, red in the lowest byte
    depths: Floats  # metres; infinite where nothing was drawn


class Renderer(Protocol):
    name: str

    def begin(self, projection: Projection, dots: Dots, far: float) -> None: ...

    def draw(self, batch: Batch) -> None: ...

    def finish(self) -> Buffers: ...

    def close(self) -> None: ...
