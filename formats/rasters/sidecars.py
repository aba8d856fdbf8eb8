"""The files that a GIS keeps beside a raster: pyramids, statistics and masks."""

from pathlib import Path

from jiban.core.output import remove_file

ENDINGS = (".ovr", ".aux.xml", ".aux", ".msk", ".msk.ovr", ".ovr.aux.xml")


def remove_sidecars(raster: Path) -> None:
    """They describe the old raster, and a GIS would go on showing that."""
    for ending in (*ENDINGS, *map(str.upper, ENDINGS)):
        if (sidecar := raster.with_name(raster.name + ending)).is_file():
            remove_file(sidecar)
