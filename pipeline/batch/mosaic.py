"""A VRT file, through which GIS programs open aligned raster tiles as one."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import rasterio

from jiban.core.output import whole_file
from jiban.formats.rasters.sidecars import remove_sidecars

COLOURS = ("Red", "Green", "Blue", "Alpha")


def write_mosaic(path: Path, windows: Mapping[Path, Sequence[int]]) -> None:
    """Each file's window is its first column and row on the shared lattice, then its width and height."""
    left, top = (min(window[axis] for window in windows.values()) for axis in range(2))
    right, bottom = (max(window[axis] + window[axis + 2] for window in windows.values()) for axis in range(2))
    root = Element("VRTDataset", rasterXSize=str(right - left), rasterYSize=str(bottom - top))
    with rasterio.open(next(iter(windows))) as sample:
        cell, crs, bands, nodata, unit = sample.res[0], sample.crs, sample.count, sample.nodata, sample.units[0]
    if crs:
        SubElement(root, "SRS").text = crs.to_wkt()
    SubElement(root, "GeoTransform").text = ", ".join(map(repr, (left * cell, cell, 0.0, -top * cell, 0.0, -cell)))
    for number in range(1, bands + 1):
        band = SubElement(root, "VRTRasterBand", dataType="Float32" if bands == 1 else "Byte", band=str(number))
        about = {"NoDataValue": nodata, "UnitType": unit} if bands == 1 else {"ColorInterp": COLOURS[number - 1]}
        _add_texts(band, about)
        for file, (column, row, width, height) in windows.items():
            source, size = SubElement(band, "ComplexSource"), {"xSize": str(width), "ySize": str(height)}
            SubElement(source, "SourceFilename", relativeToVRT="1").text = file.relative_to(path.parent).as_posix()
            _add_texts(source, {"SourceBand": number} | ({"NODATA": nodata} if bands == 1 else {"UseMaskBand": "true"}))
            # With its size stated, a reader need not open thousands of tiles to start.
            shape = {"RasterXSize": str(width), "RasterYSize": str(height), "DataType": band.attrib["dataType"]}
            SubElement(source, "SourceProperties", shape, BlockXSize="256", BlockYSize="256")
            SubElement(source, "SrcRect", size, xOff="0", yOff="0")
            SubElement(source, "DstRect", size, xOff=str(column - left), yOff=str(row - top))
    indent(root)
    with whole_file(path) as partial:
        ElementTree(root).write(partial, encoding="utf-8")
        remove_sidecars(path)


def _add_texts(parent: Element, texts: Mapping[str, object]) -> None:
    for name, text in texts.items():
        if text is not None:
            SubElement(parent, name).text = str(text)
