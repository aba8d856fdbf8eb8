"""Vector files: GeoJSON, GeoPackage, Shapefile and DXF."""
