import time

import numpy as np
from PySide6.QtTest import QTest

from jiban.app.window.features.batches import Batches
from jiban.app.window.features.filtering import Filtering
from jiban.filters.classify import Classification
from jiban.formats.read import read_cloud
from jiban.pipeline.classify import run_steps
from jiban.pipeline.recipe_file import read_recipe
from tests.pipeline.tiling import classes_of, quarters


def test_what_ran_is_saved_and_runs_again(user, hill, tmp_path):
    filtering = user.bench.feature(Filtering)
    filtering.set_plan(Classification().with_settings({"method": "tin", "iteration_angle": 4}))
    user.press("Ctrl+G", "Ctrl+Shift+A")
    user.click("relief", (10, 10), (30, 10), (30, 40))
    user.press("Return")
    filtering.set_plan(Classification().with_settings({"method": "tin", "vegetation": True}))
    user.answers.append(path := tmp_path / "手順.toml")
    user.press("Ctrl+G", "Shift+F4")
    recipe, ran = read_recipe(path), user.project.classes.copy()
    assert recipe.ground.method.iteration_angle == 4 and recipe.areas[0].plan.vegetation.vegetation
    assert (run_steps(read_cloud(hill), recipe).classes == ran).mean() > 0.9995 and 5 in ran

    user.answers.append(path)
    user.press("Ctrl+Z", "Ctrl+Z", "F4")
    assert filtering.plan() == recipe.ground and 5 not in user.project.classes
    user.push("Run it here")
    assert (user.project.classes == ran).mean() > 0.9995
    assert user.bench.feature(Batches).recipes.current() == recipe


def test_a_batch_starts_from_the_window_and_its_tiles_open(start, hill, tmp_path):
    quarters(hill, tmp_path / "in")
    (tmp_path / "in" / "broken.laz").write_bytes(b"LASF")
    (tmp_path / "tin.toml").write_text("[ground]\nmethod = 'tin'", encoding="utf-8")
    user = start(tmp_path / "in" / "南西.laz")
    user.project.edit("Lasso", np.arange(5), 3)
    user.press("Ctrl+B")
    page = user.bench.feature(Batches).page
    user.push("Start the batch")
    assert "Choose the input folder" in page.message.text()
    page.target.setText(f'"{tmp_path / "out"}"')
    page.recipe.setText(str(tmp_path / "tin.toml"))
    page.workers.setValue(1)
    user.push("Start the batch")
    window = user.window
    user.press("Ctrl+Alt+L")  # a new window would end the batch
    assert user.window is window and "running job" in user.bench.status.message.text()
    end = time.monotonic() + 240
    while page.running and time.monotonic() < end:
        QTest.qWait(50)
    assert page.message.text() == "Tiles ready: 4. Failed: 1."
    assert set(classes_of(tmp_path / "out" / "南西.laz")[:5]) == {3}
    page.table.step(1)
    user.answers.append(1)  # do not save
    user.push("Open the tile")
    assert user.state.cloud.path.parent == (tmp_path / "out").resolve()
