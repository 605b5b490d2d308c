"""Cutting a recording's samples into the ticks of a span of time."""

import math
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import replace

from swoba_ros.inputs.samples import Batch, Offsets

# Seconds of samples that are read ahead of a tick, so that late messages are in their place.
_LOOKAHEAD = 10.0
# A double holds today's stamps to a quarter of a microsecond.
_ROUNDING = 4e-6


class Cutter:
    """Cuts batches into ticks. Time runs on through a rewind, as if the clock had too."""

    def __init__(self, start: float, duration: float, interval: float, offsets: Offsets) -> None:
        self._start, self._end = start, start + duration
        self._interval, self._offsets = interval, offsets
        self._backlog = Batch()
        # The stamp at which no time had elapsed, by the present run's clock.
        self._origin = math.nan
        # What was amiss after each batch, and what had been left out before the start.
        self._statuses: deque[tuple[float, Batch]] = deque()
        self._unused_before: Counter[str] = Counter()
        self.elapsed = 0.0
        self.has_ticked = self.is_done = False

    def add(self, batch: Batch) -> Iterator[Batch]:
        if batch.run != self._backlog.run:
            yield from self.finish()
            self._backlog, self._origin = Batch(run=batch.run), math.nan
            self._statuses.clear()
        self._backlog = Batch.joined([self._backlog, batch])
        if len(stamps := batch.imu.stamp):
            if math.isnan(self._origin):
                self._origin = stamps[0] - self.elapsed
            self.elapsed = max(self.elapsed, stamps.max() - self._origin)
        if self.elapsed < self._start:
            self._unused_before = batch.unused
        self._statuses.append((self.elapsed, batch))
        yield from self._cut(self.elapsed - _LOOKAHEAD)

    def finish(self) -> Iterator[Batch]:
        yield from self._cut(math.inf)

    def _cut(self, horizon: float) -> Iterator[Batch]:
        if self._start > 0 and len(self._backlog.imu):
            self._take(self._start - 2 * _ROUNDING)
        while len(self._backlog.imu) and not self.is_done:
            # Ticks in which the IMU is silent are passed over: a clock may jump by years.
            waiting = self._backlog.imu.stamp.min() - self._origin - self._start
            count = max(math.ceil((waiting - _ROUNDING / 2) / self._interval), 1)
            due = min(self._start + count * self._interval, self._end)
            if due > horizon:
                return
            self.is_done = due == self._end
            if len((samples := self._take(due)).imu):
                self.has_ticked = True
                yield samples

    def _take(self, elapsed: float) -> Batch:
        stamp = self._origin + elapsed + _ROUNDING
        taken, self._backlog = self._backlog.split(stamp, self._offsets)
        while len(self._statuses) > 1 and self._statuses[1][0] <= elapsed + _ROUNDING:
            self._statuses.popleft()
        _, then = self._statuses[0]
        return replace(taken, findings=then.findings, unused=then.unused - self._unused_before)
