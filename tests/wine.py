"""Marks the tests that only a gap in Wine keeps from running there. They run on Windows itself."""

import ctypes
import sys

import pytest

IS_WINE = sys.platform == "win32" and hasattr(ctypes.windll.ntdll, "wine_get_version")


def wine_lacks(what):
    return pytest.mark.skipif(IS_WINE, reason=f"Wine 8 lacks {what}")
