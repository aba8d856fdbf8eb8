"""The coordinate system and units that a LAS file declares."""

import dataclasses
import struct
import warnings
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from pyproj import CRS
from pyproj.exceptions import CRSError

from jiban.pointcloud.records import EXTENDED_HEAD, LasFile, Record, join_records, split_records
from jiban.pointcloud.systems import code_of, compound, in_unit, map_part, parts_of

WKT, GEO_KEYS, GEO_DOUBLES, GEO_TEXT = 2112, 34735, 34736, 34737
MODEL, GEOGRAPHIC, PROJECTED, LINEAR_UNIT, VERTICAL, VERTICAL_UNIT = 1024, 2048, 3072, 3076, 4096, 4099
UNIT_LENGTHS = {9001: 1.0, 9002: 0.3048, 9003: 1200 / 3937, 1025: 0.001, 1033: 0.01}
USER_DEFINED = 32767
USER = "LASF_Projection"
WKT_BIT = 16
UNKNOWN_HEIGHTS = 'VERT_CS["Unknown height",VERT_DATUM["Unknown",2005],UNIT["metre",1],AXIS["Up",UP]]'


class Reference(NamedTuple):
    """Where and in what units coordinates are. Units are metres per unit."""

    wkt: str = ""
    unit: float = 1.0
    height_unit: float = 1.0
    in_degrees: bool = False
    is_geocentric: bool = False

    @classmethod
    def of(cls, crs: CRS | None, unit: float | None = None, height_unit: float | None = None) -> "Reference":
        """Units that are not given come from the system; heights share the horizontal unit unless it says otherwise."""
        if crs is not None and crs.is_bound:
            crs = crs.source_crs
        axes = crs.axis_info if crs is not None else []
        in_degrees = crs is not None and crs.is_geographic
        flat = [a.unit_conversion_factor for a in axes if not in_degrees]
        signs = {"up": 1, "down": -1}
        upward = [a.unit_conversion_factor * signs[a.direction] for a in axes if a.direction in signs]
        unit = unit or next(iter(flat), 1.0)
        height_unit = height_unit or next(iter(upward), unit)
        return cls(crs.to_wkt() if crs else "", unit, height_unit, in_degrees, crs is not None and crs.is_geocentric)

    def literal(self) -> "Reference":
        """With depths taken for heights; see `Choices.literal`."""
        return self if self.height_unit > 0 else self._replace(height_unit=self.unit)


def _system_records(las: LasFile) -> dict[int, bytes]:
    return {record.number: record.payload for record in las.all_records() if record.user == USER}


