import zipfile

import numpy as np
import pytest
import rasterio
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from jiban.core.errors import FileError
from jiban.formats.rasters.files import read_raster
from jiban.formats.read import read_cloud
from tests.sheets import assert_places, write, write_lem

SLOPE = np.add.outer(np.arange(6), 10_000 + 10 * np.arange(8))
heights = st.one_of(st.integers(-999, 37_760), st.sampled_from([-9999, -1111]))


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(
    arrays(int, array_shapes(min_dims=2, max_dims=2, max_side=12), elements=heights),
    st.sampled_from([0.25, 0.5, 1, 2]),
    st.sampled_from(["cp932", "utf-8-sig", "utf-16"]),
    st.sampled_from(["\r\n", "\n", "\r"]),
    st.integers(1, 19),
)
def test_any_grid_reads_back(tmp_path_factory, values, cell, encoding, ending, zone):
    values[0, 0] = 12_345
    raster = read_raster(write_lem(tmp_path_factory.getbasetemp() / "図郭.LEM", values, cell, encoding, ending, zone))
    np.testing.assert_allclose(raster.values, np.where(values < -999, np.nan, values / 10), rtol=1e-6)
    assert raster.frame.to_file(raster.grid.west, raster.grid.box.south) == (-12_000, 134_000)
    assert (raster.grid.cell, raster.frame.crs_label()) == (cell, f"EPSG:{6668 + zone}")


@pytest.mark.parametrize(
    ("suffix", "old", "new", "cause"),
    [
        (".lem", "10031", "1 031", 'line 2 has "1 031"'),
        (".lem", "10031", "", "line 2 does not hold 8 heights"),
        (".lem", "   3", "   2", "line 3 does not begin"),
        (".csv", "東西方向の点数,8", "東西方向の点数,4000000000", "cannot have"),
        (".csv", "南北方向の点数,6", "南北方向の点数,7", "square cells"),
        (".csv", "区画左下X", "", "区画左下X座標"),
    ],
)
def test_a_fault_is_named(tmp_path, suffix, old, new, cause):
    spoilt = write_lem(tmp_path / "a.lem", SLOPE).with_suffix(suffix)
    write(spoilt, spoilt.read_bytes().decode("cp932").replace(old, new), "cp932")
    with pytest.raises(FileError, match=cause):
        read_raster(tmp_path / "a.lem")


def test_a_row_may_be_missing_only_if_the_header_says_so(tmp_path):
    body, header = write_lem(tmp_path / "a.lem", SLOPE), tmp_path / "a.csv"
    body.write_bytes(body.read_bytes()[:-52])
    with pytest.raises(FileError, match="cut off"):
        read_raster(body)
    header.write_bytes(header.read_bytes() + "レコード6のフラグ,0".encode("cp932"))
    assert np.isnan(read_raster(body).values).all(axis=1).tolist() == [False] * 5 + [True]
    header.unlink()
    with pytest.raises(FileError, match=r"a\.csv"):
        read_raster(body)


def test_relief_takes_it(tmp_path, run):
    assert run("relief", write_lem(tmp_path / "a.lem", SLOPE), tmp_path / "a.tif", "--kind", "slope").status == 0
    with rasterio.open(tmp_path / "a.tif") as image:
        assert (image.crs.to_epsg(), tuple(image.bounds)) == (6677, (-12_000, 134_000, -11_992, 134_006))
        assert image.read(1)[3, 4] == pytest.approx(np.degrees(np.arctan(np.hypot(1, 0.1))), abs=0.01)


def test_grids_open_as_ground_points(tmp_path, run):
    body = write_lem(tmp_path / "a.lem", SLOPE)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(body, "a.lem")
        archive.write(tmp_path / "a.csv", "a.csv")
    head = "ncols 8\nnrows 6\nxllcorner -12000\nyllcorner 134000\ncellsize 1\n"
    write(tmp_path / "a.asc", head + "\n".join(" ".join(map(str, row / 10)) for row in SLOPE))
    assert run("dem", body, tmp_path / "a.tif", "--cell", 1).status == 0
    north, east = np.mgrid[134_005.5:134_000:-1, -11_999.5:-11_992].reshape(2, -1)
    for names in (["a.lem"], ["a.csv", "a.lem"], ["a.zip"], ["a.tif"], ["a.asc"]):
        cloud = read_cloud(*(tmp_path / name for name in names))
        assert_places(cloud, np.c_[east, north, SLOPE.ravel() / 10])
        assert (cloud.classes == 2).all()
