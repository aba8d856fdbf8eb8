import re
import subprocess
import sys
from pathlib import Path

import laspy
import numpy as np
import pytest
import rasterio

import jiban
from jiban.pipeline.recipe_file import parse_recipe
from tests.clouds import hill_height, saved, wooded_hill
from tests.sheets import write_pair

ROOT = Path(__file__).resolve().parents[2]


def examples(page, language):
    return re.findall(f"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL)


def test_the_manuals_examples_run_beside_a_users_own_modules(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("tiles").mkdir()
    for name in ("survey.laz", "tiles/a.laz"):
        saved(wooded_hill(classified=False), Path(name))
    for name in ("app", "batch", "filters", "terrain"):
        Path(f"{name}.py").write_text("raise SystemExit('a script of the user was imported')")
    for example in examples("python.md", "python"):
        Path("example.py").write_text(example, encoding="utf-8")
        subprocess.run([sys.executable, "example.py"], check=True)
    for name in ("ground.laz", "terrain.tif", "relief.pgw", "contours.dxf", "stones.csv", "classified/terrain.vrt"):
        assert Path(name).stat().st_size
    assert [len(parse_recipe(text, ROOT).areas) for text in examples("recipes.md", "toml")] == [1]


def test_importing_is_lazy_and_never_loads_qt():
    script = """
import sys, jiban
assert "numpy" not in sys.modules
assert all(getattr(jiban, name).__doc__ for name in jiban.__all__)
import jiban.pipeline.batch.run, jiban.pipeline.products.catalogue
assert not {"PySide6", "pyqtgraph", "vispy", "distributed"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)


def test_arrays_in_feet_come_back_in_place(tmp_path):
    x, y = np.random.default_rng(3).uniform(0, 40, (2, 8000))
    xyz = np.c_[x + 194_000, y + 259_000, hill_height(x, y)] / 0.3048
    cloud = jiban.Cloud.from_arrays(xyz, 2, crs="EPSG:2994")
    assert np.abs(cloud.xyz - xyz).max() < 0.001 and cloud.crs == "EPSG:2994" and not cloud.classes.flags.writeable
    jiban.write(cloud.with_classes(np.arange(8000) % 3), tmp_path / "a.laz")
    assert np.array_equal(laspy.read(tmp_path / "a.laz").classification, np.arange(8000) % 3)
    terrain = jiban.grid(cloud, 2)
    assert terrain.values[0, 0] == pytest.approx(hill_height(1, 39) / 0.3048, abs=0.02)
    jiban.write(terrain, tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif") as written:
        assert tuple(written.bounds) == pytest.approx(terrain.bounds)
        assert np.allclose(written.read(1), terrain.values)
    slope = jiban.relief(tmp_path / "a.tif", "slope")
    assert np.allclose(slope.values, jiban.relief(cloud, "slope", cell=2).values, atol=0.01)
    for made_from_it in (slope, jiban.grid(tmp_path / "a.tif", 2)):
        with pytest.raises(jiban.JibanError, match="never writes over"):
            jiban.write(made_from_it, tmp_path / "a.tif")


def test_reading_takes_the_command_lines_options(tmp_path):
    original, _ = write_pair(tmp_path)
    assert jiban.read(original).classes.any() and not jiban.read(original, alone=True).classes.any()
    assert jiban.read(original, crs="9").crs == jiban.Cloud.from_arrays(np.eye(3), crs="9").crs == "EPSG:6677"
    with pytest.raises(jiban.JibanError, match="decimal"):
        jiban.read(original, decimal="coma")


@pytest.mark.parametrize(
    "call",
    [
        lambda: jiban.classify(np.zeros((5, 2))),
        lambda: jiban.classify(np.full((5, 3), np.nan)),
        lambda: jiban.classify(np.zeros((0, 3))),
        lambda: jiban.Cloud.from_arrays(np.eye(3), [1, 2]),
        lambda: jiban.Cloud.from_arrays(np.eye(3), 300),
        lambda: jiban.Cloud.from_arrays(np.eye(3), crs="nowhere"),
        lambda: jiban.grid(np.eye(3), kind="contours"),
        lambda: jiban.relief(np.eye(9)),
        lambda: jiban.read("absent.laz"),
        lambda: jiban.export("quality", np.eye(3), "q.html", area=[(0, 0), (1, 0), (1, 1)]),
    ],
)
def test_bad_input_raises_the_one_error(call):
    with pytest.raises(jiban.JibanError):
        call()
