"""Several topics' messages as one stream, in the order in which they were received."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from swoba_ros.navigation.rotations import Array

# Receive times that go back by more than this are a simulator's, started anew.
_RESTART_S = 5.0


@dataclass(frozen=True)
class Messages:
    """Many, as columns: a tuple for each would cost more than reading it."""

    # In seconds.
    received: Array
    # The index of its topic, among those that are read.
    source: Array
    raw: Array
    # The restarts so far, plus i times the latest receive time. Such numbers sort as wanted.
    order: Array

    def __len__(self) -> int:
        return len(self.received)

    def __getitem__(self, rows: slice | Array) -> Messages:
        return Messages(*(column[rows] for column in vars(self).values()))

    def rows(self) -> Iterator[tuple[float, int, bytes]]:
        return zip(self.received.tolist(), self.source.tolist(), self.raw.tolist(), strict=True)

    @staticmethod
    def joined(parts: Iterable[Messages]) -> Messages:
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return Messages(*map(np.concatenate, columns))


def of_one_topic(
    source: int, blocks: Iterable[tuple[Sequence[int] | Array, Sequence[bytes]]]
) -> Iterator[Messages]:
    """From receive times in nanoseconds and serialized messages, as they were written."""
    restarts, last, latest = 0, math.nan, 0j
    for nanoseconds, serialized in blocks:
        received, raw = np.array(nanoseconds, float) / 1e9, np.empty(len(serialized), object)
        raw[:] = serialized
        runs = restarts + np.cumsum(np.diff(received, prepend=last) < -_RESTART_S)
        order = np.maximum.accumulate(np.append(latest, runs + 1j * received))[1:]
        restarts, last, latest = runs[-1], received[-1], order[-1]
        yield Messages(received, np.full(len(raw), source), raw, order)


def merged(streams: Iterable[Iterator[Messages]]) -> Iterator[Messages]:
    """As heapq.merge, but sorting many messages at a time."""
    heads = {stream: head for stream in streams if (head := next(stream, None))}
    while heads:
        horizon, due = np.min([head.order[-1] for head in heads.values()]), []
        for stream, head in list(heads.items()):
            count = np.searchsorted(head.order, horizon, "right")
            due.append(head[:count])
            if rest := head[count:] or next(stream, None):
                heads[stream] = rest
            else:
                del heads[stream]
        messages = Messages.joined(due)
        yield messages[np.argsort(messages.order, kind="stable")]


class MessageQueue:
    """Gives a stream out in portions of any size."""

    def __init__(self, stream: Iterator[Messages]) -> None:
        self._stream, self._waiting = stream, list[Messages]()

    def take(self, count: int) -> Messages | None:
        """Fewer at the end, and then None."""
        while sum(map(len, self._waiting)) < count and (more := next(self._stream, None)):
            self._waiting.append(more)
        if not any(self._waiting):
            return None
        messages = Messages.joined(self._waiting) if self._waiting[1:] else self._waiting[0]
        self._waiting = [messages[count:]]
        return messages[:count]
