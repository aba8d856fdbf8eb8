import struct
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import laspy
import lazrs
import numpy as np
import pytest
from laspy.vlrs.vlrlist import VLRList
from pyproj import CRS

from jiban.core.errors import Cancelled, FileError
from jiban.core.progress import Progress
from jiban.formats.las import laz_codec
from jiban.formats.las.build import build_las
from jiban.formats.las.laz_codec import CHILD_FROM_POINTS, compressing
from jiban.formats.las.write import write_las
from jiban.formats.read import read_cloud
from jiban.formats.write import write_tile
from jiban.pointcloud.records import Record
from tests.clouds import saved, wooded_hill

KINDS = [("1.1", 0), ("1.1", 1), ("1.2", 2), ("1.2", 3), ("1.3", 4), ("1.3", 5), *(("1.4", f) for f in range(11))]


def make_las(path, version="1.2", point_format=3, count=500, crs=None):
    """Random bytes in every field, an extra field, and a vendor's records."""
    header = laspy.LasHeader(version=version, point_format=point_format)
    header.add_extra_dim(laspy.ExtraBytesParams("vendor", "u2"))
    header.vlrs.append(laspy.VLR("vendor", 7, "calibration", b"\x01\x02\xff"))
    if crs:
        header.add_crs(CRS.from_epsg(crs))
    rng = np.random.default_rng(0)
    dtype = header.point_format.dtype()
    array = rng.integers(0, 256, count * dtype.itemsize, np.uint8).view(dtype)
    las = laspy.LasData(header, laspy.PackedPointRecord(array, header.point_format))
    las.X, las.Y, las.Z = rng.integers(0, 10_000, (3, count))
    if point_format >= 6:
        las.scanner_channel = np.zeros(count, np.uint8)
    if version == "1.4":
        las.evlrs = VLRList([laspy.VLR("vendor", 8, "trajectory", b"long" * 100)])
    las.write(path)
    return path


def save(source, target, classes=None):
    cloud = read_cloud(source)
    return write_tile(cloud.tiles[0], cloud.classes if classes is None else classes, target)


@pytest.mark.parametrize(("version", "point_format"), KINDS)
def test_saving_changes_only_the_class(tmp_path, version, point_format):
    source = make_las(tmp_path / "測量.las", version, point_format)
    classes = np.arange(500).astype(np.uint8) % 32
    save(source, tmp_path / "地盤.LAZ", classes)
    expected, saved = laspy.read(source), laspy.read(tmp_path / "地盤.LAZ")
    expected.classification = classes
    assert saved.points.array.tobytes() == expected.points.array.tobytes()
    assert [v.user_id for v in saved.vlrs] == [v.user_id for v in expected.vlrs]
    assert [v.record_data for v in saved.evlrs or []] == [v.record_data for v in expected.evlrs or []]
    save(tmp_path / "地盤.LAZ", tmp_path / "back.las", read_cloud(source).classes)
    assert (tmp_path / "back.las").read_bytes() == source.read_bytes()


def test_las_1_0_and_shift_jis_text_survive(tmp_path):
    raw = bytearray(make_las(tmp_path / "a.las", "1.1", 1).read_bytes())
    raw[25] = 0
    raw[26:58] = "航空レーザ測量".encode("cp932").ljust(32, b"\0")
    raw[227 + 22 : 227 + 28] = "座標系".encode("cp932")
    (tmp_path / "a.las").write_bytes(raw)
    save(tmp_path / "a.las", tmp_path / "b.laz")
    save(tmp_path / "b.laz", tmp_path / "c.las")
    assert (tmp_path / "c.las").read_bytes() == raw


def test_a_background_thread_gives_the_same_file(tmp_path):
    source = make_las(tmp_path / "a.laz", count=120_000)
    save(source, tmp_path / "here.laz")
    with ThreadPoolExecutor(1) as pool:
        pool.submit(save, source, tmp_path / "there.laz").result()
    assert (tmp_path / "here.laz").read_bytes() == (tmp_path / "there.laz").read_bytes()


