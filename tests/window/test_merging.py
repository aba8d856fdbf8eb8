import shutil

from jiban.app.window.features.history import History
from jiban.app.window.features.merging import Merging
from jiban.app.window.features.merging.study import COLOUR
from jiban.app.window.features.opening import Opening
from tests.editing.test_merging import lasso, square
from tests.surveys import write_sheet


def test_a_dropped_project_is_merged_and_its_differences_are_settled(start, tmp_path):
    (tmp_path / "b").mkdir()
    own = write_sheet(tmp_path, 0, 0)
    other = shutil.copy(own, tmp_path / "b" / own.name)
    disputed, taken = (lasso(other, x, 50, 9) for x in (20, 90))
    user = start(own)
    user.answers += ["<b>A</b>", 0]
    user.press("Ctrl+Alt+N")
    user.bench.reclassify("Lasso", square(user.project, 20, 50), 6)
    user.bench.feature(Opening).take_dropped([other.with_suffix(".jiban")])
    user.settle()
    assert set(user.project.classes[taken]) == {9} and set(user.project.classes[disputed]) == {6}
    assert [user.bench.feature(History).steps.topLevelItem(row).text(3) for row in (1, 2)] == ["<b>A</b>", "b"]
    user.push("Show the differences")
    study = user.bench.feature(Merging).study
    assert user.count_colour("profile", COLOUR) > len(disputed) and "<b>A</b>" in study.page.who.text()
    user.push("Take theirs")
    assert set(user.project.classes[disputed]) == {9} and not study.differences
    user.press("Ctrl+Z")
    assert set(user.project.classes[disputed]) == {6} and len(study.differences) == 1
