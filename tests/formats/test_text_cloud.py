import zipfile

import laspy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jiban.core.errors import FileError
from jiban.formats.choices import Choices
from jiban.formats.read import read_cloud
from jiban.formats.text import bulk as text_bulk
from jiban.formats.text.kernel import READ, parse_lines
from jiban.formats.text.layout import parse_number, split_cells
from tests.clouds import saved, wooded_hill
from tests.sheets import assert_places, numbered, places, survey, write, write_pair

XYZ, PULSES, GROUND = survey()


@settings(derandomize=True, deadline=None, database=None, max_examples=600)
@given(
    st.lists(st.text('0123456789012.,-+e" x', max_size=9), min_size=2, max_size=2),
    st.sampled_from("\t;, "),
    st.sampled_from(".,"),
)
def test_the_kernel_takes_only_what_the_table_reader_would(cells, separator, decimal):
    line, values, state = separator.join(cells), np.zeros((2, 1)), np.zeros(1, np.uint8)
    text = np.frombuffer(line.encode() + b"\n", np.uint8)
    parse_lines(text, ord(separator), ord(decimal), np.arange(2), np.ones(2, bool), 99, values, 0, state)
    if state[0] == READ:
        expected = [parse_number(cell, decimal) for cell in split_cells(line, separator)]
        assert values[:, 0].tolist() == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize("name", ["09LD1234_ORG.TXT", "renamed.dat"])
def test_originals_keep_their_ids_and_returns(tmp_path, run, name):
    run("convert", write(tmp_path / name, numbered(XYZ, PULSES)), tmp_path / "a.laz")
    las = laspy.read(tmp_path / "a.laz")
    np.testing.assert_allclose(las.xyz, XYZ, rtol=0, atol=1e-6)
    assert las["id"].tolist() == list(range(1, len(XYZ) + 1))
    assert np.array_equal(las.return_number, PULSES)
    assert np.array_equal(np.array(las.number_of_returns) == PULSES, GROUND)
    assert [*las.header.mins, *las.header.maxs] == pytest.approx([*XYZ.min(axis=0), *XYZ.max(axis=0)])


def test_sorted_originals_get_no_false_return_counts(tmp_path):
    order = np.argsort(XYZ[:, 2])
    assert not read_cloud(write(tmp_path / "a_org.txt", numbered(XYZ[order], PULSES[order]))).points.return_count.any()


@pytest.mark.parametrize(("ending", "encoding"), [("\r\n", "cp932"), ("\r", "utf-8"), ("\n", "utf-16")])
def test_pieces_join_up_and_count_their_lines(tmp_path, monkeypatch, ending, encoding):
    monkeypatch.setattr(text_bulk, "PIECE", 1000)
    lines = numbered(XYZ, PULSES).splitlines()
    lines[700:700] = ["", "# 後半"]
    assert_places(read_cloud(write(tmp_path / "a.txt", ending.join(lines), encoding)), XYZ)
    for bad, cause in [
        ("1,2.00,欠測,4.00,1", '"欠測"'),
        ("1,2.00,3.00", "no value"),
        ("1,2,5,3,4,1", "6 values"),
        ("1,1e30,2,3,1", "1e.30"),
    ]:
        with pytest.raises(FileError, match=f"line 751 has {cause}"):
            read_cloud(write(tmp_path / "a.txt", ending.join([*lines[:750], bad, *lines[750:]]), encoding))


@pytest.mark.parametrize("flags", [[1], [1, 0, -9999]])
def test_a_grid_is_ground_and_its_flag_is_no_height(tmp_path, flags):
    north, east = np.mgrid[20:0:-1, 0:30].reshape(2, -1) + 0.5
    xyz = np.c_[east, north, 100 + east / 10]
    cloud = read_cloud(write(tmp_path / "a.csv", numbered(xyz, np.resize(flags, 600))))
    assert_places(cloud, xyz)
    assert (cloud.classes == 2).all()


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("", "{x} {y} {z} {i} {r} {g} {b}"),
        ("", "{x} {y} {z} {r} {g} {b} {i}"),
        ("//X Y Z R G B Intensity\n2\n", "{x} {y} {z} {r} {g} {b} {i}"),
        ("反射強度,北,東,標高,赤,緑,青,備考\n", "{i},{y},{x},{z},{r},{g},{b},岩 1"),
    ],
)
def test_intensity_and_colour_are_kept(tmp_path, header, line):
    rows = [
        dict(zip("xyzirgb", row, strict=True))
        for row in ([1.5, 2.5, 3, 200, 10, 20, 30], [4.5, 5.5, 6, 9000, 40, 50, 60])
    ]
    cloud = read_cloud(write(tmp_path / "a.asc", header + "\n".join(line.format(**row) for row in rows)))
    assert_places(cloud, [[1.5, 2.5, 3], [4.5, 5.5, 6]])
    assert cloud.points.intensity.tolist() == [200, 9000]
    assert cloud.colours(np.arange(2)).tolist() == [[10, 20, 30], [40, 50, 60]]


def test_odd_numbers_never_shift_the_columns(tmp_path):
    text = numbered(XYZ, PULSES)
    assert_places(read_cloud(write(tmp_path / "a.csv", text.replace(",-", ".0,-"))), XYZ)
    with pytest.raises(FileError, match=r'line 1 has "▲119'):
        read_cloud(write(tmp_path / "a.csv", text.replace(",-", ",▲")))


def test_units_and_voids(tmp_path):
    cloud = read_cloud(write(tmp_path / "a.csv", "x (mm),y (mm),z (cm)\n1500,2500,300\n4500,5500,-9999\n"))
    assert_places(cloud, [[1.5, 2.5, 3]])
    assert "the height -9999 were left out (1)" in cloud.notes[0]


