import csv
import math
from pathlib import Path

import numpy as np
import pytest
import trimesh

from jiban.core.errors import FileError
from jiban.formats.framing import cloud_of
from jiban.formats.las.build import build_las
from jiban.studies.stems.comparison import compare
from jiban.studies.stems.field_table import read_field_table, readings_of
from jiban.studies.stems.files import write_mesh
from jiban.studies.stems.plot import survey_stems
from tests.clouds import saved, wooded_hill
from training.scenes.stand import Stand

EAST, NORTH = 91_234.0, -137_012.0


@pytest.fixture(scope="module")
def stand():
    cloud, trees = Stand(rows=2, density=3000, height=5, swaying=4).scan()
    x, y, z = (values.astype(float) for values in (cloud.points.x, cloud.points.y, cloud.points.z))
    return cloud_of([(Path("林.laz"), build_las(x + EAST, y + NORTH, z))]), sorted(trees, key=lambda t: t.x)


@pytest.fixture(scope="module")
def plot(stand):
    return survey_stems(stand[0])


def rows_of(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))


def compared(plot, path, text, encoding="utf-8"):
    path.write_text(text, encoding=encoding)
    return compare(readings_of(read_field_table(path), plot), plot.stems)


def test_the_command_writes_tables_mesh_and_report(run, stand, tmp_path):
    cloud, trees = stand
    tape = tmp_path / "tape.csv"
    tape.write_text(f"name,east,north,volume\n<b>x,{trees[0].x + EAST},{trees[0].y + NORTH},0.2\n", encoding="utf-8")
    table, cuts, report, mesh = (tmp_path / name for name in ("幹.csv", "cuts.csv", "r.html", "m.obj"))
    options = ("--report", report, "--mesh", mesh, "--sections", cuts, "--field", tape, "--wood-density", 400)
    totals = run("stems", saved(cloud, tmp_path / "林.laz"), table, *options, "--set", "plot_area=100", "--json").json
    volume = sum(tree.volume for tree in trees)
    assert (totals["stems"], totals["stems_per_ha"], totals["swaying"]) == (4, 400, 1)
    assert totals["biomass"] == pytest.approx(400 * volume, rel=0.02) and totals["comparison"]["volume"]["count"] == 1
    assert table.read_bytes().startswith(b"\xef\xbb\xbf")
    for row, tree in zip(rows_of(table), trees, strict=True):
        assert math.dist((float(row["east"]) - EAST, float(row["north"]) - NORTH), tree.position) < 0.02
        assert math.pi * float(row["dbh"]) ** 2 / 4 == pytest.approx(tree.basal_area, rel=0.03)
        by_metre = sum(float(value or 0) for name, value in row.items() if name.startswith("volume_"))
        assert by_metre == pytest.approx(float(row["volume"]), abs=1e-5) and row["sway"] == str(int(tree.sway > 0))
    assert len(rows_of(cuts)) == pytest.approx(sum(tree.height for tree in trees) / 0.05, abs=10)
    assert mesh.read_text(encoding="ascii").count("o stem_") == 4
    page = report.read_text(encoding="utf-8")
    assert page.count("data:image/png") == 5 and "&lt;b&gt;x" in page and "Corrected for sway" in page


def test_the_command_refuses_plainly_and_writes_nothing(run, tmp_path):
    source, out = saved(wooded_hill(), tmp_path / "air.laz"), tmp_path / "out.csv"
    for options, cause in (
        ((), "air.laz: the cloud is too sparse"),
        (("--mesh", tmp_path / "m.stl"), "must end in .ply / .obj"),
        (("--sections", out), "two outputs"),
        (("--wood-density", "-3"), "wood_density"),
        (("--report", source), "never writes over"),
    ):
        outcome = run("stems", source, out, *options)
        assert outcome.status and cause in outcome.err and outcome.err.count("\n") == 1
    assert list(tmp_path.iterdir()) == [source]


@pytest.mark.parametrize("name", ["stems.ply", "stems.obj"])
def test_the_mesh_is_closed_and_holds_the_volume(plot, tmp_path, name):
    write_mesh(plot, tmp_path / name)
    mesh = trimesh.load_mesh(tmp_path / name, process=False)
    mesh.apply_translation((-EAST, -NORTH, -100))
    assert mesh.is_watertight and mesh.is_winding_consistent
    assert mesh.volume == pytest.approx(plot.totals()["volume"], rel=0.006)


def test_a_japanese_tape_table_has_north_first_and_centimetres(plot, stand, tmp_path):
    rows = [
        f"杉{k},{t.y + NORTH},{t.x + EAST},{200 * math.sqrt(t.basal_area / math.pi)},21" for k, t in enumerate(stand[1])
    ]
    text = "\n".join(["立木番号,X,Y,胸高直径,高さ", *rows, f"檜,{NORTH + 30},{EAST},20,18"])
    comparison = compared(plot, tmp_path / "毎木.csv", text, "cp932")
    assert [pair.reading.stem for pair in comparison.pairs] == [1, 2, 3, 4] and comparison.unmatched == ["檜"]
    assert comparison.summary()["diameter"]["rms_percent"] < 1.5


def test_discs_of_a_felled_stem_give_its_volume_as_far_as_the_scan_reaches(plot, stand, tmp_path):
    girths = {h: 2000 * math.sqrt(math.pi * stand[1][1].area(np.array(h))) for h in (0.5, 1.5, 2.5, 4, 9)}
    text = "stem,height,girth (mm)\n" + "\n".join(f"2,{h},{girth}" for h, girth in girths.items())
    *discs, volume = compared(plot, tmp_path / "felled.csv", text).pairs
    assert len(discs) == 4 and (volume.reading.low, volume.reading.high) == (0.5, 4)
    assert max(abs(pair.percent) for pair in (*discs, volume)) < 3


def test_headings_may_say_which_axis_is_north(plot, stand, tmp_path):
    rows = [f"T{k},{tree.y + NORTH},{tree.x + EAST},30" for k, tree in enumerate(stand[1])]
    comparison = compared(plot, tmp_path / "tape.csv", "\n".join(["立木番号,X(北),Y(東),胸高直径", *rows]))
    assert [pair.reading.stem for pair in comparison.pairs] == [1, 2, 3, 4]


def test_a_table_may_be_typed_as_people_do(plot, tmp_path):
    text = "stem,dbh\n1.0,30\n2,310 mm\n3,不明\n4,n/a\n平均,30.5\n"
    comparison = compared(plot, tmp_path / "tape.csv", text)
    assert {pair.reading.stem: pair.reading.value for pair in comparison.pairs} == pytest.approx({1: 0.3, 2: 0.31})
    assert not comparison.unmatched


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("no,X,Y,dbh\n1,,,30\n2,,,31\n", "none of its rows"),
        ("no,age,dbh\n1,40,\n2,40,\n", "no measurements"),
        ("stem,age\n1,40\n", "needs a column"),
        ("stem,dbh\n77,30\n", "none of its rows"),
        ("no,dbh\n1,30\n2,big\n", "line 3"),
    ],
)
def test_a_bad_field_table_names_its_fault(plot, tmp_path, text, cause):
    with pytest.raises(FileError, match=cause):
        compared(plot, tmp_path / "bad.csv", text)
