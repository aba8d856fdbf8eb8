import numpy as np
import pye57
import pytest
import trimesh

from jiban.core.errors import FileError
from jiban.formats.las.build import build_las
from jiban.formats.las.write import write_las
from jiban.formats.read import read_cloud
from tests.sheets import assert_places, survey, write

XYZ, PULSES, GROUND = survey()
RGB = np.random.default_rng(0).integers(0, 256, XYZ.shape)
INTENSITY = np.arange(len(XYZ))
PTX = "2\n{rows}\n0 0 0\n1 0 0\n0 1 0\n0 0 1\n{matrix}\n{points}\n"


@pytest.fixture
def source(tmp_path):
    colours = dict(zip(("red", "green", "blue"), RGB.T * 257, strict=True))
    las = build_las(*XYZ.T, crs="EPSG:6677", intensity=INTENSITY, return_number=PULSES, **colours)
    write_las(las, (1 + GROUND).astype(np.uint8), tmp_path / "source.las")
    return tmp_path / "source.las"


@pytest.mark.parametrize("ending", [".las", ".LAZ", ".xyz", ".asc", ".csv", ".ply", ".pts", ".e57", "_org.txt"])
def test_every_format_comes_back(tmp_path, run, source, ending):
    outcome = run("convert", source, tmp_path / f"点群{ending}", "--json")
    assert outcome.json["points"] == len(XYZ) and len(list(tmp_path.iterdir())) == 2
    cloud = read_cloud(tmp_path / f"点群{ending}")
    assert_places(cloud, XYZ)
    assert np.array_equal(cloud.classes, 1 + GROUND) or "no classes" in outcome.err or ending == "_org.txt"
    if ending in (".ply", ".pts", ".e57"):
        assert np.array_equal(cloud.colours(INTENSITY), RGB) and np.array_equal(cloud.points.intensity, INTENSITY)
        assert cloud.frame.crs_label() == (None if ending == ".pts" else "EPSG:6677")


def test_other_readers_agree(tmp_path, run, source):
    for name in ("a.ply", "a.e57", "a.pts"):
        run("convert", source, tmp_path / name)
    with pye57.E57(str(tmp_path / "a.e57")) as file:
        scan = file.read_scan(0, ignore_missing_fields=True)
    from_e57 = np.column_stack([scan[f"cartesian{axis}"] for axis in "XYZ"])
    for xyz in (trimesh.load(tmp_path / "a.ply").vertices, from_e57, np.loadtxt(tmp_path / "a.pts", skiprows=1)[:, :3]):
        np.testing.assert_allclose(xyz, XYZ, rtol=0, atol=1e-6)


def test_an_unknown_ending_is_refused(tmp_path, run, source):
    assert ".e57" in run("convert", source, tmp_path / "a.obj").err


def test_e57_scans_take_their_poses(tmp_path):
    own = {"cartesianX": [1.0, 2, 9], "cartesianY": [0.0, 0, 9], "cartesianZ": [0.0, 1, 9]}
    own = {name: np.array(values) for name, values in own.items()} | {"cartesianInvalidState": np.int8([0, 0, 2])}
    with pye57.E57(str(tmp_path / "a.e57"), "w") as file:
        file.write_scan_raw(own)
        file.write_scan_raw(own, rotation=np.array([1, 0, 0, 1]) / 2**0.5, translation=np.array([100.0, 200, 5]))
    assert_places(read_cloud(tmp_path / "a.e57"), [[1, 0, 0], [2, 0, 1], [100, 201, 5], [100, 202, 6]])


@pytest.mark.parametrize("name", ["a.ptx", "renamed.txt"])
def test_ptx_scans_take_their_poses(tmp_path, name):
    first = PTX.format(rows=1, matrix="1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1", points="1 0 0 0.5\n0 0 0 0.5")
    second = PTX.format(rows=1, matrix="0 1 0 0\n-1 0 0 0\n0 0 1 0\n100 200 5 1", points="1 0 0 1 9 8 7\n2 0 1 0 9 8 7")
    cloud = read_cloud(write(tmp_path / name, first + second))
    assert_places(cloud, [[1, 0, 0], [100, 201, 5], [100, 202, 6]])
    assert cloud.points.intensity.tolist() == [32768, 65535, 0]


def test_pts_holds_several_scans(tmp_path):
    text = "2\n1 2 3 -2048\n4 5 6 0\n1\n7 8 9 2047\n"
    assert read_cloud(write(tmp_path / "a.pts", text)).points.intensity.tolist() == [0, 2048, 4095]
    with pytest.raises(FileError, match="line 3 has too few"):
        read_cloud(write(tmp_path / "a.pts", text.replace("4 5 6 0", "4 5")))


@pytest.mark.parametrize("encoding", ["ascii", "binary"])
def test_a_mesh_gives_its_vertices(tmp_path, encoding):
    box = trimesh.creation.box((2, 4, 6))
    (tmp_path / "a.ply").write_bytes(box.export(file_type="ply", encoding=encoding))
    assert_places(read_cloud(tmp_path / "a.ply"), box.vertices)


def test_real_files_open_or_name_their_cause(shared):
    counts = {"1.2-with-color.ptx": 1065, "A_B.e57": 6, "autzen.pts": 10, "simple_binary.ply": 3}
    counts |= {"text_extradim.ply": 1, "utm17_1.txt": 10, "../terrestrial/itsme_buttressed_1.txt": 64082}
    assert {name: len(read_cloud(shared / "formats" / name)) for name in counts} == counts
