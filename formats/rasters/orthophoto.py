"""Reads the part of an orthophoto that lies over a site."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from jiban.core.arrays import Bytes
from jiban.core.errors import FileError
from jiban.core.language import tr
from jiban.pointcloud.box import Box
from jiban.pointcloud.frame import Frame
from jiban.pointcloud.grid import Grid, Raster

SUFFIXES = (".tif", ".tiff", ".jpg", ".jpeg", ".png")
MOST_PIXELS = 25_000_000


def read_orthophoto(path: Path, frame: Frame, site: Box) -> Raster:
    """RGBA on the site's own map, from a GeoTIFF or a picture with a world file."""
    import rasterio

    if not path.is_file():
        raise FileError(path, tr("there is no such file."))
    try:
        quiet = warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning)
        with quiet, rasterio.Env(), rasterio.io.DatasetReader(path, driver=["GTiff", "JPEG", "PNG"]) as source:
            return _warped(path, source, frame, site)
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError) as error:
        raise FileError(path, tr("it is not a GeoTIFF, JPEG or PNG picture, or it is damaged.")) from error


def holds_heights(path: Path) -> bool:
    """Tells a terrain GeoTIFF from a photograph."""
    import rasterio

    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(path, driver="GTiff") as source:
            return bool(source.count == 1 and source.dtypes[0] != "uint8")
    except rasterio.errors.RasterioError:
        return False


def _position(path: Path, source: Any) -> Any:
    """GDAL passes over a world file that Notepad has saved, and misreads full-width digits."""
    from jiban.formats.rasters.world_file import read_world_file, world_file_beside

    world = world_file_beside(path)
    is_used = world and world.name.lower() in (Path(name).name.lower() for name in source.files)
    if world and (is_used or source.transform.is_identity):
        return read_world_file(world)
    if source.transform.is_identity:
        raise FileError(path, tr("it has no position; put its world file (.jgw, .pgw, .tfw or .wld) beside it."))
    return source.transform


def _warped(path: Path, source: Any, frame: Frame, site: Box) -> Raster:
    from rasterio import Affine, warp
    from rasterio.transform import xy
    from rasterio.vrt import WarpedVRT

    from jiban.formats.rasters.warping import ANY_SYSTEM

    position = _position(path, source)
    if not source.dtypes[0].startswith("uint"):
        raise FileError(path, tr("it holds measurements, not a photograph."))
    own, target = (source.crs, frame.wkt) if source.crs and frame.wkt else (ANY_SYSTEM, ANY_SYSTEM)
    east, north = xy(position, [0, 0, source.height, source.height], [0, source.width] * 2, offset="ul")
    whole = Box.around(*frame.to_local(*np.array(warp.transform(own, target, east, north))))
    if not (all(map(math.isfinite, whole)) and whole.overlaps(site)):
        raise FileError(path, tr("it lies outside this survey; check its world file or coordinate system."))
    box = whole.clipped(site.grown(0.1 * max(site.width, site.height)))
    cell = math.sqrt(
        max(whole.width * whole.height / (source.width * source.height), box.width * box.height / MOST_PIXELS)
    )
    grid = Grid.covering(box, cell)
    west, top = frame.to_file(grid.west, grid.north)
    placing = Affine(cell / frame.unit, 0, west, 0, -cell / frame.unit, top)
    has_palette = source.colorinterp[0].name == "palette"
    has_alpha = source.colorinterp[-1].name == "alpha"
    with WarpedVRT(
        source,
        src_crs=own,
        src_transform=position,
        crs=target,
        transform=placing,
        width=grid.columns,
        height=grid.rows,
        add_alpha=not has_alpha,
        resampling=warp.Resampling.nearest if has_palette else warp.Resampling.bilinear,
    ) as warped:
        pixels = np.empty((*grid.shape, 4), np.uint8)
        colours = warped.read([1, 2, 3] if source.count >= 3 else [1])
        pixels[..., :3] = _from_palette(source, colours[0]) if has_palette else np.moveaxis(_as_bytes(colours), 0, 2)
        pixels[..., 3] = (warped.read(warped.count) > 0) * np.uint8(255)
    return Raster(pixels, grid, frame)


def _from_palette(source: Any, codes: Bytes) -> Bytes:
    table = np.array([colour[:3] for _, colour in sorted(source.colormap(1).items())], np.uint8)
    return np.asarray(table.take(codes, axis=0, mode="clip"))


def _as_bytes(values: Any) -> Bytes:
    if values.dtype == np.uint8:
        return np.asarray(values)
    white = max(float(np.percentile(values[:, ::4, ::4], 99.5)), 1.0)
    return np.asarray(np.minimum(values * np.float32(255 / white), 255), np.uint8)