def _key_values(records: dict[int, bytes]) -> dict[int, int]:
    directory = records.get(GEO_KEYS, b"")[8:]
    entries = struct.iter_unpack("<4H", directory[: len(directory) // 8 * 8])
    return {key: value for key, location, _, value in entries if location == 0}


def declared_reference(las: LasFile) -> Reference:
    return _reference(tuple(_system_records(las).items()), bool(las.header["encoding"] & WKT_BIT))


@lru_cache(maxsize=16)
def _reference(payloads: tuple[tuple[int, bytes], ...], prefers_wkt: bool) -> Reference:
    """Remembered, since each step of reading asks, and parsing a system can take tens of milliseconds."""
    records = dict(payloads)
    keys = _key_values(records)
    from_wkt = _parse(records.get(WKT, b"").split(b"\0")[0].decode("utf-8", "replace"))
    height_unit = UNIT_LENGTHS.get(keys.get(VERTICAL_UNIT, 0))
    if from_wkt is not None and prefers_wkt:
        return Reference.of(from_wkt, None, None if from_wkt.is_compound else height_unit)
    crs = _from_keys(keys, records) or from_wkt
    if crs is None and keys.get(MODEL) == 2:
        return Reference(in_degrees=True)
    if height_unit is None and (vertical := _parse(f"EPSG:{keys.get(VERTICAL, 0)}")) and vertical.is_vertical:
        height_unit = vertical.axis_info[0].unit_conversion_factor
    return Reference.of(crs, UNIT_LENGTHS.get(keys.get(LINEAR_UNIT, 0)), height_unit)


def whole_system(las: LasFile) -> CRS | None:
    """One system that says all that a file declares: GeoTIFF keys name the heights' system and the units apart."""
    reference = declared_reference(las)
    if not reference.wkt:
        return None
    crs = CRS.from_wkt(reference.wkt)
    if crs.is_compound or len(crs.axis_info) > 2:
        return crs
    flat, vertical = (
        in_unit(map_part(crs), reference.unit),
        _parse(f"EPSG:{_key_values(_system_records(las)).get(VERTICAL, 0)}"),
    )
    if vertical is None or not vertical.is_vertical:
        if abs(reference.height_unit / reference.unit - 1) < 1e-9:
            return flat
        vertical = CRS.from_wkt(UNKNOWN_HEIGHTS)
    return compound(flat, in_unit(vertical, reference.height_unit))


def _parse(text: str) -> CRS | None:
    try:
        return CRS.from_user_input(text) if text.strip() and text != "EPSG:0" else None
    except CRSError:
        return None


def _from_keys(keys: dict[int, int], records: dict[int, bytes]) -> CRS | None:
    if 0 < keys.get(PROJECTED, 0) < USER_DEFINED:
        return _parse(f"EPSG:{keys[PROJECTED]}")
    if keys.get(MODEL) == 3:
        named = _parse(f"EPSG:{keys.get(GEOGRAPHIC, 0)}")
        return named if named and named.is_geocentric else _parse("EPSG:4978")
    if keys.get(MODEL) == 2 or (MODEL not in keys and PROJECTED not in keys and LINEAR_UNIT not in keys):
        return _parse(f"EPSG:{keys.get(GEOGRAPHIC, 0)}")
    crs = _spelt_out(records) if PROJECTED in keys else None
    return crs if crs is not None and crs.is_projected else None


def _spelt_out(records: dict[int, bytes]) -> CRS | None:
    """A projection given parameter by parameter. The keys are GeoTIFF's, so GDAL reads them from a one-pixel image."""
    import rasterio

    fixed = [(256, 1), (257, 1), (258, 8), (262, 1), (273, 8), (278, 1), (279, 1)]
    tags = [struct.pack("<HHII", tag, 4, 1, value) for tag, value in fixed]
    data = bytes(8)
    for tag, kind, size in ((GEO_KEYS, 3, 2), (GEO_DOUBLES, 12, 8), (GEO_TEXT, 2, 1)):
        payload = records.get(tag, b"")
        if tag == GEO_KEYS:  # writers pad the directory with empty keys, which GDAL refuses
            entries = [payload[k : k + 8] for k in range(8, len(payload) - 7, 8) if payload[k : k + 2] != b"\0\0"]
            payload = struct.pack("<4H", 1, 1, 0, len(entries)) + b"".join(entries)
        if len(payload) > 4:
            tags.append(struct.pack("<HHII", tag, kind, len(payload) // size, 8 + len(data)))
            data += payload + bytes(len(payload) % 2)
    image = (
        b"II*\0" + struct.pack("<I", 8 + len(data)) + data + struct.pack("<H", len(tags)) + b"".join(tags) + bytes(4)
    )
    try:
        with warnings.catch_warnings(action="ignore"), rasterio.MemoryFile(image) as file, file.open() as opened:
            return _parse(opened.crs.to_wkt()) if opened.crs else None
    except rasterio.errors.RasterioError:
        return None


def with_crs(las: LasFile, system: CRS | str) -> LasFile:
    """The same points, declared to be in `system` and in no other."""
    crs = CRS.from_user_input(system)
    keys = None if las.wide_classes else _keys(crs)
    record = Record.new(USER, GEO_KEYS, keys, "GeoTIFF keys") if keys else Record.new(USER, WKT, _wkt(crs), "OGC WKT")
    return _declaring(las, record)


def with_unit(las: LasFile, unit: float, height_unit: float | None = None) -> LasFile:
    """The same points, declared to be in these units and in no system."""
    flat, up = (
        min(UNIT_LENGTHS, key=lambda code: abs(UNIT_LENGTHS[code] - size)) for size in (unit, height_unit or unit)
    )
    return _declaring(las, Record.new(USER, GEO_KEYS, _packed({LINEAR_UNIT: flat, VERTICAL_UNIT: up}), "GeoTIFF keys"))


def _declaring(las: LasFile, record: Record) -> LasFile:
    as_wkt = record.number == WKT and las.header["version"] >= (1, 4)
    header = las.header.changed(encoding=las.header["encoding"] & ~WKT_BIT | WKT_BIT * as_wkt)
    start = max(0, header["extended_start"] - las.tail_start)
    extended, rest = split_records(las.tail[start:], header["extended_count"], EXTENDED_HEAD)
    kept = [r for r in extended if not _declares_system(r)]
    if header["waveform_start"] > header["extended_start"]:
        before = split_records(
            las.tail[start : header["waveform_start"] - las.tail_start], len(extended), EXTENDED_HEAD
        )
        gone = len(join_records([r for r in before[0] if _declares_system(r)]))
        header = header.changed(waveform_start=header["waveform_start"] - gone)
    return dataclasses.replace(
        las,
        header=header.changed(extended_count=len(kept)),
        records=[*(r for r in las.records if not _declares_system(r)), record],
        tail=las.tail[:start] + join_records(kept) + rest,
    )


def _declares_system(record: Record) -> bool:
    return record.user == USER or (record.user, record.number) == ("liblas", WKT)


def _wkt(crs: CRS) -> bytes:
    """LAS asks for the first version of WKT, which cannot say every system. Without axes, a zone loses its code."""
    with suppress(CRSError):
        return crs.to_wkt("WKT1_GDAL", output_axis_rule=True).encode() + b"\0"
    return crs.to_wkt().encode() + b"\0"


def _keys(crs: CRS) -> bytes | None:
    """The older point formats name their system by GeoTIFF keys, if it has a code."""
    codes = [code_of(part) or USER_DEFINED for part in parts_of(crs)]
    if max(codes) >= USER_DEFINED or crs.is_geocentric or Reference.of(crs).height_unit < 0:
        return None
    keys = {MODEL: 2, GEOGRAPHIC: codes[0]} if crs.is_geographic else {MODEL: 1, PROJECTED: codes[0]}
    return _packed(keys | ({VERTICAL: codes[1]} if len(codes) > 1 else {}))


def _packed(keys: dict[int, int]) -> bytes:
    entries = [(1, 1, 0, len(keys)), *((key, 0, 1, value) for key, value in keys.items())]
    return b"".join(struct.pack("<4H", *entry) for entry in entries)
