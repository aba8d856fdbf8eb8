"""Every file in and out: clouds, rasters, vectors and field files."""
