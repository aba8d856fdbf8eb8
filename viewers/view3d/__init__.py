"""The 3D panel. Points are drawn off screen on a thread of their own, with OpenGL or on the CPU."""

from jiban.viewers.view3d.view import View3D

__all__ = ["View3D"]
