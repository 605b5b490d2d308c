"""A recording: one file or a folder of them, read as one stream of messages."""

import heapq
import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cache
from itertools import starmap
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from swoba_ros.errors import InputError
from swoba_ros.findings import Finding
from swoba_ros.recordings.bags import compression, mcap, ros1, sqlite
from swoba_ros.recordings.bags.decoding import Decoder
from swoba_ros.recordings.bags.parts import Parts
from swoba_ros.recordings.bags.storage import BLOCK_BYTES, Storage
from swoba_ros.recordings.topic_names import Topic

# The receive time in seconds, the topic, and the serialized message.
Message = tuple[float, Topic, bytes]

_FORMS = "give a rosbag2 folder, or a .mcap, .db3 or .bag file"
# Receive times that go back by more than this are a simulator's, started anew.
_RESTART_S = 5.0


class Recording:
    """Use it in a `with` statement. What cannot be read at all raises an InputError."""

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        self._stack = ExitStack()
        self._storages: list[Storage] = []
        self._lost: list[str] = []
        self.decoder = cache(lambda topic: Decoder(topic, self.is_ros1))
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
        return sqlite.Database(file) if start == sqlite.MAGIC else None

    def _list_topics(self) -> list[Topic]:
        topics: dict[tuple[str, str], Topic] = {}
        for storage in self._storages:
            for channel, topic in storage.channels.items():
                name, type_name = key = _key(topic)
                known = topics.get(key, replace(topic, name=name, type=type_name))
                topics[key] = replace(known, count=known.count + storage.counts[channel])
        return [topics[key] for key in sorted(topics)]

    @property
    def warnings(self) -> list[Finding]:
        if not self._lost and not any(storage.is_damaged for storage in self._storages):
            return []
        lost = f" These parts are lost: {', '.join(self._lost):.200}." if self._lost else ""
        message = (
            "The recording is cut short or damaged, as by a power loss; what could be read was "
            f"used.{lost} Stop the recorder before the power goes, or use a whole copy."
        )
        return [Finding("bag_damaged", message)]

    def messages(self, topics: Iterable[Topic]) -> Iterator[Message]:
        """The messages of these topics, in the order in which they were received."""
        for *_, message in heapq.merge(*starmap(self._ordered, enumerate(topics))):
            yield message

    def _ordered(self, number: int, topic: Topic) -> Iterator[tuple[int, float, int, Message]]:
        """As they were written, each after what to merge it by."""
        restarts, last, latest = 0, -math.inf, -math.inf
        for storage in self._storages:
            channels = {key for key, its in storage.channels.items() if _key(its) == _key(topic)}
            missing = sum(storage.counts[channel] for channel in channels)
            for nanoseconds, raw in storage.records(channels):
                missing -= 1
                if (received := nanoseconds / 1e9) < last - _RESTART_S:
                    restarts, latest = restarts + 1, received
                last, latest = received, max(latest, received)
                # rosbag2 can compress each message on its own. No CDR starts as those do.
                if raw.startswith(compression.ZSTD_MAGIC):
                    raw = compression.decompressed("zstd", raw)
                yield restarts, latest, number, (received, topic, raw)
            storage.is_damaged |= missing != 0

    def decode(self, topic: Topic, raw: bytes) -> Any | None:
        """The message as an object, or None if it is damaged."""
        return self.decoder(topic).decode(raw)

    def as_cdr(self, topic: Topic, raw: bytes) -> bytes | None:
        """The message as ROS 2 sends it, from a ROS 1 bag too; None if it is damaged."""
        return self.decoder(topic).as_cdr(raw)


def _key(topic: Topic) -> tuple[str, str]:
    """Its name and type, spelt as in ROS 2."""
    package, *_, name = ["", ""] if "/" not in topic.type else topic.type.split("/")
    return f"/{topic.name.lstrip('/')}", f"{package}/msg/{name}"
