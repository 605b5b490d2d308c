"""MCAP files. A record is an opcode, a length and a body; chunks hold more records."""

import struct
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np

from swoba_ros.navigation.rotations import Array
from swoba_ros.recordings.bags.compression import decompressed
from swoba_ros.recordings.bags.storage import BLOCK_BYTES, Block, BlockStorage, Records
from swoba_ros.recordings.topic_names import Topic

MAGIC = b"\x89MCAP0\r\n"

_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _MESSAGE_INDEX = range(2, 8)
_STATISTICS, _FIRST_PRIVATE = 0x0B, 0x80
_HEAD, _LENGTH = struct.Struct("<BQ"), struct.Struct("<xQ")
# What is wanted of all that comes before a message's data.
_MESSAGE_HEAD = np.dtype(
    {
        "names": ["channel", "log_time"],
        "formats": ["<u2", "<u8"],
        "offsets": [9, 15],
        "itemsize": 31,
    }
)
_INDEX_HEAD = struct.Struct("<HI")
_INDEX_ENTRY_BYTES = 16
_LONGEST_DECLARATION = 2**24
# Within a chunk's body: its checksum, and the name of its compression.
_CHECKSUM_AT, _COMPRESSION_AT = 24, 28


class Mcap(BlockStorage):
    def __init__(self, path: Path) -> None:
        self._schemas: dict[int, tuple[str, str]] = {}
        self._checksums: dict[int, int] = {}
        # Of any encoding; and the count of messages, if the file states it.
        self._declared: dict[tuple[int, int], bytes] = {}
        self._stated: int | None = None
        super().__init__(path)

    def _walk(self) -> list[Block]:
        blocks: list[Block] = []
        place = len(MAGIC)
        try:
            while True:
                opcode, length = _HEAD.unpack(self._read(place, place + _HEAD.size))
                start, body, place = place, place + _HEAD.size, place + _HEAD.size + length
                if opcode == _FOOTER:
                    return blocks
                if opcode == 0:
                    break
                self._take(opcode, start, body, place, blocks)
        except struct.error:
            pass
        self.is_damaged = True
        if blocks:
            blocks[-1].counts.clear()  # Its index may be only in part.
        return blocks

    def _take(self, opcode: int, start: int, body: int, end: int, blocks: list[Block]) -> None:
        if opcode == _MESSAGE:
            if blocks and blocks[-1].end == start and start - blocks[-1].start < BLOCK_BYTES:
                last = blocks[-1]
                if last.start not in self._checksums:
                    last.end = end
                    return
            blocks.append(Block(start, end))
        elif opcode == _CHUNK:
            head = self._read(body, body + 100)
            compression, after = _string(head, _COMPRESSION_AT)
            blocks.append(Block(body + after + 8, end, compression))
            (self._checksums[blocks[-1].start],) = struct.unpack_from("<I", head, _CHECKSUM_AT)
        elif opcode == _MESSAGE_INDEX and blocks:
            channel, size = _INDEX_HEAD.unpack(self._read(body, body + _INDEX_HEAD.size))
            if size:
                blocks[-1].counts[channel] = size // _INDEX_ENTRY_BYTES
        elif opcode in (_SCHEMA, _CHANNEL) and end <= self._size:
            self._declare(opcode, self._read(body, min(end, body + _LONGEST_DECLARATION)))
        elif opcode == _STATISTICS:
            (self._stated,) = struct.unpack("<Q", self._read(body, body + 8))

    def _is_whole(self) -> bool:
        # A channel that is not declared has the schema None, which none has. Schema 0 is no schema.
        declared = (self._declared.get((_CHANNEL, channel)) for channel in self.counts)
        schemas = {body and int.from_bytes(body[2:4], "little") for body in declared}
        are_declared = schemas <= {0, *self._schemas}
        return are_declared and self._stated in (None, sum(self.counts.values()))

    def _declare(self, opcode: int, body: bytes) -> None:
        if opcode >= _FIRST_PRIVATE:
            return
        # The summary repeats each declaration, and one of the two may be damaged.
        known = self._declared.setdefault((opcode, struct.unpack_from("<H", body)[0]), body)
        self.is_damaged |= known != body
        if opcode == _SCHEMA:
            name, after = _string(body, 2)
            _, after = _string(body, after)
            self._schemas[struct.unpack_from("<H", body)[0]] = name, _string(body, after)[0]
        elif opcode == _CHANNEL:
            channel, schema = struct.unpack_from("<HH", body)
            type_name, definition = self._schemas.get(schema, ("", ""))
            name, after = _string(body, 4)
            encoding = _string(body, after)[0]
            self.is_ros1 |= encoding == "ros1"
            if encoding in ("cdr", "ros1") and type_name:
                self.channels[channel] = Topic(name, type_name, definition=definition)

    def _parse(self, block: Block) -> dict[int, Records]:
        data = decompressed(block.compression, self._read(block.start, block.end))
        checksum = self._checksums.get(block.start)
        if checksum and block.end <= self._size and zlib.crc32(data) != checksum:
            self.is_damaged = True
            return {}
        starts, ends = _places(data)
        is_message = np.frombuffer(data, np.uint8)[starts] == _MESSAGE
        is_sound = ~is_message | (ends - starts >= _MESSAGE_HEAD.itemsize)
        for row in np.flatnonzero(~is_message):
            if not self._is_declared(data[starts[row] : ends[row]]):
                is_sound[row:] = False
                break
        is_whole = is_sound.all() and ends.max(initial=0) == len(data)
        self.is_damaged |= not is_whole or (not data and bool(block.counts))
        return _by_channel(data, starts[is_message & is_sound], ends[is_message & is_sound])

    def _is_declared(self, record: bytes) -> bool:
        """Take in a record that stands among messages. False if it cannot stand there."""
        if (opcode := record[0]) not in (_SCHEMA, _CHANNEL) and opcode < _FIRST_PRIVATE:
            return False
        try:
            self._declare(opcode, record[_HEAD.size :])
        except struct.error:
            return False
        return True


def _places(data: bytes) -> tuple[Array, Array]:
    """Where each whole record starts, and ends. Only this must go one by one."""
    edges, place, size, length_at = [], 0, len(data), _LENGTH.unpack_from
    with suppress(struct.error):
        while place <= size:
            edges.append(place)
            place += 9 + length_at(data, place)[0]
    array = np.array(edges)
    return array[:-1], array[1:]


def _by_channel(data: bytes, starts: Array, ends: Array) -> dict[int, Records]:
    if not len(starts):
        return {}
    heads = np.ndarray(starts[-1] + 1, _MESSAGE_HEAD, data, strides=1)[starts]
    by_channel = {}
    for channel in np.unique(heads["channel"]).tolist():
        rows = heads["channel"] == channel
        bodies = zip((starts[rows] + heads.itemsize).tolist(), ends[rows].tolist(), strict=True)
        by_channel[channel] = Records(heads["log_time"][rows], [data[a:b] for a, b in bodies])
    return by_channel


def _string(data: bytes, start: int) -> tuple[str, int]:
    """The text, and the place after it."""
    end = start + 4 + struct.unpack_from("<I", data, start)[0]
    return data[start + 4 : end].decode(errors="replace"), end
