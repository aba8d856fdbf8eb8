"""Kernels wrap their constants in `F`: a plain Python number would make numba work in double precision."""

from typing import Any

import numpy as np

F: Any = np.float32