def test_the_compressing_child_says_why_it_failed_on_a_japanese_console(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp932")
    laszip = bytes(lazrs.LazVlr.new_for_compression(6, 0).record_data())

    def compress():
        with compressing(tmp_path / "無い.laz", 0, laszip, CHILD_FROM_POINTS) as write:
            write(bytes(30 * CHILD_FROM_POINTS))

    with ThreadPoolExecutor(1) as pool, pytest.raises(OSError, match="無い"):
        pool.submit(compress).result()


def test_a_terminal_on_windows_is_never_redirected(tmp_path, monkeypatch):
    """The progress bar writes to it from another thread, and would fail."""
    source = make_las(tmp_path / "a.laz")
    monkeypatch.setattr(laz_codec, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(laz_codec, "os", SimpleNamespace(isatty=lambda _: True, cpu_count=lambda: 1))
    assert len(read_cloud(source)) == 500


def test_a_class_that_does_not_fit_is_refused(tmp_path):
    with pytest.raises(FileError, match="class 99"):
        save(make_las(tmp_path / "a.las"), tmp_path / "b.las", np.full(500, 99, np.uint8))
    assert not (tmp_path / "b.las").exists()


def test_a_failed_write_keeps_the_good_file(tmp_path):
    cloud = read_cloud(make_las(tmp_path / "a.las"))
    (tmp_path / "b.laz").write_bytes(b"good")
    progress = Progress()
    progress.cancel()
    with pytest.raises(Cancelled):
        write_las(cloud.tiles[0].las, cloud.classes, tmp_path / "b.laz", progress)
    assert (tmp_path / "b.laz").read_bytes() == b"good"
    assert sorted(p.name for p in tmp_path.iterdir()) == ["a.las", "b.laz"]


def test_the_source_is_never_overwritten(tmp_path):
    with pytest.raises(FileError, match="input"):
        save(make_las(tmp_path / "a.las"), tmp_path / "a.las")


def test_feet_become_metres(tmp_path):
    source = make_las(tmp_path / "a.las", crs=2994)
    cloud, las = read_cloud(source), laspy.read(source)
    np.testing.assert_allclose(cloud.points.z, np.asarray(las.z) * 0.3048, atol=1e-4)
    np.testing.assert_allclose(cloud.frame.to_file(cloud.points.x, cloud.points.y)[0], las.x, atol=1e-3)


def test_degrees_are_refused(tmp_path):
    raw = bytearray(make_las(tmp_path / "a.las", crs=4326).read_bytes())
    raw[131:147] = struct.pack("<2d", 1e-7, 1e-7)
    (tmp_path / "a.las").write_bytes(raw)
    with pytest.raises(FileError, match="degrees"):
        read_cloud(tmp_path / "a.las")


def test_a_record_of_degrees_on_other_numbers_is_ignored(tmp_path):
    assert read_cloud(make_las(tmp_path / "a.las", crs=4326)).frame.crs_label() is None


def test_a_wide_class_leaves_the_flags_alone(tmp_path):
    source = make_las(tmp_path / "a.las", "1.4", 6)
    save(source, tmp_path / "b.las", np.full(500, 99, np.uint8))
    old, new = laspy.read(source), laspy.read(tmp_path / "b.las")
    assert set(new.classification) == {99}
    assert np.array_equal(new.withheld, old.withheld) and np.array_equal(new.overlap, old.overlap)


@pytest.mark.parametrize(("version", "point_format"), [("1.2", 1), ("1.4", 6)])
def test_the_system_is_neither_lost_nor_doubled(tmp_path, version, point_format):
    source = make_las(tmp_path / "a.las", version, point_format, crs=6677)
    save(source, tmp_path / "b.laz")
    save(tmp_path / "b.laz", tmp_path / "c.laz")
    old, new = (laspy.read(path).header for path in (source, tmp_path / "c.laz"))
    assert new.parse_crs().to_epsg() == 6677
    assert [(v.user_id, v.record_id) for v in new.vlrs] == [(v.user_id, v.record_id) for v in old.vlrs]


def test_copc_is_saved_as_plain_laz_and_says_so(tmp_path):
    las = read_cloud(make_las(tmp_path / "a.las", "1.4", 6)).tiles[0].las
    las.records.insert(0, Record.new("copc", 1, bytes(160)))
    write_las(las, las.classes(), tmp_path / "a.copc.laz")
    assert "COPC" in save(tmp_path / "a.copc.laz", tmp_path / "b.laz")[0]
    assert "copc" not in [v.user_id for v in laspy.read(tmp_path / "b.laz").vlrs]


def test_the_filter_spares_buildings_water_and_withheld_points(tmp_path, run):
    cloud = wooded_hill(3000, 30, classified=False)
    classes = np.resize(np.uint8([1, 1, 1, 6, 9]), len(cloud))
    cloud.tiles[0].las.rows[::5, 15] |= 4
    run("ground", saved(cloud, tmp_path / "a.las", classes), tmp_path / "b.las", "--method", "tin")
    after, spared = read_cloud(tmp_path / "b.las").classes, (classes > 1) | (np.arange(len(cloud)) % 5 == 0)
    assert np.array_equal(after[spared], classes[spared]) and (after == 2).sum() > 400


def test_wrong_header_bounds_are_ignored_and_mended(tmp_path, run):
    source = make_las(tmp_path / "a.las")
    header = laspy.read(source).header
    raw = bytearray(source.read_bytes())
    raw[179:227] = bytes(48)
    source.write_bytes(raw)
    assert run("info", source, "--json").json["bounds"] == pytest.approx([*header.mins, *header.maxs])
    save(source, tmp_path / "b.las")
    assert laspy.read(tmp_path / "b.las").header.maxs == pytest.approx(header.maxs)


@pytest.mark.parametrize("suffix", [".las", ".laz"])
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda raw: b"", "empty"),
        (lambda raw: raw[:100], "cut off"),
        (lambda raw: raw[:-3000], "cut off"),
        (lambda raw: b"\x89PNG" + raw[4:], "not a"),
        (lambda raw: raw[:107] + struct.pack("<I", 4_000_000_000) + raw[111:], "4,000,000,000"),
    ],
)
def test_broken_files_get_one_sentence(tmp_path, run, suffix, spoil, cause):
    source = make_las(tmp_path / f"a{suffix}")
    source.write_bytes(spoil(source.read_bytes()))
    outcome = run("info", source)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (1, "", 1)
    assert source.name in outcome.err and cause in outcome.err


