"""Reads the file that a team brings back: the pack's table filled in, or an instrument's points under its names."""

import math
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jiban.core.errors import FileError
from jiban.core.language import tr
from jiban.formats.field.points import FieldPoints
from jiban.studies.stones.fieldwork.stakes import NAME, STONE, UNSEEN
from jiban.studies.stones.stone import CONFIRMED, NOT_A_STONE, Stone, Surveyed
from jiban.studies.stones.survey import surveyed_stones

RESULT = ("result", "結果", "確認結果", "調査結果", "判定")
REMARK = ("remark", "remarks", "note", "notes", "comment", "備考", "メモ", "摘要")
CODE = ("code", "description", "desc", "コード", "属性")
UNVISITED = "unvisited"
WORDS = {
    CONFIRMED: "yes|y|ok|o|1|true|stone|confirmed|new|○|〇|◯|◎|●|✓|✔|石|石材|岩|はい|あり|有|有り|確認|確認済|新規",
    NOT_A_STONE: (
        "no|n|ng|x|0|false|not a stone|no stone|none|×|✕|✖|✗|☓|❌|なし|無|無し|いいえ|石なし|"
        "石でない|石ではない|石材でない|石材ではない"
    ),
    UNVISITED: "-|ー|―|—|?|△|n/a|not visited|未|未確認|未調査|不明|保留",
}
_MEANINGS = {word: meaning for meaning, words in WORDS.items() for word in words.split("|")}


class Sighting(NamedTuple):
    """What the file says of one place. `result` is empty where it gives only a position."""

    stone: Stone  # its name, and what was measured
    stake: str  # the pack's name for it, or empty
    result: str
    remark: str


def read_sightings(field: FieldPoints) -> list[Sighting]:
    """Points named `V3`, `V3-1` and `V3-2` are one stone. Other names are grouped as in any survey."""
    results, remarks = _results(field), _texts(field, REMARK)
    stakes, others = defaultdict[str, list[int]](list), []
    for row, name in enumerate(field.names):
        found = NAME.fullmatch(name)
        if found and (found[1].upper() == STONE or not found[3] or _is_denial(found[3])):
            stakes[found[1].upper() + found[2]].append(row)
            results[row] = NOT_A_STONE if _is_denial(found[3]) else results[row]
        elif results[row] != UNVISITED:
            others.append(row)

    def sighting(stone: Stone, stake: str, rows: Sequence[int]) -> Sighting:
        said = {results[row] for row in rows} - {""}
        if {CONFIRMED, NOT_A_STONE} <= said:
            raise FileError(field.path, tr("it calls {name} both a stone and not a stone.", name=stone.name))
        remark = " / ".join(dict.fromkeys(remarks[row] for row in rows if remarks[row]))
        return Sighting(stone, stake, min(said, default=""), remark)

    sightings = []
    for stake, rows in stakes.items():
        # An instrument lists the stake that it was given, and then the point that it measured.
        latest = list({field.names[row]: row for row in rows}.values())
        last = surveyed_stones(replace(_only(field, latest), names=[f"{stake}-1"] * len(latest)))[-1]
        sightings.append(sighting(replace(last, name=stake), stake, rows))
    for stone in surveyed_stones(_only(field, others)) if others else ():
        own = [row for row in others if field.names[row] == stone.name]
        rows = own or [row for row in others if field.names[row].startswith(stone.name) and _is_on(field, row, stone)]
        sightings.append(sighting(stone, "", rows))
    has_results = bool(field.table and field.table.find(*RESULT) is not None)
    return [each._replace(result=each.result or _unsaid(each, has_results)) for each in sightings]


def _unsaid(sighting: Sighting, has_results: bool) -> str:
    """A stake's row that nobody touched. That of an unseen place has no height until someone measures one."""
    seen = sighting.stone.known
    assert isinstance(seen, Surveyed)
    is_bare = sighting.stake.startswith(UNSEEN) and not abs(seen.z) > 0
    if math.isfinite(seen.length):
        return CONFIRMED if sighting.stake else ""
    return UNVISITED if sighting.stake and (has_results or is_bare) else ""


def _meaning(text: str) -> str:
    return _MEANINGS.get(unicodedata.normalize("NFKC", text).casefold().strip(" .。'\ufe0f\ufe0e"), "")


def _is_denial(text: str) -> bool:
    """In a name or a code, `0` and `N` more likely count points, or mean north."""
    return _meaning(text) == NOT_A_STONE and text.casefold() not in ("0", "n")


def _texts(field: FieldPoints, headings: Sequence[str]) -> list[str]:
    column = field.table.find(*headings) if field.table else None
    return field.table.texts(column) if field.table and column is not None else [""] * len(field)


def _results(field: FieldPoints) -> list[str]:
    """From the column of results, where an unknown word is an error; or else from an instrument's codes."""
    table = field.table
    if table is None:
        return [""] * len(field)
    if (column := table.find(*RESULT)) is None:
        codes = _texts(field, CODE + REMARK) if table.header else [row.cells[-1] for row in table.rows]
        return [NOT_A_STONE if _is_denial(code) else "" for code in codes]
    for row in table.rows:
        if (cell := row.cell(column)) and not _meaning(cell):
            text = tr(
                'line {line} has "{value}" as its result; write yes or no, or leave it empty.',
                line=row.line,
                value=cell[:40],
            )
            raise FileError(field.path, text)
    return [_meaning(cell) for cell in table.texts(column)]


def _is_on(field: FieldPoints, row: int, stone: Stone) -> bool:
    reach = float(np.fmax(stone.known.length, 1))
    return math.dist((field.x[row], field.y[row]), (stone.known.x, stone.known.y)) <= reach


def _only(field: FieldPoints, rows: list[int]) -> FieldPoints:
    at = {row: k for k, row in enumerate(rows)}
    outlines = [(name, [at[row] for row in ring]) for name, ring in field.outlines if at.keys() >= set(ring)]
    values = {name: getattr(field, name)[rows] for name in ("x", "y", "z", "length", "width")}
    return replace(field, names=[field.names[row] for row in rows], outlines=outlines, table=None, **values)
