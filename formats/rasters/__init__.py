"""Terrain grids and pictures: GeoTIFF, LEM, Esri ASCII and PNG."""