def test_built_records_read_back(tmp_path):
    east, north, height = np.random.default_rng(0).uniform(0, 500, (3, 100)) + np.c_[[-91_000, 137_000, 0]]
    las = build_las(east, north, height, crs="EPSG:6674", intensity=np.arange(100))
    write_las(las, np.full(100, 2, np.uint8), tmp_path / "a.laz")
    saved = laspy.read(tmp_path / "a.laz")
    np.testing.assert_allclose(saved.xyz, np.c_[east, north, height], atol=6e-4)
    assert saved.header.parse_crs().to_epsg() == 6674


def test_real_files_save_or_name_their_cause(shared, tmp_path):
    refused = {}
    for source in sorted((shared / "formats").glob("*.la[sz]")):
        try:
            cloud = read_cloud(source)
        except FileError as error:
            refused[source.name] = error.cause
            continue
        notes = write_tile(cloud.tiles[0], cloud.classes, tmp_path / "out.laz")
        if source.name == "fullwave.laz":  # its header names a file of waveforms that is not there
            assert notes == ["out.laz has no waveforms, since fullwave.wdp is missing."]
        else:
            assert bool(notes) == ("copc" in source.name)
        assert laspy.read(tmp_path / "out.laz").points.array.tobytes() == cloud.tiles[0].las.rows.tobytes()
        assert read_cloud(tmp_path / "out.laz").frame == cloud.frame
    assert "no points" in refused.pop("no-points.las")
    assert all("degrees" in cause for cause in refused.values()), refused
