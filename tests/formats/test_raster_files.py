import numpy as np
import pytest
import rasterio
from affine import Affine
from PIL import Image
from pyproj import CRS

from jiban.core.errors import FileError
from jiban.formats.rasters.files import US_FOOT, read_raster, write_raster
from jiban.pointcloud.frame import Frame
from jiban.pointcloud.grid import Grid, Raster

HEIGHTS = np.arange(100, 148, dtype=np.float32).reshape(6, 8)
GRID = Grid(-3.0, 7.5, 0.5, 6, 8)
UPRIGHT = Affine(1, 0, 5000, 0, -1, 8000)


def tiff(path, values=HEIGHTS, transform=UPRIGHT, crs="EPSG:6677", **options):
    bands = values.reshape(-1, *values.shape[-2:])
    shape = {"count": len(bands), "height": bands.shape[1], "width": bands.shape[2], "dtype": bands.dtype}
    with rasterio.open(path, "w", driver="GTiff", transform=transform, crs=crs, **shape, **options) as file:
        file.write(bands)
    return path


@pytest.mark.parametrize(
    ("code", "unit", "height_unit"),
    [(6677, 1, 1), (2994, 0.3048, 0.3048), (2994, 0.3048, 1), (6677, 1, US_FOOT), (None, 1, 1), (None, 0.3048, 0.3048)],
)
def test_heights_are_written_in_the_sources_units_and_read_in_metres(tmp_path, code, unit, height_unit):
    frame = Frame(9600, -19200, unit, height_unit, CRS.from_epsg(code).to_wkt() if code else "")
    heights, path = HEIGHTS.copy(), tmp_path / "地形.tif"
    heights[2, 3] = np.nan
    write_raster(Raster(heights, GRID, frame), path)
    with rasterio.open(path) as file:
        assert file.read(1)[0, 0] == pytest.approx(100 / height_unit)
        assert file.read(1)[2, 3] == file.nodata
        assert file.transform[:6] == pytest.approx((0.5 / unit, 0, 9597 / unit, 0, -0.5 / unit, -19192.5 / unit))
        assert not code or file.crs.to_epsg() == code
    again = read_raster(path)
    np.testing.assert_allclose(again.values, heights, atol=1e-4)
    assert again.grid.cell == pytest.approx(0.5)
    assert again.grid.west + again.frame.origin_east == pytest.approx(9597)
    assert [file.name for file in tmp_path.iterdir()] == ["地形.tif"]


def test_other_values_codes_and_pictures_are_written_as_they_are(tmp_path):
    feet, picture = Frame(0, 0, 0.3048, 0.3048), np.arange(192, dtype=np.uint8).reshape(6, 8, 4)
    for values in (HEIGHTS, HEIGHTS.astype(np.uint8), picture):
        write_raster(Raster(values, GRID, feet), tmp_path / "out.tif", "degree")
        with rasterio.open(tmp_path / "out.tif") as file:
            assert np.array_equal(np.moveaxis(file.read(), 0, 2).squeeze(), values)
            assert (file.colorinterp[-1].name == "alpha") == (values is picture)
    write_raster(Raster(picture, GRID, Frame()), tmp_path / "out.png")
    assert np.array_equal(Image.open(tmp_path / "out.png"), picture)
    with rasterio.open(tmp_path / "out.png") as file:
        assert file.transform == Affine(0.5, 0, -3, 0, -0.5, 7.5)


def test_declared_and_undeclared_no_data_become_voids(tmp_path):
    values = HEIGHTS.copy()
    values[0, :5] = -1, -9999, -32768, -3.4e38, np.inf
    heights = read_raster(tiff(tmp_path / "in.tif", values, nodata=-1)).values
    assert np.flatnonzero(np.isnan(heights)).tolist() == [0, 1, 2, 3, 4]


def test_south_up_and_oblong_cells_are_resampled(tmp_path):
    flipped = read_raster(tiff(tmp_path / "a.tif", HEIGHTS[::-1], Affine(1, 0, 5000, 0, 1, 7994)))
    np.testing.assert_allclose(flipped.values, HEIGHTS)
    oblong = read_raster(tiff(tmp_path / "b.tif", transform=Affine(2, 0, 5000, 0, -1, 8000)))
    assert (oblong.grid.cell, oblong.grid.shape) == (1, (6, 16))
    np.testing.assert_allclose(np.diff(oblong.values[2, 1:-1]), 0.5)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_unusable_files_are_refused_with_their_cause(tmp_path):
    (tmp_path / "text.tif").write_text("heights", encoding="utf-8")
    huge = {"width": 30_000, "height": 30_000, "count": 1, "dtype": "float32", "tiled": True, "sparse_ok": True}
    rasterio.open(tmp_path / "huge.tif", "w", driver="GTiff", transform=UPRIGHT, **huge).close()
    causes = {
        "no such file": tmp_path / "missing.tif",
        "not a GeoTIFF": tmp_path / "text.tif",
        "900,000,000 cells": tmp_path / "huge.tif",
        "picture": tiff(tmp_path / "b.tif", np.zeros((3, 4, 4), np.uint8)),
        "no heights": tiff(tmp_path / "c.tif", HEIGHTS * np.nan),
        "where it lies": tiff(tmp_path / "d.tif", transform=Affine.identity(), crs=None),
    }
    for cause, path in causes.items():
        with pytest.raises(FileError, match=cause):
            read_raster(path)
