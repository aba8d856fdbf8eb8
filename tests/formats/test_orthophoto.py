import numpy as np
import pytest
from PIL import Image

from jiban.core.errors import FileError
from jiban.formats.rasters.orthophoto import read_orthophoto
from jiban.pointcloud.box import Box
from jiban.pointcloud.frame import Frame
from tests.clouds import EAST, NORTH
from tests.sheets import FULL_WIDTH, write

WORLD = f"0.5\r\n0\r\n0\r\n-0.5\r\n{EAST + 0.25}\r\n{NORTH + 19.75}\r\n"
PIXELS = np.random.default_rng(0).integers(0, 256, (40, 60, 3), np.uint8)


def photo_with(folder, name, text, encoding="ascii"):
    Image.fromarray(PIXELS).save(folder / "写真.png")
    write(folder / name, text, encoding)
    return read_orthophoto(folder / "写真.png", Frame(EAST, NORTH), Box(0, 0, 30, 20))


@pytest.mark.parametrize(
    ("name", "text", "encoding"),
    [
        ("写真.pgw", WORLD, "ascii"),
        ("写真.PGW", WORLD, "utf-8-sig"),
        ("写真.pngw", WORLD, "utf-16"),
        ("写真.wld", WORLD.replace(".", ","), "ascii"),
        ("写真.pgw", WORLD.replace("9600", "9600".translate(FULL_WIDTH)), "cp932"),
    ],
    ids=["plain", "marked", "wide", "commas", "full-width"],
)
def test_a_world_file_places_every_pixel_however_it_was_saved(tmp_path, name, text, encoding):
    photo = photo_with(tmp_path, name, text, encoding)
    assert photo.grid.box == (0, 0, 30, 20) and np.array_equal(photo.values[..., :3], PIXELS)


@pytest.mark.parametrize("text", ["0.5\n0\n0\n-0.5\n", "0\n" * 6, WORLD.replace("9600", "E9600")])
def test_a_bad_world_file_is_named(tmp_path, text):
    with pytest.raises(FileError, match=r"写真\.pgw: it is not a world file"):
        photo_with(tmp_path, "写真.pgw", text)
