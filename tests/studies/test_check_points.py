import csv

import pytest

from tests.clouds import EAST, NORTH, hill_height, saved, wooded_hill

PLACES = {"<b>A": (10, 10, 0.1), "=B": (30, 20, -0.3), "C": (45, 50, 0.0), "far": (400, 10, 0.0)}


@pytest.fixture
def points(tmp_path):
    rows = (f"{name},{y + NORTH},{x + EAST},{hill_height(x, y) - off:.3f}" for name, (x, y, off) in PLACES.items())
    (path := tmp_path / "検証点.csv").write_text("\n".join(rows), encoding="utf-8")
    return path


@pytest.mark.parametrize("classified", [True, False])
def test_differences_are_cloud_minus_field(run, tmp_path, points, classified):
    outcome = run("check", saved(wooded_hill(classified=classified), tmp_path / "hill.laz"), points, "--json")
    wanted = {"count": 3, "mean": -0.2 / 3, "rms": (0.1 / 3) ** 0.5, "max_abs": 0.3, "over": 1, "skipped": 1}
    assert {key: outcome.json[key] for key in wanted} == pytest.approx(wanted, abs=0.01)
    assert "north first" in outcome.err


def test_the_report_and_table_keep_names_as_text(run, tmp_path, points):
    hill, report, table = saved(wooded_hill(), tmp_path / "hill.laz"), tmp_path / "a.html", tmp_path / "a.csv"
    assert (
        run("check", hill, points, "--tolerance=0.05", "--report", report, "--table", table, "--json").json["over"] == 2
    )
    assert "&lt;b&gt;A" in report.read_text(encoding="utf-8")
    rows = list(csv.DictReader(table.read_text(encoding="utf-8-sig").splitlines()))
    assert [row["verdict"] for row in rows] == ["over", "over", "within", "no-ground"] and rows[1]["name"] == "'=B"


def test_points_without_heights_are_refused(run, tmp_path):
    (points := tmp_path / "flat.csv").write_text("name,X,Y\nA,-47990.5,9610.5", encoding="utf-8")
    outcome = run("check", saved(wooded_hill(), tmp_path / "hill.laz"), points, "--report", tmp_path / "a.html")
    assert outcome.status and "flat.csv: it gives no heights" in outcome.err and not (tmp_path / "a.html").exists()
