"""The one camera that both renderers, the overlays and the lasso share."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jiban.core.arrays import Floats
from jiban.core.caching import cached_property

Position = tuple[float, float, float]

HALF_ANGLE = math.radians(17)  # of view, across the picture's shorter side
LIMITS = {"distance": (0.05, 1e6), "pitch": (-89.0, 90.0), "exaggeration": (0.1, 50.0)}


@dataclass(frozen=True)
class Camera:
    """Looks at (x, y, z) from `distance` metres, facing `heading` degrees east of north and `pitch` degrees down."""

    x: float = 0.0
    y: float = 0.0
    z: float = 0.0
    distance: float = 100.0
    heading: float = 12.0
    pitch: float = 36.0
    exaggeration: float = 1.0

    def changed(self, **values: float) -> "Camera":
        """A copy with new values, each held within its limits."""
        for name, value in values.items():
            low, high = LIMITS.get(name, (-math.inf, math.inf))
            values[name] = min(max(float(value), low), high) if math.isfinite(value) else getattr(self, name)
        return replace(self, **values)

    def state(self) -> dict[str, float]:
        return asdict(self)

    def with_state(self, state: Mapping[str, Any]) -> "Camera":
        """A saved view may be damaged or from another version, so take only what makes sense."""
        names = [field.name for field in fields(self)]
        return self.changed(**{name: state[name] for name in names if isinstance(state.get(name), int | float)})

    @property
    def target(self) -> Floats:
        return np.array([self.x, self.y, self.z])

    @property
    def axes(self) -> Floats:
        """Rows that turn an offset from the target into metres right, down and away."""
        heading, pitch = math.radians(self.heading), math.radians(self.pitch)
        east, north, sin, cos = math.sin(heading), math.cos(heading), math.sin(pitch), math.cos(pitch)
        turn = np.array([[north, -east, 0], [-east * sin, -north * sin, -cos], [east * cos, north * cos, -sin]])
        return np.asarray(turn * np.array([1, 1, self.exaggeration]))

    def aimed(self, target: ArrayLike, distance: float) -> "Camera":
        x, y, z = np.asarray(target, np.float64)
        return self.changed(x=x, y=y, z=z, distance=distance)

    def framing(self, target: ArrayLike, radius: float) -> "Camera":
        return self.aimed(target, radius / math.sin(HALF_ANGLE))

    def orbited(self, right: float, down: float) -> "Camera":
        return self.changed(heading=(self.heading + right) % 360, pitch=self.pitch + down)

    def shifted(self, right: float, down: float) -> "Camera":
        return self.aimed(self.target + np.linalg.solve(self.axes, [right, down, 0]), self.distance)

    def pivoting_at(self, depth: float) -> "Camera":
        """The same picture, with the target moved along the line of sight."""
        return self.aimed(self.target + np.linalg.solve(self.axes, [0, 0, depth - self.distance]), depth)

    def zoomed(self, factor: float, anchor: Position) -> "Camera":
        """Nearer or farther, with `anchor` staying where it is in the picture."""
        factor = self.changed(distance=self.distance * factor).distance / self.distance
        return self.aimed(anchor + (self.target - anchor) * factor, self.distance * factor)

    def fitted(self, positions: Floats, width: float, height: float) -> "Camera":
        """From the same direction, as near as shows all of some (n, 3) positions."""
        middle = (positions.min(axis=0) + positions.max(axis=0)) / 2
        seen = (positions - middle) @ self.axes.T
        slopes = 0.95 * math.tan(HALF_ANGLE) * np.array([width, height]) / min(width, height)
        # Push each side of the view's pyramid up against the points.
        high = (seen[:, :2] - slopes * seen[:, 2:]).max(axis=0)
        low = (seen[:, :2] + slopes * seen[:, 2:]).min(axis=0)
        distance = max(float(((high - low) / (2 * slopes)).max()), 1.0)
        return self.aimed(middle, distance).shifted(*(high + low) / 2)


@dataclass(frozen=True)
class Projection:
    """A camera on a picture of some size, in pixels from its top left corner."""

    camera: Camera
    width: float
    height: float

    @property
    def focal(self) -> float:
        """Pixels that a metre spans at a depth of one metre."""
        return min(self.width, self.height) / 2 / math.tan(HALF_ANGLE)

    @property
    def near(self) -> float:
        return self.camera.distance / 200

    @cached_property
    def matrix(self) -> Floats:
        """3 x 4: takes (x, y, z, 1) to the pixel times its depth, and the depth."""
        axes = self.camera.axes
        lens = np.array([[self.focal, 0, self.width / 2], [0, self.focal, self.height / 2], [0, 0, 1]])
        return np.asarray(
            lens @ np.column_stack([axes, np.array([0, 0, self.camera.distance]) - axes @ self.camera.target])
        )

    def homogeneous(self, positions: Floats) -> Floats:
        """`matrix` applied to positions along the last axis."""
        return positions @ self.matrix[:, :3].T + self.matrix[:, 3]

    def __call__(self, x: ArrayLike, y: ArrayLike, z: ArrayLike) -> tuple[Floats, Floats]:
        """The pixels of positions; NaN behind the camera."""
        east, north, up = np.asarray(x), np.asarray(y), np.asarray(z)
        across, down, depth = (east * a + north * b + up * c + d for a, b, c, d in self.matrix.tolist())
        depth = np.where(depth > self.near, depth, np.nan)
        return across / depth, down / depth

    def position(self, across: float, down: float, depth: float) -> Position:
        seen = np.array([across, down, 1.0]) * depth - self.matrix[:, 3]
        x, y, z = np.linalg.solve(self.matrix[:, :3], seen).tolist()
        return x, y, z
