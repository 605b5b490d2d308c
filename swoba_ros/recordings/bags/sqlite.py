"""rosbag2's SQLite files."""

import sqlite3
import struct
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path

from swoba_ros.recordings.bags.storage import (
    BLOCK_BYTES,
    Block,
    BlockStorage,
    Record,
    Records,
    Storage,
)
from swoba_ros.recordings.topic_names import Topic

MAGIC = b"SQLite format 3\0"
_AT_A_TIME = 1000

# SQLite quotes damaged text in its errors, which Python then fails to decode.
_DAMAGE = (sqlite3.Error, UnicodeDecodeError)


def open_database(path: Path) -> Storage:
    try:
        return Database(path)
    except _DAMAGE:
        return BrokenDatabase(path)


def _connect(path: Path) -> sqlite3.Connection:
    # A log beside the file holds the newest messages. Otherwise nothing needs locks or writing.
    has_log = path.with_name(f"{path.name}-wal").exists()
    options = "mode=ro" if has_log else "immutable=1"
    connection = sqlite3.connect(f"{path.resolve().as_uri()}?{options}", uri=True)
    connection.text_factory = lambda text: text.decode(errors="replace")
    return connection


def _channels(connection: sqlite3.Connection) -> dict[int, Topic]:
    definitions = {}
    with suppress(*_DAMAGE):  # Humble and older keep none.
        query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
        definitions = dict(connection.execute(query))
    query = "SELECT id, name, type FROM topics WHERE serialization_format = 'cdr'"
    return {
        channel: Topic(str(name), str(type_name), definition=str(definitions.get(type_name, "")))
        for channel, name, type_name in connection.execute(query)
    }


class Database(Storage):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._connection = _connect(path)
        try:
            self.channels = _channels(self._connection)
            # Counted one by one, as grouping would sort every row.
            for channel in self.channels:
                query = "SELECT count(*) FROM messages WHERE topic_id = ?"
                (self.counts[channel],) = self._connection.execute(query, [channel]).fetchone()
            (rows,) = self._connection.execute("SELECT count(*) FROM messages").fetchone()
            (page_bytes,) = self._connection.execute("PRAGMA page_size").fetchone()
            if path.stat().st_size % page_bytes:
                # SQLite would fill it with zeros, which pass for readings.
                raise sqlite3.DatabaseError("the last page is cut short")
            self.is_damaged = rows != sum(self.counts.values())
        except _DAMAGE:
            self.close()
            raise

    def records(self, channels: set[int]) -> Iterator[Records]:
        rows = self._rows(channels)
        while some := list(islice(rows, _AT_A_TIME)):
            yield Records.of(some)

    def _rows(self, channels: set[int]) -> Iterator[Record]:
        marks = ", ".join("?" * len(channels))
        query = f"SELECT timestamp, data FROM messages WHERE topic_id IN ({marks}) ORDER BY id"
        try:
            for record in self._connection.execute(query, list(channels)):
                if isinstance(record[0], int) and isinstance(record[1], bytes):
                    yield record
                else:
                    self.is_damaged = True
        except _DAMAGE:
            self.is_damaged = True

    def span(self) -> tuple[int, int] | None:
        with suppress(*_DAMAGE):
            query = "SELECT min(timestamp), max(timestamp) FROM messages"
            first, last = self._connection.execute(query).fetchone()
            return (first, last) if isinstance(first, int) and isinstance(last, int) else None
        return None

    def close(self) -> None:
        self._connection.close()


class BrokenDatabase(BlockStorage):
    """A file that SQLite refuses. The leaves of its tables are read without their trees."""

    _TABLE_LEAF = 13

    def _walk(self) -> list[Block]:
        self.is_damaged = True
        with suppress(*_DAMAGE), closing(_connect(self.path)) as connection:
            # This makes SQLite overlook that the file is shorter than its header says.
            connection.execute("PRAGMA writable_schema = ON")
            self.channels = _channels(connection)
        if not self.channels:
            return []
        size = int.from_bytes(self._read(16, 18), "big")
        self._page_size = 65536 if size == 1 else size
        return [Block(start, start + BLOCK_BYTES) for start in range(0, self._size, BLOCK_BYTES)]

    def _parse(self, block: Block) -> dict[int, Records]:
        by_channel = defaultdict(list)
        data = self._read(block.start, block.end)
        for start in range(0, len(data) - self._page_size + 1, self._page_size):
            page = data[start : start + self._page_size]
            if page[0] == self._TABLE_LEAF:
                with suppress(struct.error, IndexError):
                    for cell in struct.unpack_from(f">{page[3] << 8 | page[4]}H", page, 8):
                        if message := _message(page, cell):
                            by_channel[message[0]].append(message[1])
        return {channel: Records.of(each) for channel, each in by_channel.items()}


def _message(page: bytes, place: int) -> tuple[int, Record] | None:
    """A cell's channel and record, if it is a message that lies within its page."""
    # The sizes of the row and of its header, its id, and the four columns' types.
    numbers: list[int] = []
    while len(numbers) < 7:
        number = 0
        while page[place] & 0x80:
            number, place = number << 7 | page[place] & 0x7F, place + 1
        numbers.append(number << 7 | page[place])
        place += 1
    size, _, _, id_type, channel_type, time_type, data_type = numbers
    is_blob = data_type >= 12 and data_type % 2 == 0
    if id_type or not is_blob or size > len(page) - 35:
        return None
    values = []
    for kind in channel_type, time_type:
        if kind not in _INTEGER_BYTES:
            return None
        end = place + _INTEGER_BYTES[kind]
        values.append(
            int.from_bytes(page[place:end], "big", signed=True) if end > place else kind - 8
        )
        place = end
    return values[0], (values[1], page[place : place + (data_type - 12) // 2])


# By SQLite's type code. Codes 8 and 9 are the constants 0 and 1.
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}
