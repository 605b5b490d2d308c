"""Samples as recordings, on the node's own topics."""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from swoba_ros.messages.drivers import MESSAGE_TYPES
from swoba_ros.messages.streams import IN_READING_ORDER
from swoba_ros.samples.kinds import Samples, StreamSamples

_WRITTEN = {kind.stream.name: kind for kind in MESSAGE_TYPES if kind.write}
_STREAMS = [stream for stream in IN_READING_ORDER if stream.name in _WRITTEN]
# Each topic's type.
TOPICS = {f"/{stream.topic}": _WRITTEN[stream.name].name for stream in _STREAMS}
STORE = get_typestore(Stores.ROS2_HUMBLE)


@contextmanager
def new_bag(path: Path) -> Iterator[Writer]:
    """A rosbag2 folder, or a bare .mcap or .db3 file. It takes its place only if all goes well."""
    plugin = StoragePlugin.SQLITE3 if path.suffix == ".db3" else StoragePlugin.MCAP
    is_bare = path.suffix in (".mcap", ".db3")
    with TemporaryDirectory(dir=path.parent, prefix=".swoba-") as drafts:
        folder = Path(drafts, "new", path.name)
        with Writer(folder, version=8, storage_plugin=plugin) as writer:
            yield writer
        if path.exists():
            path.rename(Path(drafts, "old"))
        (next(folder.glob(f"*{path.suffix}")) if is_bare else folder).rename(path)


def write_bag(path: Path, pieces: Iterable[Samples]) -> None:
    with new_bag(path) as writer:
        connections = {}
        for samples in pieces:
            for nanoseconds, name, raw in serialized(samples):
                if name not in connections:
                    connections[name] = writer.add_connection(name, TOPICS[name], typestore=STORE)
                writer.write(connections[name], nanoseconds, raw)


def serialized(samples: Samples) -> Iterator[tuple[int, str, bytes]]:
    """Each message's stamp in nanoseconds, its topic and its CDR, in the order of the stamps."""
    tables = {table.stream: table for table in samples}
    streams = (_messages(tables[stream.name]) for stream in _STREAMS)
    return heapq.merge(*streams, key=lambda message: message[0])


def _messages(table: StreamSamples) -> Iterator[tuple[int, str, bytes]]:
    kind = _WRITTEN[table.stream]
    assert kind.write
    topic, message_class = f"/{kind.stream.topic}", STORE.types[kind.name]
    for stamp, (frame, *fields) in zip(table.stamp.tolist(), kind.write(table, _make), strict=True):
        nanoseconds = int(stamp) * 10**9 + round(stamp % 1 * 1e6) * 1000
        time = _make("builtin_interfaces/Time", *divmod(nanoseconds, 10**9))
        message = message_class(_make("std_msgs/Header", time, frame), *fields)
        yield nanoseconds, topic, bytes(STORE.serialize_cdr(message, kind.name))


def _make(type_name: str, *fields: Any) -> Any:
    package, name = type_name.split("/")
    return STORE.types[f"{package}/msg/{name}"](*fields)
