"""MCAP files, through the `mcap` library: by their index, or else from their start."""

import struct
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from io import BufferedReader, BytesIO, FileIO
from pathlib import Path
from typing import IO

from mcap.data_stream import ReadDataStream
from mcap.exceptions import EndOfFile, McapError
from mcap.opcode import Opcode
from mcap.reader import SeekingReader
from mcap.records import (
    Channel,
    Chunk,
    Footer,
    McapRecord,
    Message,
    MessageIndex,
    Schema,
    Statistics,
)
from mcap.stream_reader import StreamReader

from swoba_ros.recordings.bags.compression import decompressed
from swoba_ros.recordings.bags.storage import BLOCK_BYTES, Block, BlockStorage, Record
from swoba_ros.recordings.topic_names import Topic

MAGIC = b"\x89MCAP0\r\n"

# What the library raises for bytes that are no record.
_DAMAGE = (McapError, struct.error, ValueError, OverflowError, MemoryError, OSError)
_RECORD_HEAD_BYTES, _LONGEST_CUT_CHUNK = 9, 64 * BLOCK_BYTES


class _Bounded(BufferedReader):
    """A damaged length must not ask for more memory than the file has bytes."""

    def __init__(self, path: Path, size: int) -> None:
        super().__init__(FileIO(path))
        self._size = size

    def read(self, size: int | None = -1, /) -> bytes:
        return super().read(min(size or 0, self._size))


class Mcap(BlockStorage):
    def __init__(self, path: Path) -> None:
        self._schemas: dict[int, Schema] = {}
        # The channels of any encoding.
        self._declared: set[int] = set()
        super().__init__(path)

    def _walk(self) -> list[Block]:
        with _Bounded(self.path, self._size) as file:
            with suppress(*_DAMAGE):
                if blocks := self._indexed(file):
                    return blocks
            return self._unindexed(file)

    def _unindexed(self, file: IO[bytes]) -> list[Block]:
        start, blocks, last, stated = file.seek(len(MAGIC)), list[Block](), None, 0
        indexed = 0
        for last in self._records(file):
            end = file.tell()
            if isinstance(last, Chunk | Message):
                # Messages outside any chunk are read many at a time.
                if blocks and blocks[-1].end == start and end - blocks[-1].start < BLOCK_BYTES:
                    start = blocks.pop().start
                blocks.append(Block(start, end))
            indexed += len(last.records) if isinstance(last, MessageIndex) else 0
            start, stated = end, last.message_count if isinstance(last, Statistics) else stated
        if not isinstance(last, Footer):
            self.is_damaged = True
            blocks.append(Block(start, start + _LONGEST_CUT_CHUNK))
        self.counts = sum(map(self._counted, blocks), Counter())
        self.is_damaged |= max(stated, indexed) > self.counts.total()
        self.is_damaged |= not self._declared >= self.counts.keys()
        return blocks

    def _indexed(self, file: IO[bytes]) -> list[Block]:
        """Empty unless the summary tells all, which saves reading a recording's images."""
        summary = SeekingReader(file).get_summary()
        if not (summary and summary.statistics and summary.schemas):
            return []
        for record in *summary.schemas.values(), *summary.channels.values():
            self._declare(record)
        counts, chunks = summary.statistics.channel_message_counts, summary.chunk_indexes
        is_complete = len(chunks) == summary.statistics.chunk_count
        is_complete &= sum(counts.values()) == summary.statistics.message_count
        indexed = {channel for chunk in chunks for channel in chunk.message_index_offsets}
        if not (is_complete and set(+Counter(counts)) == indexed <= self._declared):
            return []
        self.counts = Counter(counts)
        spans = ((chunk.chunk_start_offset, chunk) for chunk in chunks)
        return [Block(at, at + c.chunk_length, set(c.message_index_offsets)) for at, c in spans]

    def _parse(self, block: Block) -> dict[int, list[Record]]:
        by_channel = defaultdict(list)
        for record in self._within(block):
            if isinstance(record, Message):
                by_channel[record.channel_id].append((record.log_time, record.data))
        return by_channel

    def _within(self, block: Block) -> Iterator[McapRecord]:
        """The library's own unpacking would give nothing of a chunk that is cut short."""
        data = self._read(block.start, block.end)
        records = self._records(BytesIO(data), len(data))
        if is_cut := block.end > self._size and data[:1] == bytes([Opcode.CHUNK]):
            with suppress(*_DAMAGE):
                records = iter([Chunk.read(ReadDataStream(BytesIO(data[_RECORD_HEAD_BYTES:])))])
        for record in records:
            if not isinstance(record, Chunk):
                yield record
                continue
            data = decompressed(record.compression, record.data)
            if is_cut or record.uncompressed_crc in (0, zlib.crc32(data)):
                yield from self._records(BytesIO(data), record.uncompressed_size)
            else:
                self.is_damaged = True

    def _records(self, stream: IO[bytes], size: int = 0) -> Iterator[McapRecord]:
        """Up to the first damage, as is an end before `size`. Declarations are taken in."""
        try:
            for record in StreamReader(stream, skip_magic=True, emit_chunks=True).records:
                self._declare(record)
                yield record
        except _DAMAGE as error:
            self.is_damaged |= not isinstance(error, EndOfFile) or stream.tell() < size

    def _declare(self, record: McapRecord) -> None:
        if isinstance(record, Schema):
            self._schemas[record.id] = record
        elif isinstance(record, Channel):
            schema, encoding = self._schemas.get(record.schema_id), record.message_encoding
            self.is_ros1 |= encoding == "ros1"
            if schema or not record.schema_id:
                self._declared.add(record.id)
            if encoding in ("cdr", "ros1") and schema:
                definition = schema.data.decode(errors="replace")
                self.channels[record.id] = Topic(record.topic, schema.name, definition=definition)
