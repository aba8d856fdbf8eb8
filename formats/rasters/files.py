"""Reads terrain grids from GeoTIFF, LEM and Esri ASCII, and writes rasters as GeoTIFF or as PNG with a world file."""

import math
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from affine import Affine
from PIL import Image
from pyproj import CRS
from rasterio.enums import MaskFlags

from jiban.core.arrays import Array, Floats
from jiban.core.errors import FileError
from jiban.core.kernels import in_parallel, slices, thread_count
from jiban.core.language import tr
from jiban.core.memory import free_memory
from jiban.core.output import check_output, whole_file
from jiban.formats.catalogue import kind_of
from jiban.formats.choices import UNITS, Choices
from jiban.formats.doubts import HIGHEST_LAND, units_doubt
from jiban.formats.las.crs import Reference
from jiban.formats.rasters.lem import read_lem
from jiban.formats.rasters.sidecars import remove_sidecars
from jiban.formats.rasters.warping import in_ground_metres, resampled
from jiban.formats.rasters.world_file import write_world_file
from jiban.pointcloud.frame import Frame
from jiban.pointcloud.grid import MAX_CELLS, Grid, Raster
from jiban.pointcloud.systems import AUTO, geographic_system, looks_like_degrees, parse_system

TIFF_SUFFIXES = (".tif", ".tiff")
NO_DATA = -9999.0
HEIGHT = "height"  # the `unit` of values that are heights above the datum
WORKING_BYTES = 24  # per cell: the heights, an image of them, and its file
BAND_CELLS = 1 << 18  # worked on at a time, so that they stay in the processor's cache
US_FOOT = 1200 / 3937
# The first name of each length is the one that is written.
UNIT_NAMES = {
    1.0: ("metre", "m", "meter", "metres", "meters"),
    0.3048: ("foot", "ft", "feet", "international foot"),
    US_FOOT: ("US survey foot", "us survey foot", "us survey feet", "us-ft", "ftus", "foot_us"),
    0.01: ("centimetre", "cm", "centimeter"),
    0.001: ("millimetre", "mm", "millimeter"),
}


def read_terrain(path: Path, choices: Choices) -> tuple[Raster, list[str]]:
    """Heights on cells that are square in metres on the ground, and notes for the user."""
    raster = read_raster(path, choices)
    if choices.crs:
        crs = parse_system(choices.crs)
        reference, frame, grid = Reference.of(crs), raster.frame, raster.grid
        unit = 1.0 if choices.units else reference.unit / frame.unit  # the file's numbers are in the system's unit
        height = reference.height_unit / frame.height_unit if unit != 1 or crs.is_compound else 1.0
        origin = (frame.origin_east * unit, frame.origin_north * unit)
        frame = Frame(
            *origin,
            reference.unit,
            reference.height_unit if choices.units else frame.height_unit * height,
            reference.wkt,
        )
        grid = replace(grid, west=grid.west * unit, north=grid.north * unit, cell=grid.cell * unit)
        raster = Raster(raster.values * np.float32(height), grid, frame)
    if choices.reproject.lower() not in ("", AUTO) and not raster.frame.wkt:
        raise FileError(path, tr("it names no coordinate system to project from; give that with --crs."))
    return in_ground_metres(path, raster, "" if choices.reproject.lower() == AUTO else choices.reproject)


