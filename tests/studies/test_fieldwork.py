import csv
import io
import json
import zipfile
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image
from pyproj import Transformer

from jiban.core.errors import FileError
from jiban.core.language import set_language
from jiban.core.progress import Progress
from jiban.formats.field.points import read_field_points
from jiban.formats.vectors.phone import write_kmz
from jiban.pointcloud.grid import Raster
from jiban.studies.stones.fieldwork.pack import write_pack
from jiban.studies.stones.fieldwork.stakes import staked, unseen_targets
from jiban.studies.stones.fieldwork.visits import plan_visits
from jiban.studies.stones.notes import note_of, stone_of
from jiban.studies.stones.reach import Fitness, smallest_lengths
from jiban.studies.stones.site_maps import ReportPart, SiteMaps, site_maps
from jiban.studies.stones.stone import Stone, Surveyed
from jiban.studies.stones.study import StoneStudy, study_stones
from tests.clouds import EAST, NORTH, saved
from tests.stony import STONES, field_file, stony_slope

SITE = "<b>石切場</b> & \x01,=1"
DEGREES = Transformer.from_crs(6674, 6668, always_xy=True)


@pytest.fixture(scope="module")
def site():
    cloud = stony_slope()[0]
    study = staked(study_stones(cloud))
    part = ReportPart(cloud, cloud.ground(), study.stone_points(), study.struck_points())
    maps = site_maps([part], cloud.points.box, Progress())
    classes = maps.sizes.values.copy()
    classes[2:14, 28:40] = 6  # a wider gap than the slope's one crown leaves
    return cloud, study, maps, maps._replace(sizes=replace(maps.sizes, values=classes))


@pytest.fixture(scope="module", params=["en", "ja"])
def pack(site, tmp_path_factory, request):
    folder = tmp_path_factory.mktemp("pack") / "pack"
    set_language(request.param)
    try:
        write_pack(folder, site[1], site[3], SITE)
    finally:
        set_language("en")
    return folder


def rows_of(pack):
    return list(csv.reader((pack / "stakes.csv").read_text(encoding="utf-8-sig").splitlines()))


def planned(site, path, rows):
    with path.open("w", encoding="cp932", errors="replace", newline="") as stream:
        csv.writer(stream).writerows(rows)
    visits = plan_visits(site[1], read_field_points(path, site[0], size_unit=""))
    return {stone.label: stone.visit.result for stone in (*visits.changed.values(), *visits.new)}, visits


def test_the_smallest_stone_follows_the_pulses(site):
    sizes = site[2].sizes
    lengths = smallest_lengths(sizes).values[sizes.grid.cells_of(np.array([15.0, 33.0]), np.array([14.0, 32.0]))]
    assert lengths[0] == 1.0 and lengths[1] > 2  # 12 pulses a square metre give a 0.5 m stone only two
    assert Fitness.of(sizes).smallest == 1.0 and "1 m and more" in Fitness.of(sizes).describe()
    assert "on foot" in Fitness((0, 0.1, 0.1, 0.1, 0.1, 0.6)).describe()
    assert unseen_targets(site[1], replace(sizes, values=np.ones_like(sizes.values))) == []


def test_every_file_has_the_same_numbers_and_places(site, pack):
    rows = rows_of(pack)[1:]
    names = [row[0] for row in rows]
    assert names[:6] == ["V1", "V2", "V3", "V4", "V5", "W6"]
    places = np.array([DEGREES.transform(float(row[2]), float(row[1])) for row in rows])
    sima = [line.split(",") for line in (pack / "stakes.sim").read_text("cp932").splitlines() if line[:3] == "A01"]
    assert [(f"{cells[2][0]}{cells[1]}", float(cells[3])) for cells in sima] == [(r[0], float(r[1])) for r in rows]
    waypoints = ElementTree.parse(pack / "phone.gpx").findall("{*}wpt")
    assert [each.findtext("{*}name") for each in waypoints] == names
    assert np.allclose([(float(w.get("lon")), float(w.get("lat"))) for w in waypoints], places, rtol=0, atol=1e-7)
    with zipfile.ZipFile(pack / "phone.kmz") as archive:
        kml = ElementTree.fromstring(archive.read("doc.kml"))
    assert [each.findtext("{*}name") for each in kml.findall(".//{*}Placemark")] == names
    assert kml.findtext("{*}Document/{*}name") == SITE.replace("\x01", " ")
    page = (pack / "map.html").read_text(encoding="utf-8")
    assert all(f"<b>{name}</b>" in page for name in names) and "&lt;b&gt;石切場" in page
    with pytest.raises(FileError, match="not an empty folder"):
        write_pack(pack, site[1], site[3], SITE)


