"""Triangulation, elevation grids, relief images, contours and raster files."""
