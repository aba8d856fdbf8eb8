from pathlib import Path

import numpy as np
import pytest

from jiban.core.errors import FileError
from jiban.formats import framing
from jiban.formats.las.build import build_las
from jiban.formats.text.write import write_columns, write_text

XYZ = (np.random.default_rng(1).uniform(-100, 100, (500, 3)) + np.array([-9000, -137000, 0])).round(2)
CLASSES = np.arange(500, dtype=np.uint8) % 3
PULSES = np.arange(500, dtype=np.uint8) % 4


def cloud_of(classes):
    return framing.cloud_of([(Path("a.las"), build_las(*XYZ.T, classification=classes, return_number=PULSES))])


def test_numbers_are_written_as_python_writes_them(tmp_path):
    random = np.random.default_rng(2)
    values = np.r_[random.normal(size=999) * 10.0 ** random.integers(-3, 9, 999), 0, -0.5, 9.9996]
    write_columns(tmp_path / "a.csv", [values, values, values * np.nan], [3, 0, 2], ";")
    expected = "".join(f"{value:z.3f};{value:z.0f};\r\n" for value in values)
    assert (tmp_path / "a.csv").read_bytes() == expected.encode()


def test_the_name_chooses_the_layout(tmp_path):
    ground = XYZ[CLASSES == 2]
    expected = {
        "a_ORG.txt": (",", 0, np.c_[1:501, XYZ, np.maximum(PULSES, 1)]),
        "a_grd.txt": (",", 0, np.c_[1 : len(ground) + 1, ground]),
        "a.csv": (",", 1, np.c_[XYZ, CLASSES]),
        "a.xyz": (" ", 0, XYZ),
    }
    for name, (delimiter, skipped, table) in expected.items():
        assert write_text(cloud_of(CLASSES), tmp_path / name) == []
        assert np.array_equal(
            np.loadtxt(tmp_path / name, delimiter=delimiter, skiprows=skipped, encoding="utf-8"), table
        )


def test_a_ground_file_needs_ground(tmp_path):
    with pytest.raises(FileError, match="no ground"):
        write_text(cloud_of(CLASSES * 0), tmp_path / "a_grd.txt")
    assert not list(tmp_path.iterdir())
