"""Latitude and longitude as receivers and people write them, placed on a cloud."""

import re
import unicodedata

import numpy as np
from pyproj import Transformer

from jiban.core.arrays import Floats
from jiban.core.errors import FileError
from jiban.core.language import tr
from jiban.formats.text.layout import parse_number
from jiban.formats.text.table import Row, Table
from jiban.pointcloud.cloud import Cloud
from jiban.pointcloud.systems import degrees_of, geographic_system, map_part

_SIDE = r"(?:([NSEW]|北緯|南緯|東経|西経)\s*)?"
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"{_SIDE}([+-]?){_PART}(?:[°ºo度D:\s-]+(?:{_PART}(?:['′’分M:\s-]+(?:{_PART}[\"'′”’秒]*)?)?)?)?\s*{_SIDE}",
    re.IGNORECASE,
)


def parse_angle(cell: str, decimal: str = ".") -> float | None:
    """34.5, 34°30'00.0"N, 北緯34度30分0秒 or 34 30 00.0, in degrees."""
    if not (found := _ANGLE.fullmatch(unicodedata.normalize("NFKC", cell[:60]).strip())):
        return parse_number(cell, decimal)
    before, sign, *parts, after = found.groups()
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts)
    is_negative = sign == "-" or (before or after or "").upper() in ("S", "W", "南緯", "西経")
    return None if max(minutes, seconds) > 60 else (degrees + minutes / 60 + seconds / 3600) * (1 - 2 * is_negative)


def placed_degrees(table: Table, longitude: int, latitude: int, cloud: Cloud) -> tuple[Floats, Floats]:
    """Local metres. Instruments pack 34°30'12.3" as 343012.3, 3430.205 or 34.30123; the nearest to the cloud holds."""
    frame, box = cloud.frame, cloud.points.box
    crs = frame.crs()
    if crs is None or not crs.is_projected:
        raise FileError(table.path, tr("it gives latitude and longitude; name the cloud's system with --crs."))
    angles = np.array([[_angle(table, row, column) for row in table.rows] for column in (longitude, latitude)])
    globe = geographic_system(*degrees_of(crs, *frame.to_file(*box.centre)))
    carrier = Transformer.from_crs(globe, map_part(crs), always_xy=True)

    def place(degrees: Floats) -> tuple[Floats, Floats]:
        x, y = frame.to_local(*np.nan_to_num(np.array(carrier.transform(*degrees)), nan=1e9, posinf=1e9, neginf=1e9))
        return x, y

    def distance(xy: tuple[Floats, Floats]) -> float:
        x, y = xy
        return float(np.median(np.hypot(x - x.clip(box.west, box.east), y - y.clip(box.south, box.north))))

    in_minutes = np.trunc(angles / 100) + np.fmod(angles, 100) / 60
    return min(map(place, (angles, _unpacked(angles), _unpacked((angles * 1e4).round(8)), in_minutes)), key=distance)


def _unpacked(packed: Floats) -> Floats:
    return np.asarray(np.trunc(packed / 1e4) + np.trunc(np.fmod(packed, 1e4) / 100) / 60 + np.fmod(packed, 100) / 3600)


def _angle(table: Table, row: Row, column: int) -> float:
    angle = parse_angle(row.cell(column), table.decimal)
    return table.number(row, column) if angle is None else angle  # the table says what is wrong with the cell
