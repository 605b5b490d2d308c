"""The commonest messages straight from their CDR: several times quicker than as objects."""

import struct
from collections.abc import Sequence

import numpy as np

from swoba_ros.navigation.rotations import Array

_HEADER, _LENGTH = struct.Struct("<4siII"), struct.Struct("<I")
_LITTLE_ENDIAN = b"\0\1"


class Wire:
    """Reads fields in turn, from the header on. What does not fit raises a struct.error."""

    __slots__ = ("_place", "_raw", "frame", "nanosec", "stamp")

    def __init__(self, raw: bytes) -> None:
        encoding, sec, self.nanosec, length = _HEADER.unpack_from(raw)
        if encoding[:2] != _LITTLE_ENDIAN:
            raise struct.error("big-endian")
        self._raw, self._place = raw, _HEADER.size + length
        self.stamp = sec + 1e-9 * self.nanosec
        self.frame = raw[_HEADER.size : self._place - 1].decode(errors="replace")

    def text(self) -> str:
        (length,) = self.fields(_LENGTH, 4)
        self._place += length
        return self._raw[self._place - length : self._place - 1].decode(errors="replace")

    def fields(self, layout: struct.Struct, size: int) -> tuple:
        """`size` is that of the first. CDR aligns it from the end of its own four bytes."""
        start = self._place + (4 - self._place) % size
        self._place = start + layout.size
        return layout.unpack_from(self._raw, start)

    def last_fields(self, layout: struct.Struct) -> tuple:
        """They begin with a double, and end the message."""
        values = self.fields(layout, 8)
        if len(self._raw) - self._place > 3:
            raise struct.error("too long")
        return values


def stamps_and_ends(raw: Sequence[bytes], doubles: struct.Struct) -> tuple[Array, Array] | None:
    """Of messages that end in these doubles, if they differ in nothing else."""
    if len(set(map(len, raw))) != 1:
        return None
    data = np.frombuffer(b"".join(raw), np.uint8).reshape(len(raw), -1)
    start = (len(raw[0]) - doubles.size - 4) // 8 * 8 + 4
    framing = data[:, np.r_[:4, 12:start]]
    if (framing != framing[0]).any():
        return None
    stamps = data[:, 4:12].copy().view("<i4, <u4")[:, 0]
    return stamps["f0"] + 1e-9 * stamps["f1"], data[:, start:][:, : doubles.size].copy().view("<f8")
