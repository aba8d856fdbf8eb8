"""Field files as receivers write them: each form must give the same places and heights."""

import numpy as np
import pytest

from jiban.formats.choices import Ambiguous
from jiban.formats.field.points import read_field_points
from jiban.formats.read import read_cloud
from tests.sheets import write
from tests.slopes import ORIGIN, moved, slope, write_laz

MARKS = slope(6, seed=2)
MAP, GLOBE = MARKS + ORIGIN, moved(MARKS, 6668)


@pytest.fixture
def cloud(tmp_path):
    return read_cloud(write_laz(tmp_path / "a.laz", slope(500) + ORIGIN))


def read(cloud, heading, rows, **options):
    path = write(cloud.path.with_name("points.csv"), "\n".join([heading, *rows]) + "\n")
    points = read_field_points(path, cloud, **options)
    return np.column_stack([*cloud.frame.to_file(points.x, points.y), points.z])


@pytest.mark.parametrize("void", ["-9999", "-9999.000", "-999.999", "9999.999", "-99999", "-32768", "-3.4e38", "0.000"])
def test_a_void_is_no_height(cloud, void):
    found = read(cloud, "name,east,north,z", [f"P,{e},{n},{void if k == 2 else z}" for k, (e, n, z) in enumerate(MAP)])
    np.testing.assert_allclose(found[:, 2], np.where(np.arange(6) == 2, np.nan, MAP[:, 2]))


@pytest.mark.parametrize(
    ("heading", "form"),
    [
        ("Height (ellipsoid),Orthometric height", "{h},{z}"),
        ("楕円体高,ジオイド高,標高", "{h},36.4,{z}"),
        ("アンテナ高,楕円体高(m),標高(m)", "2.0,{h},{z}"),
        ("Ellipsoidal height,Geoid separation", "{h},36.4"),
        ("Height,Elevation RMS,Height (MSL)", "{h},0.01,{z}"),
        ("Ell. Ht,H", "{h},{z}"),
        ("Antenna height,Z", "2.0,{z}"),
    ],
)
def test_the_elevation_is_taken_among_several_heights(cloud, heading, form):
    rows = [f"P,{e},{n}," + form.format(z=z, h=z + 36.4) for e, n, z in MAP]
    np.testing.assert_allclose(read(cloud, "Name,Easting,Northing," + heading, rows), MAP)


@pytest.mark.parametrize("heading", ["name,east,north,h,H", "name,east,north,楕円体高", ""])
def test_heights_in_doubt_are_asked_about(cloud, heading):
    rows = [f"P,{e},{n},{z + 36.4},{z}" for e, n, z in MAP]
    with pytest.raises(Ambiguous, match="--height-column 4"):
        read(cloud, heading, rows)
    np.testing.assert_allclose(read(cloud, heading, rows, height="5"), MAP)


@pytest.mark.parametrize(
    "form",
    [
        "{angle:.10f}",
        "{d}°{m}'{s:.5f}\"{side}",
        "{d}度{m}分{s:.5f}秒",
        "{side} {d} {m} {s:.5f}",
        "{d}{m:02}{s:08.5f}",
        "{d}.{m:02}{packed:07.0f}",
    ],
)
@pytest.mark.parametrize("heading", ["点名,緯度,経度,標高", "Name,WGS84 Latitude,WGS84 Longitude,Elevation"])
def test_latitude_and_longitude_in_any_form(cloud, heading, form):
    def spelt(angle, side):
        s = angle * 3600 % 60
        return form.format(angle=angle, d=int(angle), m=int(angle * 60 % 60), s=s, packed=s * 1e5, side=side)

    rows = [f"P,{spelt(north, 'N')},{spelt(east, 'E')},{z}" for east, north, z in GLOBE]
    np.testing.assert_allclose(read(cloud, heading, rows), MAP, atol=2e-3)


@pytest.mark.parametrize("heading", ["", "name,x,y,z"])
def test_degrees_need_no_heading(cloud, heading):
    np.testing.assert_allclose(read(cloud, heading, [f"P,{e},{n},{z}" for e, n, z in GLOBE]), MAP, atol=2e-3)


@pytest.mark.parametrize(
    ("separator", "gap", "point"),
    [(";", " ", "."), (";", " ", ","), (",", " ", "."), ("\t", "\u202f", ","), (" ", "\xa0", "."), (";", "'", ".")],
)
def test_grouped_digits_in_field_files_and_clouds(cloud, separator, gap, point):
    rows = [separator.join(f"{v:,.3f}".translate({44: gap, 46: point}) for v in row) for row in MAP]
    np.testing.assert_allclose(read(cloud, separator.join(["east", "north", "z"]), rows), MAP, atol=1e-3)
    as_cloud = read_cloud(cloud.path.with_name("points.csv"))
    np.testing.assert_allclose(as_cloud.bounds(), [*MAP.min(axis=0), *MAP.max(axis=0)], atol=1e-3)


def test_field_points_on_a_mercator_cloud(tmp_path, run):
    source = write_laz(tmp_path / "a.laz", moved(slope(), 3857), 3857)
    for heading, rows in (("east (m),north (m),z", moved(MARKS, 3857)), ("lon,lat,z", GLOBE)):
        np.savetxt(tmp_path / "a.csv", rows, "%.9f", ",", header=heading, comments="")
        figures = run("check", source, tmp_path / "a.csv", "--json").json
        assert figures["count"] == 6 and figures["rms"] < 0.005
