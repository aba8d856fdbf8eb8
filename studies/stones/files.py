"""Writes a stone study as a table, as map layers, or as SIMA for staking out."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jiban.core.output import check_output
from jiban.formats.field.sima import write_sima
from jiban.formats.text.spreadsheet import write_csv
from jiban.formats.vectors.write import Layer, write_vectors
from jiban.pointcloud.frame import Frame
from jiban.studies.stones.stone import REJECTED, Stone
from jiban.studies.stones.study import StoneStudy

KINDS = {"CSV": (".csv",), "GeoJSON": (".geojson",), "GeoPackage": (".gpkg",), "DXF": (".dxf",), "SIMA": (".sim",)}
COLUMNS = ("name", "east", "north", "length", "width", "height", "points", "confidence", "volume", "top", "verdict")
SURVEY_COLUMNS = (
    *("status", "offset", "offset_east", "offset_north", "surveyed_length", "surveyed_width", "surveyed_height"),
    *("detection", "cause", "near_ground", "canopy_height", "canopy_cover"),
)
VISIT_COLUMNS = ("stake", "visit", "visit_length", "visit_width", "remark")
SUFFIXES = [suffix for (suffix,) in KINDS.values()]


def stone_row(stone: Stone, study: StoneStudy, frame: Frame) -> dict[str, Any]:
    """Positions and elevations are in the file's units, sizes in metres; None where a value is unknown."""
    row: dict[str, Any] = dict.fromkeys(COLUMNS + SURVEY_COLUMNS + VISIT_COLUMNS)
    detection, shape, field = study.matches.get(stone), stone.shape, stone.surveyed
    row["east"], row["north"] = frame.to_file(stone.known.x, stone.known.y)
    row |= {"name": stone.name, "points": len(stone.indices), "verdict": stone.verdict, "status": stone.status}
    row |= {"confidence": (detection or stone).confidence, "detection": detection.name if detection else ""}
    if shape:
        row["top"] = shape.z / frame.height_unit
        row |= {key: round(getattr(shape, key), 2) for key in ("length", "width", "height", "volume")}
    if field:
        row |= {"surveyed_length": field.length, "surveyed_width": field.width}
        row["surveyed_height"] = field.z / frame.height_unit
    if shape and field and math.isfinite(stone.offset):
        row |= {"offset": stone.offset, "offset_east": shape.x - field.x, "offset_north": shape.y - field.y}
    if stone.stake:
        row["stake"] = stone.stake.name
    if visit := stone.visit:
        row |= {"visit": visit.result, "visit_length": visit.length, "visit_width": visit.width, "remark": visit.remark}
    if seen := stone.visibility:
        row |= {"cause": seen.cause, "near_ground": seen.near_ground}
        row |= {"canopy_height": round(seen.canopy_height, 1), "canopy_cover": round(seen.cover, 2)}
    return {key: _rounded(value) for key, value in row.items()}


def _rounded(value: Any) -> Any:
    return (round(value, 3) if math.isfinite(value) else None) if isinstance(value, float) else value


def write_stones(path: Path, study: StoneStudy, frame: Frame, only_to_visit: bool = False) -> None:
    """The suffix picks the format. With a survey, a CSV lists the surveyed and visited stones, the others all."""
    check_output(path, suffixes=SUFFIXES)
    stones = study.to_visit if only_to_visit else study.listed
    columns: tuple[str, ...] = COLUMNS + SURVEY_COLUMNS if study.surveyed and not only_to_visit else COLUMNS
    columns += VISIT_COLUMNS if study.visited and not only_to_visit else ()
    if path.suffix.lower() == ".csv":
        if study.surveyed and not only_to_visit:
            stones = [stone for stone in stones if stone.surveyed or stone.visit]
        rows = (stone_row(stone, study, frame) for stone in stones)
        write_csv(path, columns, ([row[key] for key in columns] for row in rows))
    elif path.suffix.lower() == ".sim":
        _write_stakes(path, [stone for stone in stones if stone.verdict != REJECTED], frame)
    else:
        write_vectors(path, _layers(stones, study, frame, columns), frame)


def _write_stakes(path: Path, stones: Sequence[Stone], frame: Frame) -> None:
    marks = []
    for stone in stones:
        east, north = frame.to_file(stone.known.x, stone.known.y)
        marks.append((stone.name, north, east, stone.known.z / frame.height_unit))
    write_sima(path, path.stem, marks)


def _layers(stones: Sequence[Stone], study: StoneStudy, frame: Frame, columns: Sequence[str]) -> list[Layer]:
    rows = {stone: stone_row(stone, study, frame) for stone in stones}

    def attributes(some: Sequence[Stone]) -> dict[str, list[Any]]:
        return {key: [rows[stone][key] for stone in some] for key in columns}

    shaped = {stone: stone.shape.outline for stone in stones if stone.shape and stone.verdict != REJECTED}
    layers = [Layer("stones", "polygon", list(shaped.values()), attributes(list(shaped)), colour=1)]
    for name, colour, surveyed in (("surveyed", 4, True), ("to_visit" if study.surveyed else "centres", 2, False)):
        some = [stone for stone in stones if bool(stone.surveyed) == surveyed]
        some = [stone for stone in some if surveyed or stone.verdict != REJECTED]
        if some:
            places = np.array([(stone.known.x, stone.known.y, stone.known.z) for stone in some])
            layers.append(Layer(name, "point", places, attributes(some), label="name", colour=colour))
    return layers
