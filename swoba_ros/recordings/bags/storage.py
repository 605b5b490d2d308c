"""What the container formats have in common."""

import heapq
import os
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from swoba_ros.navigation.rotations import Array
from swoba_ros.recordings.topic_names import Topic

# A receive time in nanoseconds, and a serialized message.
Record = tuple[int, bytes]


@dataclass(frozen=True)
class Records:
    """One or more, as columns."""

    nanoseconds: Sequence[int] | Array
    raw: Sequence[bytes]

    @classmethod
    def of(cls, records: Iterable[Record]) -> "Records":
        return cls(*zip(*records, strict=True))

    def __len__(self) -> int:
        return len(self.raw)

    def __iter__(self) -> Iterator[Record]:
        return zip(map(int, self.nanoseconds), self.raw, strict=True)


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
    def records(self, channels: set[int]) -> Iterator[Records]:
        """The messages of one topic's channels as they were written, some at a time."""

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
    compression: str = ""
    # Its messages by channel, if an index tells.
    counts: Counter[int] = field(default_factory=Counter)


class BlockStorage(Storage):
    """A file that is walked from its start, so that it needs nothing from its end."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._file = path.open("rb")
        self._size = os.fstat(self._file.fileno()).st_size
        # Topics are read side by side, and mostly want the same block.
        self._cached = lru_cache(maxsize=2)(self._checked)
        try:
            self._blocks = self._walk()
            for block in self._blocks:
                if not block.counts or not self.channels.keys() >= block.counts.keys():
                    by_channel = self._parse(block)
                    block.counts = Counter({key: len(by_channel[key]) for key in by_channel})
                self.counts.update(block.counts)
            self.is_damaged |= not self._is_whole()
        except BaseException:
            self.close()
            raise

    @abstractmethod
    def _walk(self) -> list[Block]:
        """Find the blocks, and take in the channels that stand outside them."""

    @abstractmethod
    def _parse(self, block: Block) -> dict[int, Records]:
        """The block's messages by channel. It also takes in the channels declared there."""

    def _is_whole(self) -> bool:
        """Whether what was found is what the file says that it holds."""
        return self.channels.keys() >= self.counts.keys()

    def _read(self, start: int, end: int) -> bytes:
        if start >= self._size:
            return b""
        self._file.seek(start)
        return self._file.read(max(min(end, self._size) - start, 0))

    def _checked(self, number: int) -> dict[int, Records]:
        by_channel = self._parse(block := self._blocks[number])
        self.is_damaged |= {key: len(each) for key, each in by_channel.items()} != block.counts
        return by_channel

    def records(self, channels: set[int]) -> Iterator[Records]:
        """A block at a time, or a slow topic would run ahead, and each block be parsed twice."""
        for number, block in enumerate(self._blocks):
            if present := channels & block.counts.keys():
                by_channel = self._cached(number)
                if parts := [by_channel[key] for key in sorted(present & by_channel.keys())]:
                    yield parts[0] if len(parts) == 1 else Records.of(heapq.merge(*parts))

    def span(self) -> tuple[int, int] | None:
        filled = [block for block in self._blocks if block.counts]
        ends = [self._parse(block).values() for block in filled[:1] + filled[-1:]]
        times = [int(some.nanoseconds[end]) for each in ends for some in each for end in (0, -1)]
        return (min(times), max(times)) if times else None

    def close(self) -> None:
        self._file.close()
        self._cached.cache_clear()
