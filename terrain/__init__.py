"""Triangulation, elevation grids, relief images and contours."""