def test_a_phones_image_lies_where_it_belongs(site, tmp_path):
    grid, frame = site[2].sizes.grid, site[0].frame
    values = np.zeros((*grid.shape, 4), np.uint8)
    values[grid.cells_of(np.array([8.5]), np.array([30.5]))] = 255
    write_kmz(tmp_path / "a.kmz", "", [], Raster(values, grid, frame), frame)
    with zipfile.ZipFile(tmp_path / "a.kmz") as archive:
        box = ElementTree.fromstring(archive.read("doc.kml")).find(".//{*}LatLonBox")
        alpha = np.array(Image.open(io.BytesIO(archive.read("map.png"))))[..., 3]
    north, south, east, west = (float(side.text) for side in box)
    down, across = (np.argwhere(alpha > 60).mean(axis=0) + 0.5) / alpha.shape
    place = west + across * (east - west), north - down * (north - south)
    assert place == pytest.approx(DEGREES.transform(*frame.to_file(8.5, 30.5)), abs=2e-6)


def test_with_no_system_only_the_phone_files_are_missing(site, tmp_path):
    maps = SiteMaps(*(replace(each, frame=replace(each.frame, wkt="")) for each in site[3]))
    notes = write_pack(tmp_path / "p", site[1], maps, "a")
    assert {path.name for path in (tmp_path / "p").iterdir()} == {"stakes.csv", "stakes.sim", "map.html"}
    assert "no coordinate system" in notes[-1]


def test_the_filled_table_comes_back(site, pack, tmp_path):
    rows = rows_of(pack)
    with pytest.raises(FileError, match="no result"):
        planned(site, tmp_path / "r.csv", rows)
    rows[1][6:], rows[2][6], rows[3][7], rows[6][6] = ["○", "250 cm", "", "矢穴"], "ＮＯ", "1.5", "×"
    rows.append(["N1", NORTH + 32, EAST + 33, "", "", "", "", 2, 1.6])
    results, visits = planned(site, tmp_path / "r.csv", rows)
    assert results == {"V1": "confirmed", "V2": "not-a-stone", "V3": "confirmed", "N1": "new"} and visits.empty == 1
    first = stone_of(json.loads(json.dumps(note_of(next(iter(visits.changed.values()))))))
    assert (first.visit.length, first.visit.remark, first.stake.name) == (2.5, "矢穴", "V1")
    rows[4][6] = "maybe"
    with pytest.raises(FileError, match='line 5 has "maybe"'):
        planned(site, tmp_path / "r.csv", rows)


def test_an_instrument_confirms_only_what_it_measured(site, pack, tmp_path):
    with pytest.raises(FileError, match="no result"):
        plan_visits(site[1], read_field_points(pack / "stakes.sim", site[0], size_unit=""))
    rows = [row[:4] for row in rows_of(pack)[1:]]
    moved = [[name, float(north) + 1.6, east, z] for name, north, east, z in rows]
    rows += [["v01", *moved[0][1:]], ["V2X", *moved[1][1:]], ["V3", NORTH + 40, EAST + 40, 58], [*moved[5][:3], 57.0]]
    results, visits = planned(site, tmp_path / "r.csv", rows)
    assert results == {"V1": "confirmed", "V2": "not-a-stone", "W6": "new"} and visits.strays == ["V3"]


def test_nobody_is_sent_to_a_stone_that_was_surveyed_at_its_rim(site):
    detection = site[1].detections[0]
    rim = Surveyed(detection.shape.x + 1.3, detection.shape.y, *[np.nan] * 5, np.zeros((1, 2)))
    stones = [Stone("S", detection.shape, surveyed=rim, status="found"), replace(detection, stake=None)]
    assert StoneStudy(stones).to_visit == [] and StoneStudy(stones).matches == {}


def test_the_command_goes_there_and_back(run, site, tmp_path):
    source, out = saved(site[0], tmp_path / "a.laz"), tmp_path / "a.csv"
    field = field_file(tmp_path / "f.csv", {"V1": STONES["S1"]})
    result = run("stones", source, out, "--field", field, "--pack", tmp_path / "p", "--json").json
    rows = rows_of(tmp_path / "p")
    assert result["smallest_stone"] == 1 and "good for" in result["good_for"] and rows[1][0] == "V2"
    rows[1][6:], rows[2][6] = ["yes", "", "", "=<i>"], "no"
    with (tmp_path / "r.csv").open("w", encoding="utf-8", newline="") as stream:
        csv.writer(stream).writerows(rows)
    options = "--field", field, "--returned", tmp_path / "r.csv", "--report", tmp_path / "r.html", "--json"
    result = run("stones", source, out, *options).json
    assert (result["confirmed"], result["not_a_stone"], result["new"], result["to_visit"]) == (1, 1, 0, 2)
    assert ",V2,confirmed,,,'=<i>" in out.read_text(encoding="utf-8")
    report = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "Confirmed: 1. Not a stone: 1. New: 0." in report and "=&lt;i&gt;" in report and result["good_for"] in report
