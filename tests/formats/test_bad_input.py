import json
import os
import struct
import subprocess
import sys
import zipfile

import numpy as np
import pytest
import rasterio

from jiban.app.cli import build, main
from jiban.core import memory
from jiban.formats import archive
from jiban.formats.read import read_cloud
from tests.clouds import saved, wooded_hill
from tests.sheets import numbered, places, survey, write, write_lem

ENDINGS = (".las", ".laz", ".ply", ".pts", ".e57", ".xyz", "_org.txt", ".zip")
CAPPED = """
import json, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (4_000_000 * 1024,) * 2)
from jiban.app.cli import main
print(json.dumps([main(["convert", name, sys.argv[1]]) for name in sys.argv[2:]]))
"""


def bad_files(folder):
    """Each file, with words that its refusal must hold."""
    good, bad = {".las": saved(wooded_hill(2000), folder / "good.las")}, {}

    def add(name, data, cause):
        (folder / name).write_bytes(data)
        bad[folder / name] = cause

    for ending in ENDINGS[1:-1]:
        good[ending] = folder / f"good{ending}"
        main(["convert", str(good[".las"]), str(good[ending])])
    good[".zip"] = folder / "good.zip"
    with zipfile.ZipFile(good[".zip"], "w") as packed:
        packed.write(good[".xyz"], "a.xyz")
    raw = {ending: path.read_bytes() for ending, path in good.items()}
    for ending, data in raw.items():
        add(f"empty{ending}", b"", "empty")
        add(
            f"cut{ending}",
            data[: len(data) // 2] if ending not in (".xyz", "_org.txt") else data[:-4],
            "line" if ending in (".pts", "_org.txt") else "cut off",
        )
        add(f"picture{ending}", b"\x89PNG\r\n\x1a\n" + np.random.default_rng(0).bytes(5000), "it is not a")
    add("huge.las", raw[".las"][:247] + struct.pack("<Q", 9_000_000_000) + raw[".las"][255:], "9,000,000,000")
    layers = int.from_bytes(raw[".laz"][96:100], "little") + 8 + 30 + 4  # the sizes of the first chunk's layers
    add("layers.laz", raw[".laz"][:layers] + b"\xff" * 4 + raw[".laz"][layers + 4 :], "damaged")
    add("huge.ply", raw[".ply"].replace(b"vertex 2000", b"vertex 9000000000"), "9,000,000,000")
    add("huge.pts", b"9000000000" + raw[".pts"][4:], "9,000,000,000")
    add("huge.ptx", b"90000\n100000\n" + b"0 0 1\n" * 4 + b"1 0 0 0\n" * 20, "9,000,000,000")
    add("huge.asc", b"ncols 90000\nnrows 100000\nxllcorner 5\nyllcorner 5\ncellsize 1\n1 2 3\n", "")
    add("long.xyz", b"1 2 3\n" * 100_000 + b"1" * 3_000_000, "line 100001 is longer")
    add("page.csv", b"<html><body>404 Not Found</body></html>", "no rows of numbers")
    add("old.xls", b"\xd0\xcf\x11\xe0" + bytes(99), "Excel")
    add("cut.lem", write_lem(folder / "cut.lem", np.ones((9, 9), int)).read_bytes()[:200], "cut off")
    at = raw[".zip"].rindex(b"PK\x01\x02") + 24
    add("huge.zip", raw[".zip"][:at] + struct.pack("<I", 4_000_000_000) + raw[".zip"][at + 4 :], "would unpack to 4.0")
    return bad


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on memory")
def test_bad_files_get_one_sentence_under_a_memory_cap(tmp_path, request):
    bad = bad_files(tmp_path)
    before = set(tmp_path.iterdir())
    command = [sys.executable, "-c", CAPPED, tmp_path / "out.laz", *bad]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", cwd=request.config.rootpath, env=os.environ)
    assert json.loads(done.stdout or "null") == [1] * len(bad), done.stderr
    for (path, cause), line in zip(bad.items(), done.stderr.splitlines(), strict=True):
        assert line.startswith(f"jiban: {path.name}: ") and cause in line
    assert set(tmp_path.iterdir()) == before


@pytest.mark.parametrize("ending", ENDINGS[:-1])
def test_a_cloud_too_large_for_memory_points_to_batch(tmp_path, run, monkeypatch, ending):
    run("convert", saved(wooded_hill(2000), tmp_path / "source.las"), tmp_path / f"a{ending}")
    monkeypatch.setattr(memory, "free_memory", lambda: 100_000)
    assert "jiban batch" in run("info", tmp_path / f"a{ending}").err


def test_the_unpacked_size_counts_zips_within_zips(tmp_path, run, monkeypatch):
    with zipfile.ZipFile(tmp_path / "inner.zip", "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr("a_org.txt", numbered(*survey()[:2]))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as packed:
        packed.write(tmp_path / "inner.zip", "inner.zip")
    assert run("info", tmp_path / "a.zip").status == 0
    monkeypatch.setattr(archive, "LARGEST_UNPACKED", 20_000)
    assert "would unpack" in run("info", tmp_path / "a.zip").err


def test_a_stray_point_makes_no_vast_grid(tmp_path, run):
    xyz = places(wooded_hill(3000, 30))
    xyz = np.r_[xyz[:1] + np.array([900_000, -900_000, 0]), xyz]
    source = write(tmp_path / "a.xyz", "".join(f"{x:.3f} {y:.3f} {z:.3f}\n" for x, y, z in xyz))
    assert run("ground", source, tmp_path / "a.laz", "--method", "lowest-grid", "--json").json["ground"] > 1200
    np.testing.assert_allclose(places(read_cloud(tmp_path / "a.laz")), xyz, rtol=0, atol=6e-4)
    assert run("dem", tmp_path / "a.laz", tmp_path / "a.tif", "--cell", 1).status == 0
    with rasterio.open(tmp_path / "a.tif") as grid:
        assert grid.shape == (30, 30)


def test_every_command_takes_the_options_that_messages_name(run):
    for name in {command.name for command in build().registered_commands} - {"demo"}:
        text = run(name, "--help").out
        assert all(
            f"--{option}" in text for option in ("columns", "decimal", "encoding", "crs", "swap-axes", "reproject")
        )


def test_a_complaint_about_the_points_names_their_file(tmp_path, run, monkeypatch):
    monkeypatch.setattr("jiban.filters.blocks.MOST_SQUARES", 0)
    source = saved(wooded_hill(500), tmp_path / "散在.las")
    assert "散在.las: The points are scattered" in run("ground", source, tmp_path / "a.laz", "--method", "tin").err
