import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jiban.core.errors import FileError
from jiban.formats.choices import Ambiguous
from jiban.formats.read import read_cloud
from jiban.formats.text import headings
from jiban.formats.text.table import read_table
from tests.sheets import FULL_WIDTH, assert_places, write

SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=150)
HEADERS = [
    (),
    ("X", "Y", "Z"),
    ("x [m]", "y [m]", "z [m]"),
    ("X座標(m)", "Y座標(m)", "標高(m)"),
    ("EASTING", "Northing", "Elev_m"),
]
centimetres = st.integers(-30_000_000, 30_000_000)
points = st.lists(st.tuples(centimetres, centimetres, st.integers(0, 400_000)), min_size=2, max_size=8)


@st.composite
def spellings(draw):
    """Points, one of the ways to write them, its encoding, and the line of each point."""
    xyz = np.array(draw(points)) / 100
    separator = draw(st.sampled_from([",", ", ", "\t", ";", " ", "    ", "，", "\u3000"]))
    thousands, comma, wide = (draw(st.booleans()) for _ in range(3))
    ending, trailing = draw(st.sampled_from(["\n", "\r\n", "\r"])), draw(st.integers(0, 2))

    def cell(value):
        text = f"{value:,.2f}" if thousands else f"{value:.2f}"
        text = text.translate(str.maketrans(",.", ".,")) if comma else text
        return f'"{text}"' if "," in text and separator.strip() in (",", "，") else text

    def line(cells):
        text = separator.join(cells) + separator * trailing
        return text.translate(FULL_WIDTH) if wide else text

    lines = draw(st.lists(st.sampled_from(["測量成果", "", "Survey of 2024", "# 1 2 3"]), max_size=3))
    if header := draw(st.sampled_from(HEADERS)):
        lines.append(line(header))
    numbers = []
    for point in xyz:
        lines += [separator * 2] * draw(st.integers(0, 1)) + [line(map(cell, point))]
        numbers.append(len(lines))
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "cp932", "utf-16", "utf-16-be"]))
    return xyz, lines, ending, encoding, numbers


@SEEDED
@given(spellings(), st.booleans())
def test_every_spelling_gives_the_same_numbers(tmp_path_factory, spelling, closed):
    xyz, lines, ending, encoding, numbers = spelling
    path = write(tmp_path_factory.getbasetemp() / "点群.CSV", ending.join(lines) + ending * closed, encoding)
    table = read_table(path)
    assert [row.line for row in table.rows] == numbers
    assert np.column_stack([table.numbers(k) for k in range(3)]).tolist() == xyz.tolist()
    assert_places(read_cloud(path), xyz)


@SEEDED
@given(spellings(), st.data())
def test_a_bad_row_is_always_reported_with_its_line(tmp_path_factory, spelling, data):
    _, lines, ending, encoding, numbers = spelling
    bad = data.draw(st.sampled_from(numbers))
    at = data.draw(st.sampled_from([k for k, letter in enumerate(lines[bad - 1]) if letter.isdigit()]))
    lines[bad - 1] = lines[bad - 1][:at] + "x" + lines[bad - 1][at + 1 :]
    path = write(tmp_path_factory.getbasetemp() / "bad.csv", ending.join(lines), encoding)
    with pytest.raises(FileError, match=rf"bad.csv: line {bad} "):
        read_cloud(path)


def test_columns_are_found_by_name_in_any_spelling(tmp_path):
    text = '成果表,,\r\n測量日,2024,5\r\n点名,"Ｘ座標\n(m)",y (東),標高\r\n,m,m,mm\r\n"石，１",1.5,2,3\r\n#2,4,5,\r\n'
    table = read_table(write(tmp_path / "a.csv", text, "cp932"))
    assert [table.find(*names) for names in (headings.NAME, headings.X, headings.EAST, headings.HEIGHT)] == [0, 1, 2, 3]
    assert (table.texts(0), [row.line for row in table.rows], table.unit(3)) == (["石,1", "#2"], [6, 7], 0.001)
    assert np.isnan(table.numbers(3, optional=True)[1])
    with pytest.raises(FileError, match="line 7 has no value in column 4"):
        table.numbers(3)


def test_a_stray_quote_swallows_no_rows(tmp_path):
    assert len(read_table(write(tmp_path / "a.csv", 'A,1,2,3\n"B,1,2,3\nC,1,2,3\n"D,1,2,3\n'))) == 4


def test_a_comma_that_could_be_either_is_not_guessed(tmp_path, run):
    path = write(tmp_path / "a.txt", "12,345\t23,456\t1,500\n12,346\t23,458\t1,501\n")
    with pytest.raises(Ambiguous, match="--decimal point or --decimal comma"):
        read_table(path)
    assert run("info", path, "--decimal", "comma", "--json").json["bounds"][:3] == [12.345, 23.456, 1.5]
    assert run("info", path, "--decimal", "point", "--json").json["bounds"][:3] == [12345, 23456, 1500]


def test_a_workbook_reads_like_its_text(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["表紙"])
    sheet = book.create_sheet()
    for row in (["成果"], [], ["東", "北", "標高"], [1.5, "２．５", 3], [4, 5, 6.25]):
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    assert [row.line for row in read_table(tmp_path / "a.xlsx").rows] == [4, 5]
    assert_places(read_cloud(tmp_path / "a.xlsx"), [[1.5, 2.5, 3], [4, 5, 6.25]])


def test_rows_of_totals_are_no_points(tmp_path):
    text = "点名,X,Y,標高\n計1,10.5,20.5,3.5\nS2,11.5,21.5,4.5\n合計,22,42,8\nAverage,11,21,4\n"
    assert read_table(write(tmp_path / "a.csv", text, "cp932")).texts(0) == ["計1", "S2"]


def test_a_row_of_units_joins_headings_that_are_no_coordinates(tmp_path):
    path = tmp_path / "tape.csv"
    path.write_text("stem,level,girth\n,m,cm\n1,1.3,80\n2,1.3,95\n", encoding="utf-8")
    table = read_table(path)
    assert (table.find("girth"), table.unit(2), len(table)) == (2, 0.01, 2)
