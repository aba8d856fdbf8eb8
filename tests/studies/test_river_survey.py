import csv
from dataclasses import replace

import ezdxf
import numpy as np
import pytest
import rasterio

from benchmarks.river import score_file, score_reach
from jiban.filters.river.rules import GRAVEL, WATER
from jiban.formats.framing import cloud_of
from jiban.formats.las.build import build_las
from jiban.formats.read import read_cloud
from jiban.studies.river.field import read_samples
from jiban.studies.river.sections import cross_sections
from jiban.studies.river.settings import RiverSettings
from jiban.studies.river.survey import Given, survey_river
from tests.clouds import saved, wooded_hill
from training.scenes.reach import EAST, NORTH, Reach

REACH = Reach(length=200, heading=130)


def assert_targets(scores):
    assert scores["cover %"] >= 90 and scores["within 10 cm %"] >= 95 and scores["per 20 m of bank"] >= 0.9
    assert abs(scores["d50 error %"]) <= 10 and scores["ground RMSE"] <= 0.15 < scores["lowest RMSE"]


def altered(reach, change):
    """The reach's cloud after `change(x, y, z)`, which gives new heights, and NaN for points to drop."""
    points = reach.cloud().points
    z = change(points.x, points.y, points.z)
    points, z = points[np.isfinite(z)], z[np.isfinite(z)]
    las = build_las(points.x + np.float64(EAST), points.y + np.float64(NORTH), z, intensity=points.intensity)
    return cloud_of([(reach.cloud().path, las)])


def level_errors(survey, level_at):
    x, y, level = np.transpose([(one.x, one.y, one.level) for one in survey.profile.levels])
    return np.abs(level - level_at(x, y))


def rows_of(path):
    assert path.read_bytes().startswith(b"\xef\xbb\xbf")
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


def field_file(path, heading, x, y, values, name="P"):
    lines = [f"{name}{k},{b + NORTH:.2f},{a + EAST:.2f},{c:.3f}" for k, (a, b, c) in enumerate(np.c_[x, y, values])]
    path.write_text("\n".join([f"点名,X,Y,{heading}", *lines]), encoding="cp932")
    return path


@pytest.mark.parametrize(
    "reach",
    [
        REACH,
        Reach(length=160, density=6.8, brightest=65535, d50=0.045, heading=270),
        Reach(length=200, brightest=0, heading=180),
        Reach(length=450, swing=60, wavelength=300, corridor=True, heading=305),
        Reach(length=200, width=8, fall=0.02, d50=0.25),
        Reach(length=160, water_echo=0.4, density=4),
    ],
)
def test_targets_on_simulated_reaches(reach):
    survey = survey_river(reach.cloud())
    assert_targets(score_reach(reach, survey))
    along, aside = reach.place(*survey.profile.centreline.vertices.T)
    assert along[0] < along[-1] and np.percentile(np.abs(aside), 80) < 3
    for one in survey.profile.levels:
        assert (reach.place(one.x, one.y)[1] > 0) == (one.bank == "left")
    assert any("footprint" in note for note in survey.notes()) == (reach.d50 < 0.075)
    x, y = np.meshgrid(*survey.cover.grid.centres())
    assert not (survey.cover.values == WATER)[np.abs(reach.place(x, y)[1]) > reach.width].any()
    tall = reach.plant_height(x, y)
    assert abs(np.nanmedian((survey.vegetation_height.values - tall)[tall > 0])) < 0.4


@pytest.mark.parametrize(("turn", "mirror"), [(0, False), (215, True)])
def test_targets_on_the_ohta_reach(shared, turn, mirror):
    assert_targets(score_file(shared / "river", turn, mirror))


@pytest.mark.parametrize("name", ["ign_pont", "lastools_lake"])
def test_real_water_is_found_without_its_class(shared, name):
    cloud = read_cloud(shared / "airborne" / f"{name}.laz")
    level = np.median(cloud.points.z[cloud.classes == 9])
    cloud.classes[cloud.classes < 64] = 0
    errors = level_errors(survey_river(cloud), lambda x, y: level)
    assert len(errors) >= 8 and errors.max() < 0.1


def test_the_sample_site_has_a_river_with_gravel_bars(site):
    survey = survey_river(site.cloud)
    assert survey.profile.centreline.length > 280 and survey.areas()[GRAVEL] > 1500
    assert level_errors(survey, lambda x, y: 80.6 + 0.008 * x).max() < 0.1


def test_a_weir_keeps_its_step_and_a_hidden_edge_is_interpolated():
    reach = Reach(swing=0)

    def change(x, y, z):
        return np.where((abs(x + 70) < 22) & (y > 0) & (y < 30), z + 3, z) - 1.0 * (x > 51)

    survey = survey_river(altered(reach, change))
    errors = level_errors(survey, lambda x, y: reach.level(x, y) - (x > 51))
    assert len(errors) == 30 and errors.max() < 0.1
    assert {one.bank for one in survey.profile.levels if not one.points} == {"left"}


def test_a_river_that_leaves_the_tile_and_comes_back_is_one_river():
    reach = Reach(length=500, swing=60, wavelength=400)
    survey = survey_river(altered(reach, lambda x, y, z: np.where(y < 35, z, np.nan)))
    x = np.array([one.x for one in survey.profile.levels])
    assert x.min() < -200 and x.max() > 200 and np.mean(level_errors(survey, reach.level) < 0.1) >= 0.95


