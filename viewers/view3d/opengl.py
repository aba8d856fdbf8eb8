"""Draws points with vispy, into a frame buffer that is never on screen.

With no OpenGL widget, the window itself needs no OpenGL, and a slow driver cannot stall the interface.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from PySide6.QtGui import QOffscreenSurface, QOpenGLContext
from vispy import gloo
from vispy.gloo.context import FakeCanvas, forget_canvas, set_current_canvas

from jiban.viewers.view3d.camera import Projection
from jiban.viewers.view3d.point_cache import Batch
from jiban.viewers.view3d.renderer import Buffers, Dots

DEPTH_24_BITS = 0x81A6  # vispy's own choice has 16
_ONE_AT_A_TIME = threading.Lock()  # vispy has one current canvas for all threads

VERTEX = """
uniform vec4 across;
uniform vec4 down;
uniform vec4 away;
uniform vec2 size;
uniform vec2 reach;
uniform vec3 dots;
attribute vec4 place;
attribute float tint;
varying vec3 colour;
varying float limit;
void main() {
    vec4 position = vec4(place.xyz, 1.0);
    float depth = dot(away, position);
    vec2 pixel = vec2(dot(across, position), dot(down, position)) / depth;
    gl_Position = depth > reach.x ? vec4(2.0 * pixel / size - 1.0, 2.0 * depth / reach.y - 1.0, 1.0)
                                  : vec4(2.0, 2.0, 2.0, 1.0);
    float width = clamp(dots.x * place.w / depth, dots.y, dots.z);
    gl_PointSize = width;
    limit = max(0.25, 0.5 / (width * width));
    colour = mod(floor(tint / vec3(1.0, 256.0, 65536.0)), 256.0) / 255.0;
}
"""
FRAGMENT = """
#version 120
varying vec3 colour;
varying float limit;
void main() {
    vec2 offset = gl_PointCoord - 0.5;
    if (dot(offset, offset) > limit) discard;
    gl_FragColor = vec4(colour, 1.0);
}
"""


class OpenGlRenderer:
    """Made, used and closed on the drawing thread. Raises RuntimeError when the driver fails."""

    name = "opengl"

    def __init__(self, surface: QOffscreenSurface) -> None:
        self._surface, self._context = surface, QOpenGLContext()
        if not self._context.create():
            raise RuntimeError("no OpenGL context")
        with _ONE_AT_A_TIME:
            self._canvas = FakeCanvas()
        self._program = gloo.Program(VERTEX, FRAGMENT)
        self._target = gloo.FrameBuffer(gloo.RenderBuffer((1, 1)), gloo.RenderBuffer((1, 1)))
        self._shape, self._far = (1, 1), 1.0

    @contextmanager
    def _drawing(self) -> Iterator[None]:
        with _ONE_AT_A_TIME:
            if not self._context.makeCurrent(self._surface):
                raise RuntimeError("the OpenGL context was lost")
            set_current_canvas(self._canvas)
            with self._target:
                yield
            self._canvas.context.finish()
            gloo.gl.check_error()

    def begin(self, projection: Projection, dots: Dots, far: float) -> None:
        width, height = int(projection.width), int(projection.height)
        self._shape, self._far = (height, width), far
        self._target.color_buffer.resize(self._shape, "color")
        self._target.depth_buffer.resize(self._shape, DEPTH_24_BITS)
        program = self._program
        program["across"], program["down"], program["away"] = projection.matrix
        program["size"], program["reach"], program["dots"] = (width, height), (projection.near, far), tuple(dots)
        with self._drawing():
            self._canvas.context.set_viewport(0, 0, width, height)
            self._canvas.context.set_state(depth_test=True, blend=False)
            self._canvas.context.clear(color=(0, 0, 0, 0), depth=1.0)

    def draw(self, batch: Batch) -> None:
        if len(batch.colours):
            with self._drawing():
                self._program["place"], self._program["tint"] = batch
                self._program.draw("points")

    def finish(self) -> Buffers:
        whole = 0, 0, *self._shape[::-1]
        with self._drawing():
            # The shader draws the top row first, so undo the flip that vispy makes on reading.
            colours = gloo.read_pixels(whole)[::-1]
            depths = gloo.read_pixels(whole, mode="depth", out_type="float")[::-1].reshape(self._shape)
        metres = np.where(depths < 1, depths * np.float32(self._far), np.float32(np.inf))
        return Buffers(np.array(colours, order="C").view(np.uint32).reshape(self._shape), metres)

    def close(self) -> None:
        with _ONE_AT_A_TIME:
            forget_canvas(self._canvas)
        self._context.doneCurrent()
        del self._context  # here, on the thread that owns it