def read_raster(path: Path, choices: Choices | None = None) -> Raster:
    """Heights in metres on square, north-up cells of the file's own map, which may be in degrees. NaN is no data."""
    choices = choices or Choices()
    if not path.is_file():
        raise FileError(path, tr("there is no such file."))
    kind = kind_of(path) if path.suffix.lower() not in TIFF_SUFFIXES else "tiff"
    if kind == "lem":
        return read_lem(path)
    driver = "AAIGrid" if kind == "ascii-grid" else "GTiff"
    try:
        # Naming the driver keeps GDAL from following a file that only points at others.
        with warnings.catch_warnings(action="ignore"), rasterio.open(path.resolve(), driver=driver) as source:
            frame = _frame(path, source, choices)
            transform, shape = _north_up(source)
            _check_size(path, max(source.width * source.height, shape[0] * shape[1]))
            heights = _heights(path, source, frame, choices)
            if transform != source.transform:
                heights = resampled(heights, source.transform, transform, shape)
    except rasterio.errors.RasterioError as error:
        cause = tr("it is not a GeoTIFF, or it is damaged.") if driver == "GTiff" else tr("it is cut off or damaged.")
        raise FileError(path, cause) from error
    if np.isnan(heights).all():
        raise FileError(path, tr("it holds no heights."))
    if not (frame.wkt or choices.units or choices.crs or choices.literal):
        east, north = transform.c + transform.a * np.r_[0, shape[1]], transform.f + transform.e * np.r_[0, shape[0]]
        if looks_like_degrees(east, north, np.array([np.nanmin(heights), np.nanmax(heights)])):
            frame = replace(frame, wkt=parse_system(geographic_system(east[0], north[0])).to_wkt())
    return Raster(heights, Grid(*frame.to_local(transform.c, transform.f), transform.a * frame.unit, *shape), frame)


def _frame(path: Path, source: Any, choices: Choices) -> Frame:
    transform = source.transform
    if source.count >= 3 and source.dtypes[0] == "uint8":
        raise FileError(path, tr("it is a picture, not a grid of heights."))
    if transform.is_identity or transform.is_degenerate or not np.isfinite(transform[:6]).all():
        raise FileError(path, tr("it does not say where it lies or how large its cells are."))
    reference = Reference.of(CRS.from_wkt(source.crs.to_wkt()) if source.crs else None)
    reference = reference.literal() if choices.literal else reference
    if reference.in_degrees and not (abs(transform.c) <= 360 and abs(transform.f) <= 91):
        reference = Reference()  # no latitude is that large, so the record is wrong
    named = (source.units[0] or "").strip().lower()
    height_unit = next((metres for metres, names in UNIT_NAMES.items() if named in names), reference.height_unit)
    height_unit = math.copysign(UNITS.get(choices.units, height_unit), reference.height_unit)
    if choices.units and not reference.wkt:
        reference = Reference(unit=UNITS[choices.units])
    east, north = transform * (source.width / 2, source.height / 2)
    return Frame.near(np.array([east]), np.array([north]), reference.unit, height_unit, reference.wkt)


def _north_up(source: Any) -> tuple[Affine, tuple[int, int]]:
    """The file's own cells if they are square and upright, or else such cells over the same area."""
    own = source.transform
    if own.b == own.d == 0 and own.a > 0 and math.isclose(own.a, -own.e, rel_tol=1e-6):
        return own, source.shape
    east, north = np.transpose([own * (column, row) for column in (0, source.width) for row in (0, source.height)])
    cell = min(math.hypot(own.a, own.d), math.hypot(own.b, own.e))
    rows, columns = (max(1, round(np.ptp(along) / cell)) for along in (north, east))
    return Affine(cell, 0, east.min(), 0, -cell, north.max()), (rows, columns)


