"""What the container formats have in common."""

import heapq
import os
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from swoba_ros.recordings.topic_names import Topic

# A receive time in nanoseconds, and a serialized message.
Record = tuple[int, bytes]
# Messages outside any chunk are read in blocks of about this many bytes.
BLOCK_BYTES = 2**20


class Storage(ABC):
    """One file of a recording."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.channels: dict[int, Topic] = {}
        self.counts: Counter[int] = Counter()
        self.is_damaged = False
        self.is_ros1 = False

    @abstractmethod
    def records(self, channels: set[int]) -> Iterator[Record]:
        """The messages of one topic's channels as they were written."""

    @abstractmethod
    def span(self) -> tuple[int, int] | None:
        """About when its first and its last message were received."""

    @abstractmethod
    def close(self) -> None: ...


@dataclass
class Block:
    """A stretch of a file that can be read on its own."""

    start: int
    end: int
    # Those that have messages in it.
    channels: set[int] = field(default_factory=set)
    compression: str = ""


class BlockStorage(Storage):
    """A file that needs nothing from its end."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._file = path.open("rb")
        self._size = os.fstat(self._file.fileno()).st_size
        # Topics are read side by side, and mostly want the same block.
        self._cached = lru_cache(maxsize=2)(lambda number: self._parse(self._blocks[number]))
        try:
            self._blocks = self._walk()
        except BaseException:
            self.close()
            raise

    @abstractmethod
    def _walk(self) -> list[Block]:
        """Find the blocks, take in the channels, and count their messages."""

    @abstractmethod
    def _parse(self, block: Block) -> dict[int, list[Record]]:
        """The block's messages by channel. It also takes in the channels declared there."""

    def _counted(self, block: Block) -> Counter[int]:
        """For a block that no index tells of."""
        counts = Counter({channel: len(each) for channel, each in self._parse(block).items()})
        block.channels = set(counts)
        return counts

    def _read(self, start: int, end: int) -> bytes:
        if start >= self._size:
            return b""
        self._file.seek(start)
        return self._file.read(max(min(end, self._size) - start, 0))

    def records(self, channels: set[int]) -> Iterator[Record]:
        for number, block in enumerate(self._blocks):
            if present := sorted(channels & block.channels):
                yield from heapq.merge(*(self._cached(number).get(each, []) for each in present))

    def span(self) -> tuple[int, int] | None:
        filled = [block for block in self._blocks if block.channels]
        ends = [self._parse(block).values() for block in filled[:1] + filled[-1:]]
        times = [records[end][0] for each in ends for records in each for end in (0, -1)]
        return (min(times), max(times)) if times else None

    def close(self) -> None:
        self._file.close()
        self._cached.cache_clear()
