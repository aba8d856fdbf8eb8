"""Jiban finds the ground in laser scans."""

__version__ = "0.1.0"
