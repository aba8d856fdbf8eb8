"""Work happens in metres on the ground with height up, whatever a file's system; saving changes only classes."""

import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import laspy
import numpy as np
import pyproj
import pytest
import rasterio
from laspy.vlrs.known import WktCoordinateSystemVlr
from pyproj import CRS, Transformer

import jiban
from jiban.formats.read import read_cloud
from tests.slopes import ORIGIN, ZONE, band, height, moved, slope, wood, write_laz

Y_UP = np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]])


def degrees_of_slope(run, source, *options):
    target = source.with_name("slope.tif")
    assert run("relief", source, target, "--kind", "slope", *options, "--json").json
    return np.nanmedian(band(target))


def assert_only_classes_differ(source, saved):
    old, new = laspy.read(source), laspy.read(saved)
    assert np.array_equal(old.xyz, new.xyz) and old.header.parse_crs() == new.header.parse_crs()
    assert len(old.vlrs) == len(new.vlrs)
    assert np.mean((np.asarray(new.classification) == 2) == (np.arange(len(new)) < 6000)) > 0.97


@pytest.mark.parametrize("crs", [3857, 3395, 4087, 6933, 4978])
def test_a_slope_is_true_in_any_system_and_saved_as_it_was(tmp_path, run, crs):
    source = write_laz(tmp_path / "a.laz", moved(wood(), crs), crs, classification=0)
    assert run("ground", source, tmp_path / "b.laz", "--method", "tin").status == 0
    assert_only_classes_differ(source, tmp_path / "b.laz")
    assert degrees_of_slope(run, tmp_path / "b.laz") == pytest.approx(30, abs=0.15)
    assert run("info", source, "--json").json["crs"] == f"EPSG:{crs}"


def test_a_grid_of_a_mercator_cloud_lies_on_its_points(tmp_path, run):
    xyz = moved(slope(), 3857)
    assert run("dem", write_laz(tmp_path / "a.laz", xyz, 3857), tmp_path / "a.tif", "--cell", 0.5).status == 0
    with rasterio.open(tmp_path / "a.tif") as file:
        assert file.crs.to_epsg() == 3857
        assert np.median(np.abs(np.ravel(list(file.sample(xyz[:200, :2]))) - xyz[:200, 2])) < 0.15


def test_depths_count_downward(tmp_path):
    source = write_laz(tmp_path / "a.laz", (slope() + ORIGIN) * [1, 1, -1], "EPSG:6672+5715")
    np.testing.assert_allclose(read_cloud(source).points.z, slope()[:, 2], atol=1e-3)


def test_local_numbers_under_a_wrong_name_keep_their_metres(tmp_path):
    assert read_cloud(write_laz(tmp_path / "a.laz", slope(), 2154)).frame.unit == 1


@pytest.mark.parametrize(
    ("matrix", "word", "option"),
    [
        (1000 * np.eye(3), "millimetres", "--units mm"),
        (100 * np.eye(3), "centimetres", "--units cm"),
        (Y_UP, "Y up", "--up y"),
    ],
)
def test_a_suspect_shape_is_named_and_settled(tmp_path, run, matrix, word, option):
    source = write_laz(tmp_path / "a.laz", wood() @ matrix, None, classification=0)
    told = run("info", source)
    assert told.status == 0 and word in told.err and f"with {option}" in told.err
    settled = run("ground", source, tmp_path / "b.laz", "--method", "tin", *option.split())
    assert settled.status == 0 and not settled.err
    assert_only_classes_differ(source, tmp_path / "b.laz")
    assert degrees_of_slope(run, tmp_path / "b.laz", *option.split()) == pytest.approx(30, abs=0.15)


def test_impossible_metres_stop_the_work_and_python_hears_of_doubts(tmp_path, run):
    source = write_laz(tmp_path / "a.laz", wood() * 1000, None)
    assert "--units mm" in run("ground", source, tmp_path / "b.laz").err and not (tmp_path / "b.laz").exists()
    assert jiban.grid(jiban.read(source, units="mm"), 1).values.shape == (40, 40)
    with pytest.warns(UserWarning, match="Y up"):
        jiban.read(write_laz(tmp_path / "c.laz", wood() @ Y_UP, None))
    assert (
        "--crs EPSG:4978"
        in run("dem", write_laz(tmp_path / "d.laz", moved(slope(), 4978), None), tmp_path / "d.tif").err
    )
    assert degrees_of_slope(run, tmp_path / "d.laz", "--crs", 4978) == pytest.approx(30, abs=0.15)
    assert not run("info", write_laz(tmp_path / "e.laz", wood(), None)).err


def test_millimetres_in_a_zone_are_saved_in_its_metres(tmp_path, run):
    np.savetxt(tmp_path / "a.xyz", (slope() + ORIGIN) * 1000, "%.0f")
    assert run("convert", tmp_path / "a.xyz", tmp_path / "a.laz", "--units", "mm", "--crs", 4).status == 0
    np.testing.assert_allclose(laspy.read(tmp_path / "a.laz").xyz, slope() + ORIGIN, atol=1e-3)


