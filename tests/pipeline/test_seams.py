"""Tiles give what the whole cloud gives."""

import csv

import laspy
import numpy as np
import pytest
import rasterio

import jiban
from jiban.formats import store
from jiban.formats.las.write import write_las
from jiban.pipeline.batch import stages
from tests.pipeline.tiling import classes_of, joined_classes, quarters


def agreement(batch, whole, tmp_path, recipe):
    parts, from_seam = quarters(whole, tmp_path / "in")
    batch.result = batch(recipe).json
    tiled = joined_classes(tmp_path / "out", parts)
    same = tiled == jiban.classify(whole, recipe=tmp_path / "recipe.toml").classes
    assert same.mean() >= 0.998 and same[from_seam <= 3].mean() >= 0.995
    return jiban.read(whole).with_classes(tiled)


def rows_of(folder):
    files = sorted(folder.glob("*.csv"))
    return [row for file in files for row in csv.DictReader(file.read_text(encoding="utf-8-sig").splitlines())]


def test_four_tiles_of_the_sample_site(batch, site, tmp_path):
    write_las(site.cloud.tiles[0].las, np.ones(len(site.cloud), np.uint8), whole := tmp_path / "whole.las")
    recipe = "[ground]\n[terrain]\ncell = 1\n[relief]\nkinds = ['red-relief', 'cs']\n[review]\n[stones]"
    cloud, out = agreement(batch, whole, tmp_path, recipe), tmp_path / "out"
    terrain = jiban.grid(cloud, 1)
    with rasterio.open(out / "terrain.vrt") as mosaic:
        assert tuple(mosaic.bounds) == pytest.approx(terrain.bounds) and mosaic.crs.to_string() == cloud.crs
        assert np.isclose(mosaic.read(1, masked=True).filled(np.nan), terrain.values, 0, 2e-3, True).mean() > 0.9995
    with rasterio.open(out / "red-relief.vrt") as mosaic:
        difference = np.moveaxis(mosaic.read(), 0, 2).astype(int) - jiban.relief(terrain).values
        assert (np.abs(difference) <= 1).mean() > 0.9995
    doubts = [row["doubtful_cells"] for row in batch.result["ranking"]]
    assert doubts == sorted(doubts, reverse=True) and doubts[0] > 0
    stones = np.array([(float(row["east"]), float(row["north"])) for row in rows_of(out / "stones")])
    assert len(stones) == pytest.approx(len(jiban.find_stones(cloud)), abs=2) and len(stones) > 2
    assert len(np.unique(stones.round(), axis=0)) == len(stones)


@pytest.mark.parametrize("name", ["nz_westport", "autzen_trim"])
def test_four_real_tiles(batch, shared, tmp_path, name):
    cloud = agreement(batch, shared / "airborne" / f"{name}.laz", tmp_path, "[ground]\n[terrain]\ncell = 2")
    with rasterio.open(tmp_path / "out" / "terrain.vrt") as mosaic:
        terrain = jiban.grid(cloud, 2)
        assert tuple(mosaic.bounds) == pytest.approx(terrain.bounds)
        assert np.isclose(mosaic.read(1, masked=True).filled(np.nan), terrain.values, 0, 0.01, True).mean() > 0.998


def test_only_classes_change(batch, hill, tmp_path):
    assert batch().json["done"] == 4
    for name in hill[1]:
        before, after = (laspy.read(tmp_path / folder / name) for folder in ("in", "out"))
        assert (np.array(after.classification) == 2).mean() > 0.4 and after.header.parse_crs().to_epsg() == 6674
        after.classification = before.classification
        assert np.array_equal(before.points.array, after.points.array)


def test_a_large_file_is_cut_by_streaming(batch, hill, tmp_path, monkeypatch):
    monkeypatch.setattr(store, "PIECE", 1000)
    monkeypatch.setattr(store, "read_cloud", None)  # it must never be read whole
    monkeypatch.setattr(stages, "WAVE", 2)
    monkeypatch.setattr(stages, "WAVE_PER_WORKER", 2)
    las = laspy.read(hill[0])
    las.gps_time = np.arange(len(las))
    las.change_scaling(scales=[0.001] * 3)
    las.X[7] += 900_000_000  # a stray, 900 km away
    las.write(tmp_path / "large.laz")
    result = batch("[ground]\nmethod = 'tin'\n[terrain]\ncell = 1\n[tiles]\nmost_points = 4000", "large.laz").json
    tiles = [laspy.read(path) for path in (tmp_path / "out").glob("large_*.laz")]
    assert len(tiles) == result["done"] and max(map(len, tiles)) < 4000
    assert all((np.diff(tile.gps_time) > 0).all() for tile in tiles)
    order = np.argsort(np.concatenate([tile.gps_time for tile in tiles]))
    assert np.array_equal(np.concatenate([tile.xyz for tile in tiles])[order], las.xyz)
    classes = np.concatenate([tile.classification for tile in tiles])[order]
    assert (classes == jiban.classify(tmp_path / "large.laz", "tin").classes).mean() >= 0.998
    with rasterio.open(tmp_path / "out" / "terrain.vrt") as mosaic:
        assert max(mosaic.shape) <= 70 and mosaic.read(1, masked=True).count() > 3400


def test_overlapping_tiles_do_not_lend_each_other_their_noise(batch, hill, tmp_path):
    las = laspy.read(hill[0])
    middle = np.argsort(np.hypot(las.x - np.mean(las.x), las.y - np.mean(las.y)))[:2]
    las.Z[middle] = las.Z.min() - 20 / las.header.scales[2]
    (tmp_path / "buffered").mkdir()
    for name, side in (("a.laz", 1), ("b.laz", -1)):
        las[side * (np.array(las.x) - np.mean(las.x)) < 10].write(tmp_path / "buffered" / name)
    batch(source="buffered")
    assert [np.isin(classes_of(tmp_path / "out" / name), (7, 18)).sum() for name in ("a.laz", "b.laz")] == [2, 2]


def test_text_tiles(batch, hill, tmp_path):
    (tmp_path / "text").mkdir()
    for k, name in enumerate(hill[1]):
        jiban.export("org", tmp_path / "in" / name, tmp_path / "text" / f"09LD000{k}_org.txt")
    jiban.export("grd", jiban.classify(tmp_path / "in" / name, "tin"), tmp_path / "text" / "09LD0003_grd.txt")
    assert batch(source="text").json["done"] == 4
    assert len(classes_of(tmp_path / "out" / "09LD0003_org.laz")) == len(hill[1][name])
