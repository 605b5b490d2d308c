"""ROS 1 bags. A record is a header of `name=value` fields and a body; chunks hold more records."""

import struct
from collections import Counter, defaultdict

from swoba_ros.recordings.bags.compression import decompressed
from swoba_ros.recordings.bags.storage import Block, BlockStorage, Record
from swoba_ros.recordings.topic_names import Topic

MAGIC = b"#ROSBAG V2.0\n"

_MESSAGE, _INDEX, _CHUNK, _CHUNK_INFO, _CONNECTION = b"\2", b"\4", b"\5", b"\6", b"\7"
_UINT, _TIME = struct.Struct("<I"), struct.Struct("<II")
_MOST_HEADER_BYTES = 2**16


class Ros1Bag(BlockStorage):
    def _walk(self) -> list[Block]:
        self.is_ros1 = True
        blocks: list[Block] = []
        # By block, as its index has them.
        indexed: list[Counter[int]] = []
        place, chunks_listed = len(MAGIC), 0
        try:
            while place < self._size:
                length = min(self._uint_at(place), _MOST_HEADER_BYTES)
                fields = _fields(self._read(place + 4, place + 4 + length))
                body = place + 8 + length
                place = body + self._uint_at(body - 4)
                if (opcode := fields[b"op"]) == _CHUNK:
                    # The recorder writes a chunk's length last: an empty one runs to the end.
                    place = self._size if place == body else place
                    compression = fields[b"compression"].decode(errors="replace")
                    blocks.append(Block(body, place, compression=compression))
                    indexed.append(Counter())
                elif opcode == _INDEX and blocks:
                    indexed[-1][_uint(fields[b"conn"])] = _uint(fields[b"count"])
                elif opcode == _CONNECTION and place <= self._size:
                    self._declare(fields, self._read(body, place))
                chunks_listed += opcode == _CHUNK_INFO
        except (struct.error, KeyError):
            self.is_damaged = True
        self.is_damaged |= chunks_listed != len(blocks) or place != self._size
        if self.is_damaged and blocks:
            indexed[-1].clear()  # It may be only in part.
        for block, counts in zip(blocks, indexed, strict=True):
            block.channels, is_known = set(counts), counts and self.channels.keys() >= set(counts)
            self.counts += counts if is_known else self._counted(block)
        self.is_damaged |= not self.channels.keys() >= self.counts.keys()
        return blocks

    def _uint_at(self, place: int) -> int:
        return _uint(self._read(place, place + 4))

    def _declare(self, fields: dict[bytes, bytes], body: bytes) -> None:
        details = _fields(body)
        name, type_name, definition = (
            text.decode(errors="replace")
            for text in (fields[b"topic"], details[b"type"], details[b"message_definition"])
        )
        self.channels[_uint(fields[b"conn"])] = Topic(name, type_name, definition=definition)

    def _parse(self, block: Block) -> dict[int, list[Record]]:
        data = decompressed(block.compression, self._read(block.start, block.end))
        by_channel = defaultdict(list)
        place = 0
        try:
            while place < len(data):
                body = place + 8 + _UINT.unpack_from(data, place)[0]
                fields = _fields(data[place + 4 : body - 4])
                place = body + _UINT.unpack_from(data, body - 4)[0]
                if place > len(data):
                    break
                if fields[b"op"] == _MESSAGE:
                    seconds, nanoseconds = _TIME.unpack(fields[b"time"])
                    record = seconds * 10**9 + nanoseconds, data[body:place]
                    by_channel[_uint(fields[b"conn"])].append(record)
                elif fields[b"op"] == _CONNECTION:
                    self._declare(fields, data[body:place])
        except (struct.error, KeyError):
            self.is_damaged = True
        self.is_damaged |= place != len(data)
        return by_channel


def _uint(data: bytes) -> int:
    return _UINT.unpack(data)[0]


def _fields(data: bytes) -> dict[bytes, bytes]:
    fields, place = {}, 0
    while place < len(data):
        end = place + 4 + _UINT.unpack_from(data, place)[0]
        name, _, value = data[place + 4 : end].partition(b"=")
        fields[name], place = value, end
    return fields
