"""Turns the bytes of a text file into plain lines, whatever wrote them."""

import codecs
import re
from pathlib import Path

from jiban.core.errors import FileError, NoPoints, SettingError, unreadable
from jiban.core.language import tr
from jiban.formats.choices import Ambiguous

LONGEST_LINE = 65_536  # characters
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Not NFKC, which would also rewrite names such as ① and ｲｼ.
_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x3000: 32, 0xA0: 32, 0x2212: 45, 0xFEFF: 32}
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_UNLIKELY = re.compile("[\x80-\x9f\ue000-\uf8ff]")  # what CP932 makes of bytes that are not CP932


def narrow(text: str) -> str:
    """Full-width digits, letters, signs and spaces as their ASCII twins."""
    return text if text.isascii() else text.translate(_NARROW)


def read_bytes(path: Path, most: int = -1) -> bytes:
    """The first `most` bytes of a file, or all of it. Refuses an empty one."""
    try:
        with path.open("rb") as stream:
            data = stream.read(most)
    except OSError as error:
        raise unreadable(path, error) from error
    if not data:
        # An empty list of points is a sheet without any; any other empty file is a failed copy.
        is_list = path.suffix.lower() in (".txt", ".csv", ".xyz")
        raise (NoPoints if is_list else FileError)(path, tr("the file is empty."))
    return data


def find_encoding(path: Path, start: bytes, given: str = "") -> str:
    """The encoding of a file that begins with `start`, which may end within a character."""
    for mark, name in MARKS.items():
        if start.startswith(mark):
            return name
    if given:
        return checked_encoding(given)
    if wide := _unmarked_utf16(start[:4096]):
        return wide
    if len(_CONTROL.findall(start[:4096])) > min(len(start), 4096) / 100:
        raise FileError(path, tr("it is not a text file, or it is damaged."))
    for name in ("utf-8", "cp932", "euc_jp", "cp1252"):
        try:
            text = codecs.getincrementaldecoder(name)().decode(start)
        except UnicodeError:
            continue
        if name != "cp932" or not _UNLIKELY.search(text):
            return name
    answers = {"cp932": "Shift_JIS (CP932)", "utf-8": "UTF-8", "euc_jp": "EUC-JP", "cp1252": "Windows-1252"}
    raise Ambiguous(path, tr("its text fits no usual encoding"), "encoding", answers)


def _unmarked_utf16(start: bytes) -> str:
    """The byte order that makes plain text of these bytes, if they hold zeros and one does."""
    texts = {name: narrow(start.decode(name, "replace")) for name in ("utf-16-le", "utf-16-be")}
    plain = {name: len(re.findall(r"[ -~\t\r\n]", text)) for name, text in texts.items()}
    best = max(plain, key=lambda name: plain[name])
    return best if 0 in start and plain[best] > len(start) / 8 else ""


def checked_encoding(name: str) -> str:
    try:
        "1".encode(name).decode(name, "replace")
    except (LookupError, ValueError) as error:
        raise SettingError(tr("{name} is not a known text encoding; try cp932 or utf-8.", name=name)) from error
    found = codecs.lookup(name).name
    return {"shift_jis": "cp932", "utf-16": "utf-16-le", "utf-32": "utf-32-le"}.get(found, found)


def decode_lines(path: Path, data: bytes, encoding: str = "") -> list[str]:
    """Every line of `data`, the empty ones too, so that line n is item n - 1."""
    text = data.decode(find_encoding(path, data, encoding), "replace")
    lines = text.rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n").split("\n")  # DOS ended files with Ctrl+Z
    if max(map(len, lines)) > LONGEST_LINE:
        raise too_long(path, next(k for k, line in enumerate(lines, 1) if len(line) > LONGEST_LINE))
    return lines


def too_long(path: Path, line: int) -> FileError:
    return FileError(path, tr("line {line} is longer than {most:,} characters.", line=line, most=LONGEST_LINE))
