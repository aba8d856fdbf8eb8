import math
import random
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

from jiban.core.errors import FileError, JibanError
from jiban.formats.field.points import read_field_file, read_field_points
from jiban.formats.field.sima import is_sima, parse_sima, write_sima
from jiban.studies.stones.survey import surveyed_stones
from tests.clouds import wooded_hill

SAMPLE = """G00,03,石丁場,
Z00,座標データ,
A00,
A01,    1,S1-1    ,  -47990.000,  9610.000, 101.00,
A01,2,S1-2,-47990.000,9612.000,,
A01,3,S1-3,-47988.500,9611.000
A01,4,基準点,-47970.000,9630.000,105.50,
A99,
F00,route,
B01,4,基準点,
F99,
D00,1,S1,1,
B01,001,S1-1,
C03,1.0,
B01,2,S1-2,
B01,3,,
D99,
"""
SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=60)
NAMES = some.text("石材点AZaz09-_.#=<ｲ表ソ", min_size=1, max_size=8)
MILLIMETRES = some.integers(-300_000_000, 300_000_000).map(lambda value: value / 1000)
MARKS = some.lists(
    some.tuples(NAMES, MILLIMETRES, MILLIMETRES, MILLIMETRES | some.just(math.nan)), min_size=1, max_size=9
)


def test_outlines_become_stones_and_routes_do_not(tmp_path):
    (path := tmp_path / "a.txt").write_text(SAMPLE, encoding="cp932", newline="\r\n")
    points = read_field_points(path, wooded_hill(500))
    assert points.outlines == [("S1", [0, 1, 2])]
    assert points.x.tolist() == [10, 12, 11, 30] and math.isnan(points.z[2])
    assert [stone.name for stone in surveyed_stones(points)] == ["S1", "基準点"]


def test_a_vertex_that_is_not_listed_names_its_line():
    with pytest.raises(FileError, match="line 15"):
        parse_sima(Path("a.sim"), SAMPLE.replace("B01,2,S1-2", "B01,9,S9").split("\n"))


def test_a_file_of_boundaries_alone_is_refused(tmp_path):
    text = SAMPLE.replace("9612.000", "9655.000").replace("A01,4,", "Z00,4,")
    (path := tmp_path / "a.sim").write_text(text, encoding="cp932")
    with pytest.raises(FileError, match="none is a stone"):
        surveyed_stones(read_field_points(path, wooded_hill(500)))


def test_a_table_with_points_named_like_records_is_no_sima():
    assert not is_sima(["A01,-47990.0,9610.0,101.0", "A02,-47990.0,9612.0,101.0"])
    assert not is_sima(["A01,-47990.0,9610.0,101.0", "A01,-47990.5,9612.0,101.0"])


def test_joined_files_keep_their_own_numbers():
    second = SAMPLE.replace("S1", "S2").replace("961", "965")
    assert parse_sima(Path("a.sim"), (SAMPLE + second).split("\n"))[1] == [("S1", [0, 1, 2]), ("S2", [4, 5, 6])]


@SEEDED
@given(MARKS, some.data())
def test_what_is_written_is_read_back(tmp_path_factory, marks, data):
    vertices = some.lists(some.integers(0, len(marks) - 1), min_size=1, max_size=5)
    outlines = data.draw(some.lists(some.tuples(NAMES, vertices), max_size=3))
    write_sima(path := tmp_path_factory.getbasetemp() / "a.sim", "現場,1", marks, outlines)
    file = read_field_file(path, encoding="cp932")
    assert file.outlines == outlines and file.table.texts(1) == [mark[0] for mark in marks]
    for column in (1, 2, 3):
        wanted = pytest.approx([mark[column] for mark in marks], nan_ok=True)
        assert file.table.numbers(column + 1, optional=True) == wanted


@SEEDED
@given(some.randoms(use_true_random=False))
def test_padding_case_and_unknown_records_change_nothing(chance):
    lines = []
    for line in SAMPLE.split("\n"):
        code, *cells = line.split(",")
        lines.append(",".join([chance.choice([code, code.lower()]), *(" " * chance.randrange(3) + c for c in cells)]))
        lines += chance.choice([[], [""], ["Z00,注記,"], ["X77,1,2,3"]])
    (table, outlines), (plain, wanted) = (parse_sima(Path("a.sim"), text) for text in (lines, SAMPLE.split("\n")))
    assert outlines == wanted and [row.cells for row in table.rows] == [row.cells for row in plain.rows]


def damaged(data, chance):
    pieces = [b",", b"\n", b'"', b"\x00", b"\x81", b"-", b"1e999", b"9" * 12, b"nan", b"D00,", b"B01,1", b"A01,", b"."]
    data = bytearray(data)
    for _ in range(chance.randrange(1, 6)):
        at = chance.randrange(len(data) + 1)
        data[at : at + chance.choice([0, 1, 1, 8, 60])] = chance.choice([*pieces, b"", chance.randbytes(2)])
    return data


@pytest.mark.filterwarnings("error")
def test_a_damaged_file_is_read_or_refused_in_words(tmp_path):
    cloud, chance, path = wooded_hill(500), random.Random(0), tmp_path / "a.sim"
    for _ in range(400):
        path.write_bytes(damaged(SAMPLE.encode("cp932"), chance))
        with suppress(JibanError):
            stones = surveyed_stones(read_field_points(path, cloud, size_unit=""))
            assert stones and all(math.isfinite(stone.known.x + stone.known.y) for stone in stones)
