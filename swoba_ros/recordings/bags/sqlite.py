"""rosbag2's SQLite files."""

import sqlite3
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from swoba_ros.recordings.bags.storage import Record, Storage
from swoba_ros.recordings.topic_names import Topic

MAGIC = b"SQLite format 3\0"

# SQLite quotes damaged text in its errors, which Python then fails to decode.
_DAMAGE = (sqlite3.Error, UnicodeDecodeError)
_SOUND = "typeof(timestamp) = 'integer' AND typeof(data) = 'blob'"
_MOST_IN_A_PAGE = 2000


class Database(Storage):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        # A log beside the file holds the newest messages. Otherwise nothing needs locks or writing.
        options = "mode=ro" if path.with_name(f"{path.name}-wal").exists() else "immutable=1"
        self._connection = sqlite3.connect(f"{path.resolve().as_uri()}?{options}", uri=True)
        self._connection.text_factory = lambda text: text.decode(errors="replace")
        # This makes SQLite overlook that a file is shorter than its header says.
        self._connection.execute("PRAGMA writable_schema = ON")
        definitions = {}
        with suppress(*_DAMAGE):  # Humble and older keep none.
            query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
            definitions = dict(self._connection.execute(query))
        query = "SELECT id, name, type FROM topics WHERE serialization_format = 'cdr'"
        self.channels = {
            channel: Topic(str(name), str(kind), definition=str(definitions.get(kind, "")))
            for channel, name, kind in self._rows(query)
        }
        rows = deque(self._counted(), maxlen=_MOST_IN_A_PAGE)
        self._last_id = rows[-1][0] if rows else -1
        (by_the_index,) = next(self._rows("SELECT count(*) FROM messages"), [0])
        self.is_damaged |= by_the_index != self.counts.total()
        (page_bytes,) = next(self._rows("PRAGMA page_size"), [1])
        if path.stat().st_size % page_bytes:
            # SQLite fills a page that is cut short with zeros, which pass for readings.
            self.is_damaged = True
            while rows and page_bytes > 0:
                first_id, size = rows.pop()
                self._last_id, page_bytes = first_id - 1, page_bytes - size

    def _counted(self) -> Iterator[tuple[int, int]]:
        """Each message's id and size, up to the first damage."""
        known = {channel for (channel,) in self._rows("SELECT id FROM topics")}
        query = f"SELECT id, length(data), topic_id, {_SOUND} FROM messages ORDER BY id"
        for number, size, channel, is_sound in self._rows(query):
            if is_sound and channel in known:
                self.counts[channel] += 1
                yield number, size
            else:
                self.is_damaged = True

    def _rows(self, query: str, *values: Any) -> Iterator[Any]:
        try:
            yield from self._connection.execute(query, values)
        except _DAMAGE:
            self.is_damaged = True

    def records(self, channels: set[int]) -> Iterator[Record]:
        chosen = f"topic_id IN ({', '.join('?' * len(channels))}) AND id <= ? AND {_SOUND}"
        query = f"SELECT timestamp, data FROM messages WHERE {chosen} ORDER BY id"
        return self._rows(query, *channels, self._last_id)

    def span(self) -> tuple[int, int] | None:
        query = f"SELECT min(timestamp), max(timestamp) FROM messages WHERE id <= ? AND {_SOUND}"
        first, last = next(self._rows(query, self._last_id), (0, 0))
        return (first, last) if last else None

    def close(self) -> None:
        self._connection.close()
