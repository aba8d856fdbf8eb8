"""A small simulated survey, and its files as a Japanese delivery has them."""

import numpy as np

from jiban.formats.text.layout import SEPARATORS

FULL_WIDTH = {code: code + 0xFEE0 for code in range(0x21, 0x7F) if chr(code) not in (*SEPARATORS, '"')}


def survey(pulses=400, seed=0, west=-12_000.0):
    """East, north and height to the centimetre; the pulse numbers; and which points are ground."""
    rng = np.random.default_rng(seed)
    returns = rng.integers(1, 4, pulses)
    numbers = np.concatenate([np.arange(1, count + 1) for count in returns])
    later = np.repeat(returns, returns) - numbers
    x, y = np.repeat(rng.uniform(0, 30, (2, pulses)), returns, axis=1)
    xyz = np.c_[x + west, y + 134_000, 200 + 0.1 * x + 5 * later].round(2)
    return xyz, numbers, later == 0


def numbered(*columns):
    rows = zip(*columns, strict=True)
    return "".join(
        f"{k},{x:.2f},{y:.2f},{z:.2f}" + "".join(f",{v}" for v in more) + "\r\n"
        for k, ((x, y, z), *more) in enumerate(rows, 1)
    )


def write(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return path


def write_pair(folder, stem="09LD1234", **options):
    xyz, pulses, ground = survey(**options)
    return write(folder / f"{stem}_org.txt", numbered(xyz, pulses)), write(
        folder / f"{stem}_grd.txt", numbered(xyz[ground])
    )


def write_lem(path, decimetres, cell=1.0, encoding="cp932", ending="\r\n", zone=9):
    """The south-west corner is at east -12,000 and north 134,000."""
    rows, columns = decimetres.shape
    facts = {"測量年": 2020, "東西方向の点数": columns, "南北方向の点数": rows}
    facts |= {"東西方向のデータ間隔": cell, "南北方向のデータ間隔": cell, "平面直角座標系番号": zone}
    facts |= {"区画左下X座標": 13_400_000, "区画左下Y座標": -1_200_000}
    facts |= {
        "区画右上X座標": 13_400_000 + round(rows * cell * 100),
        "区画右上Y座標": -1_200_000 + round(columns * cell * 100),
    }
    write(path.with_suffix(".csv"), "".join(f"{key},{value}{ending}" for key, value in facts.items()), encoding)
    lines = (f"{k:10d}" + "".join(f"{value:5d}" for value in row) + ending for k, row in enumerate(decimetres, 1))
    return write(path, "".join(lines))


def places(cloud):
    return np.concatenate([np.column_stack([tile.las.coordinate(axis) for axis in range(3)]) for tile in cloud.tiles])


def assert_places(cloud, xyz, within=1e-6):
    np.testing.assert_allclose(places(cloud), xyz, rtol=0, atol=within)