def _check_size(path: Path, cells: int) -> None:
    limit = min(MAX_CELLS, free_memory() // WORKING_BYTES)
    if cells > limit:
        cause = tr(
            "it has {cells:,} cells, and there is room for {limit:,}; cut it into tiles.", cells=cells, limit=limit
        )
        raise FileError(path, cause)


def _heights(path: Path, source: Any, frame: Frame, choices: Choices) -> Floats:
    heights: Floats = source.read(1, out_dtype=np.float32)
    has_mask = source.mask_flag_enums[0] != [MaskFlags.all_valid]
    empty = source.read_masks(1) == 0 if has_mask else np.broadcast_to(False, heights.shape)
    if (scale := source.scales[0] * frame.height_unit) != 1:
        heights *= scale
    if offset := source.offsets[0] * frame.height_unit:
        heights += offset
    if not (frame.wkt or choices.units or choices.literal):
        sample = heights[::4, ::4][~empty[::4, ::4]]
        if len(np.unique(sample[(sample > HIGHEST_LAND) & (sample < 1e8)])) > max(3, 0.001 * sample.size):
            raise units_doubt(path)
    # Many files mark voids with -9999, -32768 or the largest float, and do not say so.
    marks = np.array([NO_DATA, -32768, -32767], np.float32) * np.float32(frame.height_unit)

    def clear_voids(rows: slice) -> None:
        band = heights[rows]
        band[empty[rows] | np.isin(band, marks) | ~(np.abs(band) < HIGHEST_LAND)] = np.nan

    in_parallel(clear_voids, slices(len(heights), BAND_CELLS // heights.shape[1] + 1))
    return heights


def check_raster_output(path: Path, *inputs: Path | None, picture: bool = False) -> None:
    """Refuse a wrong name before any work. Only a `picture` may be a PNG."""
    check_output(path, *inputs, suffixes=(*TIFF_SUFFIXES, ".png") if picture else TIFF_SUFFIXES)
    if path.suffix.lower() == ".png":
        check_output(path.with_suffix(".pgw"), *inputs)


def write_raster(raster: Raster, path: Path, unit: str = HEIGHT) -> None:
    """Write floats, codes (0 is no data) or RGBA bytes, placed in the coordinates of the raster's source.

    Floats are taken for heights, and go back into the source's height unit. Name any other `unit`, such as "metre"
    or "degree", or "" for none, and they are written as they are.
    """
    check_raster_output(path, picture=raster.values.ndim == 3)
    grid, frame = raster.grid, raster.frame
    west, north = (round(value, 8) for value in frame.to_file(grid.west, grid.north))
    cell = float(f"{grid.cell / frame.unit:.14g}")
    transform = Affine(cell, 0, west, 0, -cell, north)
    with whole_file(path) as partial:
        if path.suffix.lower() in TIFF_SUFFIXES:
            _write_tiff(raster, transform, unit, partial)
        else:
            Image.fromarray(raster.values).save(partial, compress_level=3)
            write_world_file(path.with_suffix(".pgw"), transform)
        remove_sidecars(path)


def _write_tiff(raster: Raster, transform: Affine, unit: str, path: Path) -> None:
    values, frame = raster.values, raster.frame
    bands: Array = values[None]
    options: dict[str, Any] = {"nodata": 0}
    divisor: float | None = None  # for floats
    if values.ndim == 3:
        bands, options, unit = np.moveaxis(values, 2, 0), {"photometric": "RGB", "alpha": "YES", "predictor": 2}, ""
    elif values.dtype.kind == "f":
        divisor = frame.height_unit if unit == HEIGHT else 1
        options, unit = {"nodata": NO_DATA, "predictor": 3}, _unit_name(frame.height_unit) if unit == HEIGHT else unit
    else:
        unit = ""
    local = f'LOCAL_CS["Unknown",UNIT["{_unit_name(frame.unit)}",{frame.unit!r}]]' if frame.unit != 1 else None
    options |= {
        "count": len(bands),
        "height": bands.shape[1],
        "width": bands.shape[2],
        "dtype": np.float32 if divisor else bands.dtype,
    }
    options |= {"tiled": True, "compress": "deflate", "zlevel": 1, "bigtiff": "IF_SAFER", "num_threads": thread_count()}
    # GDAL only logs a full disk when it closes a file, so it writes to memory and Python writes the file.
    with warnings.catch_warnings(action="ignore"), rasterio.MemoryFile() as memory:
        with memory.open(driver="GTiff", crs=frame.wkt or local, transform=transform, **options) as tiff:
            if unit:
                tiff.units = (unit,)
            for rows in slices(bands.shape[1], tiff.block_shapes[0][0]):  # a row of tiles, which spares a whole copy
                part = bands[:, rows]
                if divisor:
                    part = (part / divisor).astype(np.float32, copy=False)
                    part[np.isnan(part)] = NO_DATA
                tiff.write(part, window=((rows.start, rows.stop), (0, bands.shape[2])))
        path.write_bytes(memory.getbuffer())


def _unit_name(metres: float) -> str:
    return next((names[0] for size, names in UNIT_NAMES.items() if math.isclose(size, abs(metres), rel_tol=1e-7)), "")
