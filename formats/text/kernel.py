"""Compiled loops over the bytes of a text cloud. They take the usual lines, and leave the odd ones to `table`."""

from typing import Any

import numpy as np

from jiban.core.arrays import Bytes, Floats, Indices, Mask
from jiban.core.kernels import inlined, kernel, unowning_kernel

READ, BLANK, ODD = 0, 1, 2
TAB, LF, CR, SPACE, QUOTE, HASH, PLUS, COMMA, MINUS, POINT, SLASH, ZERO = b'\t\n\r "#+,-./0'
SMALL_E, CAPITAL_E = b"eE"
ONE = np.uint64(1)  # positions are unsigned, which spares a test for negative indices at every byte
TENS = 10.0 ** np.arange(23)
MOST_DIGITS = 18  # fit 64 bits


@kernel
def count_lines(text: Bytes) -> int:
    """A line ends in LF, CRLF or CR."""
    count = 0
    for at in range(len(text) - 1):
        count += (text[at] == LF) | ((text[at] == CR) & (text[at + 1] != LF))
    return count + 1


@inlined
def _is_digit(byte: Any) -> Any:
    return (byte >= ZERO) & (byte <= ZERO + 9)


@inlined
def _number(text: Bytes, at: Any, mark: int, group: int) -> tuple[float, Any]:
    """The number at `at` and the position after it; NaN if it is none, or an unusual one."""
    sign = -1.0 if text[at] == MINUS else 1.0
    at += np.uint64((text[at] == MINUS) | (text[at] == PLUS))
    first, whole, digits, power, grouped = at, 0, 0, 0, False
    while True:
        run = 0
        while _is_digit(text[at]):
            whole, run, at = whole * 10 + (text[at] - ZERO), run + 1, at + ONE
        digits += run
        if grouped and run != 3:
            return np.nan, at
        if text[at] != group or not 1 <= run <= 3 or text[first] == ZERO:
            break
        grouped, at = True, at + ONE
    if digits > MOST_DIGITS or (grouped and mark == COMMA and text[at] != mark):
        return np.nan, at
    if text[at] == mark:
        at += ONE
        if mark == COMMA and not _is_digit(text[at]):
            return np.nan, at
        while _is_digit(text[at]):
            if digits < MOST_DIGITS:
                whole, digits, power = whole * 10 + (text[at] - ZERO), digits + 1, power - 1
            at += ONE
    if text[at] == SMALL_E or text[at] == CAPITAL_E:
        at += ONE
        direction, exponent, run = -1 if text[at] == MINUS else 1, 0, 0
        at += np.uint64((text[at] == MINUS) | (text[at] == PLUS))
        while _is_digit(text[at]) and run < 3:
            exponent, run, at = exponent * 10 + (text[at] - ZERO), run + 1, at + ONE
        power = power + direction * exponent if run else len(TENS)
    if digits == 0 or abs(power) >= len(TENS):
        return np.nan, at
    return sign * (whole / TENS[-power] if power <= 0 else whole * TENS[power]), at


@inlined
def _past_blanks(text: Bytes, at: Any, separator: int) -> Any:
    while text[at] == SPACE or (text[at] == TAB and separator != TAB):
        at += ONE
    return at


@inlined
def _ends_cell(byte: Any, separator: int) -> Any:
    return (byte == separator) | (byte == CR) | (byte == LF) | ((byte == TAB) & (separator == SPACE))


# Counting references to `text` at every cell would nearly double its time.
@unowning_kernel
def parse_lines(
    text: Bytes,
    separator: int,
    mark: int,
    slots: Indices,
    required: Mask,
    longest: int,
    values: Floats,
    first: int,
    states: Bytes,
) -> None:
    """Fill `values[slot, line]` and `states[line]` from line `first` on. `text` must end in LF.

    `slots` has an item for each column that a line may have: the row of `values` to fill, or -1.
    """
    wanted, other_mark = required.sum(), POINT + COMMA - mark
    bare_mark, bare_group = -1 if mark == separator else mark, -1 if other_mark == separator else other_mark
    at, line = np.uint64(0), first
    while at < len(text) and line < len(states):
        start, column, found, state = at, 0, 0, BLANK
        while True:
            at = _past_blanks(text, at, separator)
            byte = text[at]
            if (byte == CR) | (byte == LF):
                break
            if byte != separator:
                state = ODD
                if column >= len(slots) or (column == 0 and (byte == HASH) | (byte == SLASH)):
                    break
                quoted, slot = byte == QUOTE, slots[column]
                at += np.uint64(quoted)
                if slot >= 0:
                    value, at = _number(text, at, mark if quoted else bare_mark, other_mark if quoted else bare_group)
                    if np.isnan(value):
                        break
                    values[slot, line] = value
                    found += required[slot]
                else:
                    while not _ends_cell(text[at], QUOTE if quoted else separator):
                        at += ONE
                if quoted and text[at] != QUOTE:
                    break
                at += np.uint64(quoted)
                if separator != SPACE:
                    at = _past_blanks(text, at, separator)
                if not _ends_cell(text[at], separator):
                    break
                state = READ
            at += np.uint64(text[at] == separator)
            column += 1
        while text[at] != CR and text[at] != LF:
            at += ONE
        states[line] = ODD if (state == READ and found < wanted) or at - start > longest else state
        at += np.uint64(1 + (text[at] == CR and text[at + ONE] == LF))
        line += 1
