"""A recording: one file or a folder of them, read as one stream of messages."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from swoba_ros.errors import InputError
from swoba_ros.navigation.rotations import Array
from swoba_ros.recordings.bags import compression, mcap, ros1, sqlite
from swoba_ros.recordings.bags.decoding import Decoder
from swoba_ros.recordings.bags.merging import Messages, merged, of_one_topic
from swoba_ros.recordings.bags.parts import Parts
from swoba_ros.recordings.bags.storage import BLOCK_BYTES, Storage
from swoba_ros.recordings.topic_names import Topic
from swoba_ros.result import Notice

# The receive time in seconds, the topic, and the serialized message.
Message = tuple[float, Topic, bytes]

_FORMS = "give a rosbag2 folder, or a .mcap, .db3 or .bag file"


class Recording:
    """Use it in a `with` statement. What cannot be read at all raises an InputError."""

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        self._stack = ExitStack()
        self._storages: list[Storage] = []
        self._lost: list[str] = []
        self._decoder = cache(lambda topic: Decoder(topic, self.is_ros1))
        try:
            self._open()
        except OSError as error:
            self.close()
            raise InputError(f"cannot read {self.path}: {error.strerror}; {_FORMS}") from None
        except BaseException:
            self.close()
            raise
        self.is_ros1 = self._storages[0].is_ros1
        self.topics = self._list_topics()

    def __enter__(self) -> "Recording":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._stack.close()

    def _open(self) -> None:
        folder = self.path.parent if self.path.name == "metadata.yaml" else self.path
        parts = Parts(folder) if folder.is_dir() else None
        storages = {}
        for file in parts.files if parts else [self.path]:
            if storage := self._storage(file):
                storages[file] = self._stack.enter_context(closing(storage))
            else:
                self._lost.append(file.name)
        self._storages = parts.in_order(storages) if parts else list(storages.values())
        self._lost += parts.lost if parts else []
        if not self._storages:
            raise InputError(f"{self.path} is not a recording; {_FORMS}")
        if self.warnings and not any(storage.counts for storage in self._storages):
            raise InputError(f"{self.path} is damaged before its first message; use another copy")

    def _storage(self, file: Path) -> Storage | None:
        if file.exists() and not file.is_file():
            return None
        with file.open("rb") as source:
            start = source.read(16)
            if start.startswith(compression.ZSTD_MAGIC):
                source.seek(0)
                file = Path(self._stack.enter_context(TemporaryDirectory()), "unpacked")
                pieces = iter(lambda: source.read(BLOCK_BYTES), b"")
                with file.open("w+b") as unpacked:
                    unpacked.writelines(compression.stream("zstd", pieces))
                    unpacked.seek(0)
                    start = unpacked.read(16)
        if start.startswith(mcap.MAGIC):
            return mcap.Mcap(file)
        if start.startswith(ros1.MAGIC):
            return ros1.Ros1Bag(file)
        return sqlite.open_database(file) if start == sqlite.MAGIC else None

    def _list_topics(self) -> list[Topic]:
        topics: dict[tuple[str, str], Topic] = {}
        for storage in self._storages:
            for channel, topic in storage.channels.items():
                name, type_name = key = _key(topic)
                known = topics.get(key, replace(topic, name=name, type=type_name))
                topics[key] = replace(known, count=known.count + storage.counts[channel])
        return [topics[key] for key in sorted(topics)]

    @property
    def warnings(self) -> list[Notice]:
        if not self._lost and not any(storage.is_damaged for storage in self._storages):
            return []
        lost = f" These parts are lost: {', '.join(self._lost):.200}." if self._lost else ""
        message = (
            "The recording is cut short or damaged, as by a power loss; what could be read was "
            f"used.{lost} Stop the recorder before the power goes, or use a whole copy."
        )
        return [Notice("bag_damaged", message)]

    def messages(self, topics: Iterable[Topic]) -> Iterator[Message]:
        """The messages of these topics, in the order in which they were received."""
        topics = list(topics)
        for some in self.in_bulk(topics):
            yield from ((received, topics[source], raw) for received, source, raw in some.rows())

    def in_bulk(self, topics: Sequence[Topic]) -> Iterator[Messages]:
        """The same, many at a time."""
        return merged(of_one_topic(n, self._blocks(topic)) for n, topic in enumerate(topics))

    def _blocks(self, topic: Topic) -> Iterator[tuple[Sequence[int] | Array, Sequence[bytes]]]:
        for storage in self._storages:
            channels = {key for key, its in storage.channels.items() if _key(its) == _key(topic)}
            for some in storage.records(channels):
                yield some.nanoseconds, _unpacked(some.raw)

    def decode(self, topic: Topic, raw: bytes) -> Any | None:
        """The message as an object, or None if it is damaged."""
        return self._decoder(topic).decode(raw)

    def as_cdr(self, topic: Topic, raw: bytes) -> bytes | None:
        """The message as ROS 2 sends it, from a ROS 1 bag too; None if it is damaged."""
        return self._decoder(topic).as_cdr(raw)


def _unpacked(raws: Sequence[bytes]) -> Sequence[bytes]:
    """rosbag2 can compress each message on its own. No CDR message starts as those do."""
    magic = compression.ZSTD_MAGIC
    if magic not in (raws[0][:4], raws[-1][:4]):
        return raws
    return [compression.decompressed("zstd", raw) if raw[:4] == magic else raw for raw in raws]


def _key(topic: Topic) -> tuple[str, str]:
    """Its name and type, spelt as in ROS 2."""
    package, *_, name = ["", ""] if "/" not in topic.type else topic.type.split("/")
    return f"/{topic.name.lstrip('/')}", f"{package}/msg/{name}"
