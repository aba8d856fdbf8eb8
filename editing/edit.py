"""One step of the history: points with their old and new classes, and notes with their old and new values."""

import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any
from uuid import uuid4

import numpy as np

from jiban.core.arrays import Array, Bytes, Indices, Mask
from jiban.core.caching import cached_property
from jiban.core.errors import DataError
from jiban.core.kernels import slices
from jiban.core.language import tr


def _now() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")


@dataclass(frozen=True, eq=False)
class Edit:
    """`label` is English text to pass to `tr`. A note's value is anything JSON holds, and None where it is absent."""

    label: str
    by_hand: bool
    indices: Indices  # ascending
    old: Bytes
    new: Bytes
    was_by_hand: Mask
    notes: Mapping[str, tuple[Any, Any]] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)  # of the filter that made it
    time: str = field(default_factory=_now)
    key: str = field(default_factory=lambda: uuid4().hex)

    def lies_within(self, count: int) -> bool:
        """Whether a cloud of this many points has all of its points."""
        return not len(self.indices) or bool(0 <= self.indices[0] <= self.indices[-1] < count)

    @cached_property
    def changed_count(self) -> int:
        """Points whose class changed; a hand edit also pins those that already had the target class."""
        return int(np.count_nonzero(self.old != self.new))

    @cached_property
    def class_gains(self) -> Array:
        return count_classes(self.new) - count_classes(self.old)

    def keeping(self, packed: bytes) -> "Edit":
        """Spares packing again what was read packed."""
        vars(self)["packed"] = packed
        return self

    @cached_property
    def packed(self) -> bytes:
        steps = np.diff(self.indices, prepend=np.int32(0)).astype("<u4", copy=False)
        packer = zlib.compressobj(1)
        parts = [packer.compress(part.data) for part in (steps, self.old, self.new, self.was_by_hand)]
        return b"".join([*parts, packer.flush()])


@dataclass(frozen=True, eq=False)
class PackedEdit:
    """An edit as it is stored, with the key of the step that it was made on: "" for the first."""

    parent: str
    key: str
    time: str
    label: str
    by_hand: bool
    notes: Mapping[str, tuple[Any, Any]]
    settings: Mapping[str, Any]
    changed_count: int
    packed: bytes

    def unpacked(self, count: int) -> Edit:
        """For a cloud of `count` points."""
        with suppress(zlib.error, ValueError, TypeError):
            points = unpack_points(self.packed)
            edit = Edit(self.label, self.by_hand, *points, self.notes, self.settings, self.time, self.key)
            if edit.lies_within(count):
                return edit.keeping(self.packed)
        raise DataError(tr("This step is damaged in the project file."))


def packed_line(edits: Sequence[Edit], parent: str = "") -> list[PackedEdit]:
    """Edits that follow each other, the first of them made on `parent`."""
    return [
        PackedEdit(before, e.key, e.time, e.label, e.by_hand, e.notes, e.settings, e.changed_count, e.packed)
        for before, e in zip([parent, *(edit.key for edit in edits)], edits, strict=False)
    ]


def unpack_points(packed: bytes) -> tuple[Indices, Bytes, Bytes, Mask]:
    """The inverse of `Edit.packed`. Raises `zlib.error` or `ValueError` if the bytes are damaged."""
    raw = np.frombuffer(zlib.decompress(packed), np.uint8)
    count = len(raw) // 7
    old, new, was_by_hand = raw[4 * count :].reshape(3, count).copy()
    return np.cumsum(raw[: 4 * count].view("<u4"), dtype=np.int32), old, new, was_by_hand.view(np.bool_)


def count_classes(classes: Bytes) -> Array:
    """In pieces, since numpy would widen every class to eight bytes."""
    return sum((np.bincount(classes[piece], minlength=256) for piece in slices(len(classes))), np.zeros(256, np.int64))
