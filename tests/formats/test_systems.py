import laspy
import numpy as np
import pytest
from pyproj import Transformer

from jiban.core.errors import SettingError
from jiban.formats.choices import Choices
from jiban.formats.read import read_cloud
from jiban.pointcloud.systems import parse_system, system_of_sheet, systems_near, title_of, zone_systems
from tests.formats.test_las import make_las
from tests.sheets import assert_places, places, survey, write

XYZ = survey()[0]
LONGITUDE, LATITUDE = Transformer.from_crs(6677, 6668, always_xy=True).transform(*XYZ.T[:2])


@pytest.mark.parametrize(
    "text", ["9", "09", "ix", "Ⅸ", "９系", "第IX系", "zone 9", "平面直角座標系第9系", "6677", "epsg:6677"]
)
def test_a_zone_by_any_name(text):
    assert parse_system(text).to_epsg() == 6677


def test_all_zones_and_no_guesses():
    for system in zone_systems():
        assert parse_system(system).name.split()[-1] == title_of(system).split()[1]
    assert parse_system("JGD2000 9").to_epsg() == 2451
    for text in ("20", "0", "XX", "foo", "EPSG:5703", "EPSG:1"):
        with pytest.raises(SettingError):
            parse_system(text)
    assert [system_of_sheet(name) for name in ("08me2843_org.txt", "2024ab12.las")] == ["EPSG:6676", None]
    cities = {
        (139.77, 35.68): 6677,
        (135.5, 34.7): 6674,
        (132.46, 34.4): 6671,
        (141.35, 43.06): 6680,
        (2.3, 48.9): 32631,
    }
    assert [systems_near(*place)[0] for place in cities] == [f"EPSG:{code}" for code in cities.values()]


@pytest.mark.parametrize(("version", "point_format"), [("1.2", 3), ("1.4", 1), ("1.4", 6)])
def test_an_assigned_system_replaces_the_old_and_moves_nothing(tmp_path, run, version, point_format):
    source = make_las(tmp_path / "a.las", version, point_format, crs=2994)
    assert run("convert", source, tmp_path / "b.laz", "--crs", "IX", "--json").json["crs"] == "EPSG:6677"
    old, new = laspy.read(source), laspy.read(tmp_path / "b.laz")
    assert new.header.parse_crs().to_epsg() == 6677
    assert sorted(v.user_id for v in new.vlrs) == ["LASF_Projection", "LASF_Spec", "vendor"]
    assert (new.points.array.tobytes(), len(new.evlrs or [])) == (old.points.array.tobytes(), len(old.evlrs or []))


def test_swapping_changes_nothing_else(tmp_path):
    source = make_las(tmp_path / "a.las")
    plain, swapped = read_cloud(source), read_cloud(source, choices=Choices(swap_axes=True))
    assert_places(swapped, places(plain)[:, [1, 0, 2]])
    assert np.array_equal(swapped.tiles[0].las.rows[:, 8:], plain.tiles[0].las.rows[:, 8:])


@pytest.mark.parametrize(("header", "order"), [("", (0, 1, 2)), ("", (1, 0, 2)), ("緯度,経度,標高\n", (1, 0, 2))])
def test_degrees_are_refused_or_projected(tmp_path, run, header, order):
    rows = np.c_[LONGITUDE, LATITUDE, XYZ[:, 2]][:, order]
    path = write(tmp_path / "a.csv", header + "".join(f"{a:.9f},{b:.9f},{z}\n" for a, b, z in rows))
    refusal = run("info", path)
    assert refusal.status == 1 and "degrees" in refusal.err and "--reproject EPSG:6677" in refusal.err
    for target in ("auto", "9"):
        cloud = read_cloud(path, choices=Choices(reproject=target))
        assert_places(cloud, XYZ, 1e-3)
        assert cloud.frame.crs_label() == "EPSG:6677"
    assert "far outside" in run("info", path, "--reproject", "2").err


def test_projecting_needs_a_system_and_carries_units(tmp_path, run):
    path = write(tmp_path / "a.xyz", "636000 849000 400\n636100 849100 500\n")
    assert "--crs" in run("info", path, "--reproject", "9").err
    cloud = read_cloud(path, choices=Choices(crs="2994", reproject="2993"))
    assert_places(cloud, np.array([[636000, 849000, 400], [636100, 849100, 500]]) * 0.3048, 2e-3)