def test_a_field_file_needs_its_axes_said(tmp_path, run):
    path = write(tmp_path / "a.csv", "点名,X,Y,Z\nS1,100.5,200.5,3\nS2,101.5,201.5,4\n", "cp932")
    refusal = run("dem", path, tmp_path / "a.tif")
    assert refusal.status == 1 and "--columns skip,north,east,z" in refusal.err
    for options in (["--columns", "skip,north,east,z"], ["--swap-axes"]):
        assert run("info", path, *options, "--json").json["bounds"][:2] == [200.5, 100.5]


@pytest.mark.parametrize("way", ["beside", "named", "renamed", "zipped"])
def test_a_pair_is_one_classified_cloud(tmp_path, way):
    paths = write_pair(tmp_path)
    if way == "renamed":
        paths = [path.rename(tmp_path / name) for path, name in zip(paths, ("全点.csv", "地盤.csv"), strict=True)]
    if way == "zipped":
        with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
            for path in paths:
                archive.write(path, f"{path.stem[-3:]}/{path.name}")
    cloud = read_cloud(*{"beside": paths[:1], "zipped": [tmp_path / "a.zip"]}.get(way, paths[::-1]))
    assert_places(cloud, XYZ)
    assert np.array_equal(cloud.classes, 1 + GROUND) and len(cloud.tiles) == 1


def test_either_half_opens_alone_and_neither_is_overwritten(tmp_path, run):
    original, ground = write_pair(tmp_path)
    assert not read_cloud(original, choices=Choices(alone=True)).classes.any()
    assert run("info", ground, "--json").json["classes"] == {"2": GROUND.sum()}
    assert "09LD1234_grd.txt" in run("info", original).err
    assert "it is an input" in run("convert", original, ground).err


def test_ground_that_is_rounded_missing_or_foreign(tmp_path):
    original, ground = write_pair(tmp_path)
    write(ground, numbered(np.r_[XYZ[GROUND] + [0, 0, 0.01], [[-11_990, 134_010, 150]]]))
    cloud = read_cloud(original)
    assert np.array_equal(cloud.classes == 2, [*GROUND, True]) and "lacks them: 1." in cloud.notes[1]
    write(ground, numbered(survey(seed=1)[0]))
    cloud = read_cloud(original)
    assert not cloud.classes.any() and "not those of" in cloud.notes[0]


def test_originals_are_written_with_the_ids_that_they_came_with(tmp_path, run):
    lines = [f"{9000 - 7 * k},{line.partition(',')[2]}" for k, line in enumerate(numbered(*survey()[:2]).split())]
    original, copy = write(tmp_path / "a_org.txt", "\r\n".join([*lines, ""])), tmp_path / "copy_org.txt"
    run("convert", original, tmp_path / "a.laz")
    for source in (original, tmp_path / "a.laz"):
        assert run("export", "org", source, copy).status == 0 and copy.read_bytes() == original.read_bytes()

    def ids(*sources):
        assert run("convert", *sources, copy).status == 0
        return np.loadtxt(copy, delimiter=",", usecols=0).tolist()

    assert ids(original, tmp_path / "a.laz") == list(range(1, 2 * len(lines) + 1))  # or each would stand twice
    write(tmp_path / "a_grd.txt", numbered(np.r_[XYZ[GROUND], [[-11_990, 134_010, 150], [-11_991, 134_010, 150]]]))
    assert ids(original) == [*range(9000, 9000 - 7 * len(lines), -7), 9001, 9002]


def test_a_zip_of_tiles_is_classified_and_saved(tmp_path, run):
    tiles = [wooded_hill(2000, 30, seed, classified=False, west=30 * seed) for seed in range(2)]
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for k, tile in enumerate(tiles):
            archive.write(saved(tile, tmp_path / "tile.laz"), f"../tile{k}.LAZ")
        archive.writestr("readme.txt", "Made in 2024.\nSee page 3.\n")
        archive.writestr("field.csv", "A,1.5,2.5,3\nB,4.5,5.5,6\n")
        archive.writestr("__MACOSX/._tile0.laz", "resource fork")
    outcome = run("ground", tmp_path / "a.zip", tmp_path / "out.laz", "--method", "tin", "--json")
    assert outcome.json["ground"] > 1500 and "readme.txt" in outcome.err
    cloud = read_cloud(tmp_path / "out.laz")
    assert_places(cloud, np.concatenate([places(tile) for tile in tiles]))
    assert cloud.frame.crs_label() == "EPSG:6674"


def test_tiles_of_different_formats_join(tmp_path, run):
    header = laspy.LasHeader(version="1.2", point_format=3)
    las = laspy.LasData(header)
    las.xyz, las.red, las.classification = XYZ, np.full(len(XYZ), 999), np.full(len(XYZ), 6)
    las.write(tmp_path / "a.las")
    run("convert", tmp_path / "a.las", write(tmp_path / "b.txt", numbered(XYZ + 30, PULSES)), tmp_path / "c.las")
    both = laspy.read(tmp_path / "c.las")
    np.testing.assert_allclose(both.xyz, np.r_[XYZ, XYZ + 30], rtol=0, atol=1e-6)
    assert (both.red[0], both.classification[0], both.return_number[-1]) == (999, 6, PULSES[-1])


def test_a_bad_member_is_named_in_japanese(tmp_path):
    name = "表層.txt".encode("cp932")  # its second byte is a backslash
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("n" * (len(name) - 4) + ".txt", "1 2 3\n4 5 6\n7 x 9\n")
    (tmp_path / "a.zip").write_bytes((tmp_path / "a.zip").read_bytes().replace(b"nnnn.txt", name))
    with pytest.raises(FileError, match=r"a\.zip: 表層\.txt: line 3"):
        read_cloud(tmp_path / "a.zip")
