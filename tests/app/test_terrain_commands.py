import numpy as np
import pytest
import rasterio
from PIL import Image

from jiban.formats.las.build import build_las
from jiban.formats.las.write import write_las
from jiban.terrain.relief import KINDS


def survey(path, crs="EPSG:6677", ground_class=2):
    """A 45-degree slope that rises eastward from 100 units, with a crown 20 units over one spot."""
    x, y = np.random.default_rng(0).uniform(0, 60, (2, 8000))
    crown = np.hypot(x - 30, y - 30) < 1.5
    classes = np.where(crown, 5, ground_class).astype(np.uint8)
    write_las(build_las(x + 5000, y + 8000, 100 + x + 20 * crown, crs=crs), classes, path)
    return path


def centre(path):
    with rasterio.open(path) as file:
        row, column = file.index(5030, 8030)
        return file.read(1)[row, column], file.xy(row, column)[0] - 5000


@pytest.mark.parametrize("crs", ["EPSG:6677", "EPSG:2994"])
def test_dem_and_slope_in_metres_and_in_feet(run, tmp_path, crs):
    cloud, dem, slope = survey(tmp_path / "in.laz", crs), tmp_path / "dem.tif", tmp_path / "slope.tif"
    result = run("dem", cloud, dem, "--cell", 0.5, "--method", "spline", "--fill-pits", "--json").json
    assert (result["cell"], result["crs"]) == (0.5, crs)
    height, east = centre(dem)
    assert height == pytest.approx(100 + east, abs=0.01)
    for source in (cloud, dem):
        assert run("relief", source, slope, "--kind", "slope").status == 0
        assert centre(slope)[0] == pytest.approx(45, abs=0.1)


@pytest.mark.parametrize(
    ("product", "value"), [("surface", 150), ("canopy-height", 20), ("repaired-surface", 130), ("density", 2.2)]
)
def test_other_products(run, tmp_path, product, value):
    assert run("dem", survey(tmp_path / "in.laz"), tmp_path / "out.tif", "--product", product).status == 0
    assert centre(tmp_path / "out.tif")[0] == pytest.approx(value, abs=1.5)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_as_picture_and_geotiff(run, tmp_path, kind):
    cloud = survey(tmp_path / "in.laz")
    result = run("relief", cloud, tmp_path / "a.png", "--kind", kind, "--set", "stretch=steep", "--json").json
    assert Image.open(tmp_path / "a.png").size == (result["columns"], result["rows"])
    assert run("relief", cloud, tmp_path / "a.tif", "--kind", kind, "--radius", 5, "--directions", 8).status == 0
    with rasterio.open(tmp_path / "a.tif") as file:
        assert file.dtypes == (("float32",) if KINDS[kind].measure else ("uint8",) * 4)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("dem out.tif --cell 0", "more than 0"),
        ("dem out.tif --cell nan", "more than 0"),
        ("dem out.tif --cell 0.0001", "larger cell"),
        ("dem out.tif --method krigging", "kriging"),
        ("dem out.tif --product roof", "product"),
        ("dem out.png", ".tif"),
        ("relief out.jpg", ".png"),
        ("relief out.png --kind shade", "hillshade"),
        ("relief out.png --radius -1", "radius"),
        ("relief out.png --directions 0", "directions"),
    ],
)
def test_bad_options_leave_one_sentence_and_no_file(run, tmp_path, arguments, cause):
    command, output, *options = arguments.split()
    outcome = run(command, survey(tmp_path / "in.laz"), tmp_path / output, *options)
    assert outcome.status and cause in outcome.err and outcome.err.count("\n") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["in.laz"]


def test_a_cloud_without_ground_is_named(run, tmp_path):
    outcome = run("dem", survey(tmp_path / "raw.laz", ground_class=1), tmp_path / "out.tif")
    assert outcome.status and "raw.laz" in outcome.err and "no ground" in outcome.err
