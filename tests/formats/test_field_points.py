import math

import numpy as np
import openpyxl
import pytest

from jiban.core.errors import FileError
from jiban.formats.choices import Ambiguous
from jiban.formats.field.points import EAST_FIRST, NORTH_FIRST, read_field_points
from jiban.formats.framing import cloud_of
from jiban.formats.las.build import build_las
from jiban.studies.stones.survey import surveyed_stones
from tests.clouds import wooded_hill


@pytest.fixture(scope="module")
def hill():
    return wooded_hill(500)


@pytest.fixture
def read(tmp_path, hill):
    def read(text, cloud=hill, size_unit="", **options):
        (path := tmp_path / "現地.csv").write_text(text, encoding="cp932")
        return read_field_points(path, cloud, size_unit=size_unit, **options)

    return read


@pytest.mark.parametrize(
    ("text", "axes"),
    [
        ("点名,X座標,Y座標,標高\n石1,-47990.5,9620.25,101.5", NORTH_FIRST),
        ("No,点名,Y,X,H\n1,石1,9620.25,-47990.5,101.5", NORTH_FIRST),
        ("name,x,y,z\n石1,9620.25,-47990.5,101.5", EAST_FIRST),
        ("Elevation;Easting;Northing;Point\n101,5;9620,25;-47990,5;石1", EAST_FIRST),
        ("石1,-47990.5,9620.25,101.5,岩", NORTH_FIRST),
        ("7,石1,9620.25,-47990.5,101.5", EAST_FIRST),
        ("-47990.5 9620.25 101.5 石1", NORTH_FIRST),
        ("点名,X(mm),Y(mm),Z(mm)\n石1,-47990500,9620250,101500", NORTH_FIRST),
    ],
)
def test_columns_and_axes_are_found(read, text, axes):
    points = read(text)
    assert (points.names, points.axes) == (["石1"], axes)
    assert np.r_[points.x, points.y, points.z] == pytest.approx([20.25, 9.5, 101.5])


def test_point_numbers_are_names_not_coordinates(read):
    points = read("101,-47990.5,9620.25,101.5\n102,-47991.5,9621.25,101.6")
    assert points.names == ["101", "102"] and points.z.tolist() == [101.5, 101.6]


@pytest.mark.parametrize(
    ("sizes", "cells"),
    [
        ("長さ,幅", "1.255,0.8"),
        ("長径(cm),短径", "125.5,80"),
        ("Length [mm],Width [mm]", "800.0,1255"),
        ("長さ,幅", "125.5 cm,0.8m"),
    ],
)
def test_sizes_follow_their_headings(read, sizes, cells):
    points = read(f"点名,X,Y,Z,{sizes}\nA,-47990.5,9620.25,101.5,{cells}\nB,-47980.5,9620.25,-,,不明\n合計,1,2,3,4,5")
    assert (points.length[0], points.width[0]) == pytest.approx((1.255, 0.8))
    assert len(points) == 2 and np.isnan([points.length[1], points.width[1], points.z[1]]).all()


def test_sizes_too_large_for_metres_are_not_guessed(read):
    text = "点名,X,Y,Z,長さ,幅\nA,-47990.5,9620.25,101.5,125,80"
    with pytest.raises(Ambiguous, match="--size-unit cm"):
        read(text)
    assert read(text, size_unit="cm").length[0] == 1.25
    assert math.isnan(read(text, size_unit=None).length[0])


def test_a_stones_own_height_is_no_elevation(read):
    assert math.isnan(read("点名,X,Y,長さ,幅,高さ\nA,-47990.5,9620.25,2.0,1.5,0.9").z[0])


def test_a_workbook_is_read(tmp_path, hill):
    book = openpyxl.Workbook()
    for row in (["石材一覧"], ["点名", "X", "Y", "標高", "長さ(cm)"], [12, -47990.5, 9620.25, 101.5, 125.5]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    points = read_field_points(tmp_path / "a.xlsx", hill, size_unit="")
    assert (points.names, points.x[0], points.length[0]) == (["12"], 20.25, pytest.approx(1.255))


def test_the_axis_order_is_never_guessed(read, tmp_path):
    square = cloud_of([(tmp_path, build_las(*np.random.default_rng(0).uniform(0, 100, (3, 50))))])
    with pytest.raises(Ambiguous, match=r"either axis.*--axes north-first"):
        read("A,10.5,30.5,5.5", square)
    with pytest.raises(Ambiguous, match="miss the cloud"):
        read("A,10.5,30.5,5.5")
    assert read("A,10.5,30.5,5.5", square, axes=NORTH_FIRST).x[0] == 30.5
    assert read("name,north,east,z\nA,10.5,30.5,5.5", square).x[0] == 30.5


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("点名,X,Y,Z\nA,-47990.5,9620.25,1.5\nB,-47990.5,96Z0,1.5", 'line 3 has "96Z0"'),
        ("name,lat,lon,z\nA,34.5,135.5,10", "latitude"),
        ("A,1.5\nB,2.5", "two columns"),
        ("点名,X,Y,Z\nA,1e300,9620.25,1.5", "line 2"),
    ],
)
def test_bad_files_name_the_cause(read, text, cause):
    with pytest.raises(FileError, match=cause):
        read(text)


def test_points_named_alike_are_one_stone_only_if_they_lie_together(read):
    rows = [
        ("S12-1", 10, 10),
        ("S12-2", 12, 10),
        ("S12-3", 12, 11.2),
        ("S12-4", 10, 11.2),
        ("A-1", 30, 5),
        ("A-2", 45, 5),
    ]
    stones = surveyed_stones(read("\n".join(f"{name},{y - 48000:.2f},{x + 9600:.2f},100.0" for name, x, y in rows)))
    assert [stone.name for stone in stones] == ["S12", "A-1", "A-2"]
    known = stones[0].surveyed
    assert (known.x, known.y, known.length, known.width) == pytest.approx((11, 10.6, 2, 1.2))
    assert len(known.outline) == 4