def write_grid(path, crs, steps, driver="GTiff", named=True):
    west, north, _ = moved(np.array([[0, 80, 0]]), crs)[0]
    x, y = np.meshgrid(west + (np.arange(60) + 0.5) * steps[0], north - (np.arange(60) + 0.5) * steps[1])
    heights = height(Transformer.from_crs(crs, ZONE, always_xy=True).transform(x, y)[0] - ORIGIN[0])
    place = rasterio.Affine(steps[0], 0, west, 0, -steps[1], north)
    with rasterio.open(path, "w", driver, 60, 60, 1, f"EPSG:{crs}" if named else None, place, "float32") as file:
        file.write(heights.astype("f4"), 1)
    return path


@pytest.mark.parametrize(
    ("name", "crs", "steps", "options"),
    [
        ("a.tif", 6668, (5e-5, 5e-5), {}),
        ("a.tif", 4326, (6e-5, 4e-5), {}),
        ("a.asc", 6668, (5e-5, 5e-5), {"driver": "AAIGrid", "named": False}),
        ("a.tif", 3857, (2, 2), {}),
        ("a.tif", 4087, (2, 2), {}),
    ],
)
def test_published_terrain_gives_true_slopes(tmp_path, run, name, crs, steps, options):
    source = write_grid(tmp_path / name, crs, steps, **options)
    assert degrees_of_slope(run, source) == pytest.approx(30, abs=0.2)
    assert degrees_of_slope(run, source, "--reproject", 5) == pytest.approx(30, abs=0.2)
    assert np.nanmedian(jiban.relief(source, "slope").values) == pytest.approx(30, abs=0.2)
    assert np.nanmedian(jiban.relief(jiban.read(source), "slope").values) == pytest.approx(30, abs=0.2)


def test_a_grid_in_millimetres(tmp_path, run):
    place = rasterio.Affine(500, 0, 0, 0, -500, 30_000)
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 60, 60, 1, None, place, "float32") as file:
        file.write(np.tile(1000 * height(np.arange(60) / 2), (60, 1)).astype("f4"), 1)
    assert "--units mm" in run("relief", tmp_path / "a.tif", tmp_path / "b.tif").err
    for more in ((), ("--crs", 9)):
        assert degrees_of_slope(run, tmp_path / "a.tif", "--units", "mm", *more) == pytest.approx(30, abs=0.01)
    assert np.nanmedian(jiban.relief(jiban.read(tmp_path / "a.tif", units="mm"), "slope").values) == pytest.approx(
        30, abs=0.05
    )


@pytest.mark.parametrize("form", ["rows", "shuffled", "degrees", "oblong"])
def test_a_text_lattice_is_terrain(tmp_path, run, form):
    x, y = (
        values.ravel()
        for values in np.meshgrid(np.arange(0.25, 30, 0.5), np.arange(0, 30, 1 if form == "oblong" else 0.5))
    )
    rows = np.c_[x, y, height(x)] + ORIGIN
    if form == "degrees":
        longitude, latitude = 134.3 + x / 1e5, 34.5 + y / 1e5
        rows = np.c_[longitude, latitude, height(pyproj.Proj(ZONE)(longitude, latitude)[0] - 73_400)]
    np.savetxt(tmp_path / "a.txt", np.random.default_rng(0).permutation(rows) if form == "shuffled" else rows, "%.7f")
    assert degrees_of_slope(run, tmp_path / "a.txt") == pytest.approx(30, abs=0.2)


def test_a_rounded_scan_is_no_lattice(tmp_path):
    for decimals in (0, 1, 2):
        np.savetxt(tmp_path / "a.xyz", wood(), f"%.{decimals}f")
        assert not read_cloud(tmp_path / "a.xyz").classes.any()


@pytest.mark.parametrize(
    "wkt", [CRS(ZONE).to_wkt("WKT1_ESRI"), CRS(ZONE).to_wkt("WKT1_GDAL"), CRS("EPSG:6672+6695").to_wkt("WKT1_GDAL")]
)
def test_one_system_spelt_two_ways_is_one(tmp_path, run, wkt):
    def spell(header):
        header.vlrs.append(WktCoordinateSystemVlr(wkt))
        header.global_encoding.wkt = True

    first = write_laz(tmp_path / "a.las", slope(300) + ORIGIN, version="1.2", point_format=1)
    second = write_laz(tmp_path / "b.las", slope(300) + ORIGIN + [40, 0, 0], None, prepare=spell)
    assert run("convert", first, second, tmp_path / "c.laz", "--json").json["crs"] == "EPSG:6672"
    assert read_cloud(tmp_path / "c.laz").frame.crs_label().startswith("EPSG:6672")
    older = write_laz(tmp_path / "d.las", slope(300) + ORIGIN, 2446)
    assert "differs" in run("convert", second, older, tmp_path / "e.laz").err


def test_another_programs_proj_database_is_not_used(tmp_path):
    database = shutil.copy(Path(pyproj.datadir.get_data_dir()) / "proj.db", tmp_path)
    with closing(sqlite3.connect(database)) as older, older:
        older.execute("UPDATE metadata SET value = '0' WHERE key = 'DATABASE.LAYOUT.VERSION.MINOR'")
    source = write_grid(tmp_path / "a.tif", ZONE, (1, 1))
    command = [sys.executable, "-m", "jiban", "relief", source, tmp_path / "b.tif", "--kind", "slope"]
    subprocess.run(command, env=os.environ | dict.fromkeys(("PROJ_DATA", "PROJ_LIB"), str(tmp_path)), check=True)
    with rasterio.open(tmp_path / "b.tif") as file:
        assert file.crs.to_epsg() == ZONE
