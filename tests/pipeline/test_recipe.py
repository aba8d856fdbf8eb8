from pathlib import Path

import numpy as np
import pytest

from jiban.core.errors import FileError
from jiban.filters.catalogue import METHODS, PRESETS
from jiban.filters.classify import Classification, classify_cloud
from jiban.pipeline.classify import run_steps
from jiban.pipeline.recipe import Recipe
from jiban.pipeline.recipe_file import parse_recipe, read_recipe, recipe_text, write_recipe
from tests.clouds import EAST, NORTH, saved, wooded_hill
from tests.pipeline.tiling import classes_of

STORED = Path(__file__).with_name("recipe-1.toml")
WEST_HALF = (
    f"polygon = [[{EAST}, {NORTH}], [{EAST + 30}, {NORTH}], [{EAST + 30}, {NORTH + 60}], [{EAST}, {NORTH + 60}]]"
)


def test_the_stored_recipe_still_opens():
    recipe = read_recipe(STORED)
    first, second = recipe.areas
    assert (recipe.ground.method.iteration_angle, recipe.ground.noise.low_depth) == (9, 1.5)
    assert (first.name, first.plan.method.outlines, first.polygon[2]) == ("本丸", (1, 2.5), (9630, -47970.5))
    assert (second.plan.method.iteration_angle, second.plan.vegetation.vegetation) == (20, True)
    assert (recipe.terrain.cell, recipe.relief.kinds, recipe.relief.radius) == (0.5, ("red-relief", "slope"), 8)
    assert (recipe.review.cell, recipe.stones.confidence, recipe.tiles.margin) == (20, 0.6, 50)


def test_what_is_written_is_read_back(tmp_path):
    methods = [*(kind() for kind in METHODS.values()), *(preset.method for preset in PRESETS.values())]
    for recipe in (read_recipe(STORED), Recipe.standard(), *(Recipe(ground=Classification(m)) for m in methods)):
        write_recipe(recipe, tmp_path / "手順.toml")
        assert read_recipe(tmp_path / "手順.toml") == recipe
    assert len(recipe_text(Recipe.standard()).splitlines()) < 16


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp932"])
def test_notepads_encodings(tmp_path, encoding):
    (tmp_path / "a.toml").write_text(STORED.read_text(encoding="utf-8"), encoding=encoding, newline="\r\n")
    assert read_recipe(tmp_path / "a.toml") == read_recipe(STORED)


def test_what_a_japanese_keyboard_gives_is_understood():
    typed = "［ground］\rmethod\u3000＝\u3000”ｔｉｎ”\r\u3000iteration_angle =\xa0８．５  # it's “steep”\r"
    assert parse_recipe(typed, STORED) == parse_recipe("[ground]\nmethod = 'tin'\niteration_angle = 8.5", STORED)
    assert parse_recipe(f'[[area]]\n{WEST_HALF}\nname = "第１（“本丸”）"', STORED).areas[0].name == "第１（“本丸”）"


@pytest.mark.parametrize("name", [r"C:\data\家屋.shp", r"maps\new\town.geojson", r"\\server\share\a.gpkg"])
def test_a_pasted_windows_path_keeps_its_backslashes(name):
    recipe = parse_recipe(f'[ground]\nmethod = "cluster"\nbuildings = "{name}"', STORED)
    assert recipe.ground.method.buildings == str(STORED.parent / name)
    assert parse_recipe(recipe_text(recipe), STORED) == recipe


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[gruond]", "did you mean 'ground'"),
        ("[ground]\nmetod = 'tin'", "did you mean 'method'"),
        ("[ground]\nmethod = 'tim'", "did you mean 'tin'"),
        ("[ground]\nmethod = 'tin'\niteration_angel = 3", "[ground] Unknown parameter 'iteration_angel': did you mean"),
        ("[relief]\nkinds = ['slop']", "did you mean 'slope'"),
        ("[relief]\nknids = ['slope']", "did you mean 'kinds'"),
        ("[terrain]\ncell = -1", "[terrain] cell must be within"),
        ("[terrain]\ncell = [1]", "must be a number"),
        ("[[area]]\npolygon = [[0, 0], [1, nan], [2, 2]]", "[area 1] polygon must"),
        ("[[area]]\npolygn = 1", "did you mean 'polygon'"),
        ("method = 'tin'", "belongs under a step"),
        ("ground = true", "heading in brackets"),
        ("format = 2\n[sonar]", "newer Jiban"),
        ("[ground\n", "line 1"),
        ("", "no steps"),
    ],
)
def test_a_mistake_is_named(text, words):
    with pytest.raises(FileError) as refusal:
        parse_recipe(text, Path("mine.toml"))
    assert str(refusal.value).startswith("mine.toml: ") and words in str(refusal.value)


def test_ground_takes_a_recipe_with_an_area(run, tmp_path):
    cloud, recipe = wooded_hill(classified=False), tmp_path / "a.toml"
    recipe.write_text(f"[ground]\nmethod = 'tin'\n[[area]]\n{WEST_HALF}\nvegetation = true", encoding="utf-8")
    source, target = saved(cloud, tmp_path / "in.laz"), tmp_path / "out.laz"
    result = run("ground", source, target, "--recipe", recipe, "--set", "iteration_angle=12", "--json").json
    assert (result["method"], result["settings"]["iteration_angle"]) == ("tin", 12)
    classes, west = classes_of(target), cloud.points.x < 30
    assert (classes[west] == 5).mean() > 0.4
    plain = classify_cloud(cloud, Classification().with_settings(result["settings"]))
    assert np.array_equal(classes[~west], plain[~west])


def test_noise_alone_keeps_the_ground_and_an_area_may_keep_its_noise():
    cloud = wooded_hill()
    pits = [np.hypot(cloud.points.x - x, cloud.points.y - 30).argmin() for x in (15, 45)]
    cloud.points.z[pits] -= 30
    expected = cloud.classes.copy()
    expected[pits] = 7
    assert np.array_equal(run_steps(cloud, parse_recipe("[noise]", STORED)).classes == 2, expected == 2)
    recipe = parse_recipe(f"[ground]\nmethod = 'tin'\n[[area]]\n{WEST_HALF}\nnoise = false", STORED)
    assert np.isin(run_steps(cloud, recipe).classes[pits], (7, 18)).tolist() == [False, True]