def test_a_drawn_centreline_and_corrections_are_used():
    reach = Reach(length=200, swing=0, fall=0)
    square = np.array([[0, 20], [20, 20], [20, 30], [0, 30.0]])
    given = Given([(WATER, square), (4, square)], np.array([[90.0, 0], [-90, 0]]))
    survey = survey_river(reach.cloud(), RiverSettings(section_spacing=40), given)
    assert [one.distance for one in survey.profile.levels[:2]] == [10, 30] and survey.profile.levels[0].x > 75
    assert survey.profile.levels[0].y < 0 and not survey.notes()
    assert survey.cover.sample(10.0, 25.0) == 4 and np.isnan(survey.d50.sample(10.0, 25.0))
    assert [one.name for one in cross_sections(survey)] == ["0K000", "0K040", "0K080", "0K120", "0K160"]


def test_the_clouds_own_ground_is_used_unless_refused():
    cloud = REACH.cloud()
    cloud.classes[:] = 2
    assert score_reach(REACH, survey_river(cloud))["ground RMSE"] > 0.5
    assert score_reach(REACH, survey_river(cloud, RiverSettings(use_ground=False)))["ground RMSE"] < 0.15


def test_the_command_writes_everything(run, tmp_path):
    reach = replace(REACH, swing=0)
    along, one = np.array([-60.0, 0, 60]), np.ones(3)
    bar, shore, scrub = (reach.to_map(along, across * one) for across in (24, -15, 45))
    options = {
        "--samples": field_file(tmp_path / "粒径.csv", "d50 (mm)", *bar, 165 * one),
        "--levels": field_file(tmp_path / "水位.csv", "水位", *shore, reach.level(*shore) - 0.2, "<b>"),
        "--ground-points": field_file(tmp_path / "g.csv", "標高", *scrub, reach.ground(*scrub)),
    }
    out = tmp_path / "成果" / "river"
    result = run("river", saved(reach.cloud(), tmp_path / "川.laz"), out, "--json", *np.ravel([*options.items()])).json
    assert result["alpha"] == pytest.approx(5.25, rel=0.15) and result["d50"] == pytest.approx(0.165, rel=0.15)
    assert result["levels_errors"]["mean"] == pytest.approx(0.2, abs=0.04) and result["ground_errors"]["rms"] < 0.15
    middle = [(EAST, NORTH)]
    for name, in_water in (("cover", 1), ("ground", -9999), ("d50", -9999), ("vegetation_height", -9999)):
        with rasterio.open(out / f"{name}.tif") as raster:
            assert raster.crs.to_epsg() == 6671 and next(raster.sample(middle))[0] == in_water
    levels = rows_of(out / "water_level.csv")
    assert list(levels[0])[:5] == ["east", "north", "distance", "bank", "level"] and len(levels) == 20
    section = [row for row in rows_of(out / "cross_sections.csv") if row["section"] == "0K100"]
    wet = [row for row in section if row["bed"] == "unmeasured"]
    assert 14 <= len(wet) <= 16 and all(not row["ground"] and abs(float(row["water_level"]) - 20) < 0.05 for row in wet)
    assert float(section[0]["ground"]) == pytest.approx(25.5, abs=0.05)
    for name in ("cross_sections.dxf", "plan.dxf"):
        assert sum("UNMEASURED" in entity.dxf.layer for entity in ezdxf.readfile(out / name).modelspace()) >= 3
    report = (out / "report.html").read_text(encoding="utf-8")
    assert report.count("<img") == 5 and "&lt;b&gt;0" in report and "field samples (n = 3)" in report


def test_a_cloud_with_no_water_gets_its_other_results_and_a_note(run, tmp_path):
    outcome = run("river", saved(wooded_hill(classified=False), tmp_path / "hill.laz"), tmp_path / "out", "--json")
    assert outcome.json["levels"] == 0 and outcome.json["area"]["vegetation"] > 3000
    assert "No water was found" in outcome.err and rows_of(tmp_path / "out" / "water_level.csv") == []
    assert "No water was found" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_samples_may_be_typed_with_units_and_gaps(tmp_path):
    path = tmp_path / "samples.csv"
    path.write_text("east,north,d50\n9610,-47990,110 mm\n9612,-47990,-\n9614,-47990,9cm\n", encoding="utf-8")
    assert read_samples(path, wooded_hill()).values == pytest.approx([0.11, 0.09])


def test_bad_input_gives_one_sentence_and_no_folder(run, tmp_path):
    source = saved(wooded_hill(), tmp_path / "hill.laz")
    table = tmp_path / "samples.csv"
    table.write_text("east,north,d50\n9610,-47990,110\n", encoding="utf-8")
    for arguments, cause in (
        ((tmp_path / "out", "--samples", table), "d50 (mm)"),
        ((tmp_path / "out", "--centreline", table), "centreline must be"),
        ((tmp_path / "out", "--preset", "papr"), "did you mean 'paper'"),
        ((source,), "name a folder"),
    ):
        outcome = run("river", source, *arguments)
        assert outcome.status and cause in outcome.err and outcome.err.count("\n") == 1
        assert not (tmp_path / "out").exists()
