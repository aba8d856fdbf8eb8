import laspy
import pytest

from jiban.core.paths import LONG, extended, familiar, reachable
from tests.clouds import saved, wooded_hill
from tests.wine import wine_lacks


@pytest.mark.parametrize(
    ("plain", "long"), [(r"C:\測量\a.laz", r"\\?\C:\測量\a.laz"), (r"\\nas\共有\a.laz", r"\\?\UNC\nas\共有\a.laz")]
)
def test_the_extended_form_of_a_drive_and_of_a_share(plain, long):
    assert extended(plain) == extended(long) == long
    assert familiar(long) == familiar(plain) == plain


@pytest.mark.parametrize(
    "length", [LONG, pytest.param(300, marks=wine_lacks("GetFinalPathNameByHandle for long paths"))]
)
def test_each_library_reads_and_writes_in_a_deep_japanese_folder(run, tmp_path, length):
    """The second byte of 表 in CP932 is a backslash."""
    folder = tmp_path
    while len(str(folder)) <= length:
        folder /= "令和 表面 測量成果"
    reachable(folder).mkdir(parents=True)
    hill, grid = folder / "丘.laz", folder / "地形.tif"
    saved(wooded_hill(3000), reachable(hill))
    for line in (
        ("convert", hill, folder / "丘.e57"),
        ("convert", folder / "丘.e57", folder / "戻し.las"),
        ("dem", hill, grid),
        ("relief", grid, folder / "陰影.png", "--kind", "hillshade"),
        *(("export", "contours", hill, folder / f"等高線.{kind}") for kind in ("gpkg", "dxf")),
    ):
        assert run(*line, "--json").json
    assert len(laspy.read(reachable(folder / "戻し.las"))) == 3000
    assert all(reachable(folder / name).stat().st_size for name in ("陰影.png", "等高線.gpkg", "等高線.dxf"))
