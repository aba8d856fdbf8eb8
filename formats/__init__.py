"""Every file in and out: clouds, rasters, vectors and field files."""

import os
from importlib.util import find_spec
from pathlib import Path


def _use_own_proj_data() -> None:
    """PostGIS and QGIS point these at their own PROJ database, in which rasterio's PROJ would find no system."""
    given = {"PROJ_DATA", "PROJ_LIB"} & os.environ.keys()
    if given and (spec := find_spec("rasterio")) and Path(spec.origin or "").with_name("proj_data").is_dir():
        for name in given:
            del os.environ[name]


_use_own_proj_data()
