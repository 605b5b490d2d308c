"""Playing a recording through the input path, as fast as it can be read."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby, islice
from pathlib import Path

from swoba_ros.errors import InputError
from swoba_ros.inputs.bags import Recording
from swoba_ros.inputs.pipeline import Pipeline
from swoba_ros.inputs.samples import STAMP, Samples
from swoba_ros.inputs.topics import Choice, Topic, choose_topics
from swoba_ros.result import Notice, Result
from swoba_ros.settings import Settings

_BATCH = 2048
# Seconds of samples that are read ahead of a tick, so that late messages are in their place.
_LOOKAHEAD = 10.0
# The seconds between ticks when only the last result counts, which is the same for any.
COARSE_TICK = 60.0
# A double holds today's stamps to a quarter of a microsecond.
_ROUNDING = 4e-6

# Called with the share of the work that is done.
Progress = Callable[[float], None]


@dataclass(frozen=True)
class Selection:
    """A recording, and what to take from it. `start` counts from the first IMU stamp."""

    path: Path
    imu: str | None = None
    velocity: str | None = None
    fix: str | None = None
    start: float = 0.0
    duration: float = math.inf


class Replay:
    """Use it in a `with` statement, and iterate over `results` or `ticks` once."""

    def __init__(
        self, selection: Selection, settings: Settings, progress: Progress | None = None
    ) -> None:
        self._selection, self._progress = selection, progress
        self._time_offset = settings.gnss_time_offset
        self.pipeline = Pipeline(settings)
        self.recording = Recording(selection.path)
        try:
            self.topics: Choice = choose_topics(
                self.recording.topics, selection.imu, selection.velocity, selection.fix
            )
        except InputError as error:
            self.recording.close()
            raise InputError(f"{selection.path}: {error}") from None

    def __enter__(self) -> "Replay":
        return self

    def __exit__(self, *_: object) -> None:
        self.recording.close()

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """About the recording itself."""
        return (*self.recording.warnings, *self.topics.warnings)

    def results(self, interval: float = COARSE_TICK) -> Iterator[tuple[Samples, Result]]:
        """Each tick's samples and result. There is at least one."""
        for samples in self.ticks(interval):
            result = self.pipeline.use(samples)
            yield samples, replace(result, warnings=(*self.warnings, *result.warnings))

    def ticks(self, interval: float = COARSE_TICK) -> Iterator[Samples]:
        """The selected samples, cut every `interval` seconds of the IMU's clock."""
        selection = self._selection
        cutter = _Cutter(selection.start, selection.duration, interval, self._time_offset)
        for batch in self._batches():
            yield from cutter.add(batch)
            if cutter.is_done:
                break
            if not cutter.has_begun:
                self.pipeline.unused.clear()
        yield from cutter.finish()
        if not cutter.has_ticked:
            if selection.start > cutter.elapsed:
                raise InputError(
                    f"{selection.path}: --start {selection.start:g} is past the end; "
                    f"the IMU's samples last {cutter.elapsed:.1f} s"
                )
            yield Samples()

    def _batches(self) -> Iterator[Samples]:
        recording, topics, pipeline = self.recording, self.topics, self.pipeline
        # Static transforms hold for all time, so they are known from the start.
        for _, topic, raw in recording.messages(topics.transforms):
            if message := recording.decode(topic, raw):
                pipeline.add_transforms(message)
        total = sum(topic.count for topic in topics.sensors)
        messages, done = recording.messages(topics.sensors), 0
        while batch := list(islice(messages, _BATCH)):
            imu = [message for message in batch if message[1] is topics.imu]
            if imu:
                received, _, raw_imu = zip(*imu, strict=True)
                pipeline.add_imu(raw_imu, received, recording.is_ros1)
            for message in batch:
                if message[1] is not topics.imu:
                    self._add_gnss(*message)
            yield from pipeline.drain()
            done += len(batch)
            if self._progress:
                self._progress(done / total)

    def _add_gnss(self, received: float, topic: Topic, raw: bytes) -> None:
        is_fix = topic is self.topics.fix
        if (message := self.recording.decode(topic, raw)) is None:
            self.pipeline.unused["fix_unreadable" if is_fix else "velocity_unreadable"] += 1
        elif is_fix:
            self.pipeline.add_fix(message, received)
        else:
            try:
                self.pipeline.add_velocity(topic.type, message, received)
            except AttributeError as error:
                raise InputError(
                    f"{self._selection.path}: {topic.name} has no field {error.name}, unlike the "
                    f"{topic.type} of its driver; choose another topic, or --velocity none"
                ) from None


class _Cutter:
    """Cuts batches into ticks. Time runs on through a rewind, as if the clock had too."""

    def __init__(self, start: float, duration: float, interval: float, time_offset: float) -> None:
        self._start, self._end = start, start + duration
        self._interval, self._time_offset = interval, time_offset
        self._backlog = Samples()
        # The stamp at which no time had elapsed, by the present run's clock.
        self._origin = math.nan
        self.elapsed = 0.0
        self.has_ticked = self.is_done = False

    @property
    def has_begun(self) -> bool:
        return self.elapsed >= self._start

    def add(self, batch: Samples) -> Iterator[Samples]:
        if batch.run != self._backlog.run:
            yield from self.finish()
            self._backlog, self._origin = Samples(run=batch.run), math.nan
        self._backlog = Samples.joined([self._backlog, batch])
        if len(stamps := batch.imu[:, STAMP]):
            if math.isnan(self._origin):
                self._origin = stamps[0] - self.elapsed
            self.elapsed = max(self.elapsed, stamps.max() - self._origin)
            yield from self._cut(self.elapsed - _LOOKAHEAD)

    def finish(self) -> Iterator[Samples]:
        yield from self._cut(math.inf)

    def _cut(self, horizon: float) -> Iterator[Samples]:
        if self._start > 0:
            self._take(self._start - 2 * _ROUNDING)
        while len(self._backlog.imu) and not self.is_done:
            # Ticks in which the IMU is silent are passed over: a clock may jump by years.
            waiting = self._backlog.imu[:, STAMP].min() - self._origin - self._start
            count = max(math.ceil((waiting - _ROUNDING / 2) / self._interval), 1)
            due = min(self._start + count * self._interval, self._end)
            if due > horizon:
                return
            self.is_done = due == self._end
            if len((samples := self._take(due)).imu):
                self.has_ticked = True
                yield samples

    def _take(self, elapsed: float) -> Samples:
        stamp = self._origin + elapsed + _ROUNDING
        taken, self._backlog = self._backlog.split(stamp, self._time_offset)
        return taken


def load_samples(
    selection: Selection, settings: Settings, progress: Progress | None = None
) -> tuple[Samples, Settings]:
    """The screened samples of the recording's longest run, and the settings with tf applied."""
    with Replay(selection, settings, progress) as replay:
        runs = groupby(replay.ticks(), lambda samples: samples.run)
        longest = max((Samples.joined(list(ticks)) for _, ticks in runs), key=lambda s: len(s.imu))
        if fault := replay.pipeline.fault:
            raise InputError(f"{selection.path}: {fault.message}")
        return longest, replay.pipeline.settings
