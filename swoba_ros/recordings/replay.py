"""Playing a recording through the input path, as fast as it can be read."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import groupby, islice
from pathlib import Path

from swoba_ros.errors import InputError
from swoba_ros.messages.batch import Batch
from swoba_ros.messages.drivers import types_of
from swoba_ros.messages.pipeline import Pipeline
from swoba_ros.messages.streams import Stream
from swoba_ros.recordings.bags import Recording
from swoba_ros.recordings.ticks import Cutter
from swoba_ros.recordings.topic_choice import Topic, TopicChoice, choose_topics
from swoba_ros.result import Notice, Result
from swoba_ros.settings import Settings

# Messages in a batch. The inputs' status is known once a batch, so small ones follow it closely.
_LARGE_BATCH, _SMALL_BATCH = 4096, 128
# The seconds between ticks when only the last result counts, which is the same for any.
COARSE_TICK = 60.0

# Called with the share of the work that is done.
Progress = Callable[[float], None]


@dataclass(frozen=True)
class Selection:
    """A recording, and what to take from it. `start` counts from the first IMU stamp."""

    path: Path
    # By stream. One that is not named is found by type.
    topics: Mapping[str, str | None] = field(default_factory=dict)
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
            self.topics: TopicChoice = choose_topics(self.recording.topics, **selection.topics)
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

    def results(self, interval: float = COARSE_TICK) -> Iterator[tuple[Batch, Result]]:
        """Each tick's samples and result. There is at least one."""
        for samples in self.ticks(interval):
            result = self.pipeline.use(samples)
            yield samples, replace(result, warnings=(*self.warnings, *result.warnings))

    def ticks(self, interval: float = COARSE_TICK) -> Iterator[Batch]:
        """The selected samples, cut every `interval` seconds of the IMU's clock."""
        selection = self._selection
        cutter = Cutter(selection.start, selection.duration, interval, self._time_offset)
        only_end_counts = interval >= COARSE_TICK and selection.duration == math.inf
        for batch in self._batches(_LARGE_BATCH if only_end_counts else _SMALL_BATCH):
            yield from cutter.add(batch)
            if cutter.is_done:
                break
        yield from cutter.finish()
        if not cutter.has_ticked:
            if selection.start > cutter.elapsed:
                raise InputError(
                    f"{selection.path}: --start {selection.start:g} is past the end; "
                    f"the IMU's samples last {cutter.elapsed:.1f} s"
                )
            yield Batch(status=self.pipeline.drain()[-1].status)

    def _batches(self, size: int) -> Iterator[Batch]:
        recording, topics, pipeline = self.recording, self.topics, self.pipeline
        # Static transforms hold for all time, so they are known from the start.
        for _, topic, raw in recording.messages(topics.transforms):
            if message := recording.decode(topic, raw):
                pipeline.add_transforms(message)
        streams = {topic.name: stream for topic, stream in topics.sensors.items()}
        total = sum(topic.count for topic in topics.sensors)
        messages, done = recording.messages(topics.sensors), 0
        while batch := list(islice(messages, size)):
            imu = [message for message in batch if message[1] is topics.imu]
            if imu:
                received, _, raw_imu = zip(*imu, strict=True)
                pipeline.add_imu(raw_imu, received, recording.is_ros1)
            for message in batch:
                if message[1] is not topics.imu:
                    self._add(streams[message[1].name], *message)
            yield from pipeline.drain()
            done += len(batch)
            if self._progress:
                self._progress(done / total)

    def _add(self, stream: Stream, received: float, topic: Topic, raw: bytes) -> None:
        if (message := self.recording.decode(topic, raw)) is None:
            self.pipeline.unused[f"{stream.name}_unreadable"] += 1
            return
        try:
            self.pipeline.add_message(types_of(stream)[topic.type], message, received)
        except AttributeError as error:
            raise InputError(
                f"{self._selection.path}: {topic.name} has no field {error.name}, unlike the "
                f"{topic.type} of its driver; choose another topic, or --{stream.name} none"
            ) from None


def load_samples(
    selection: Selection, settings: Settings, progress: Progress | None = None
) -> tuple[Batch, Settings]:
    """The screened samples of the recording's longest run, and the settings with tf applied."""
    with Replay(selection, settings, progress) as replay:
        runs = groupby(replay.ticks(), lambda samples: samples.run)
        longest = max((Batch.joined(list(ticks)) for _, ticks in runs), key=lambda s: len(s.imu))
        if fault := longest.status.fault:
            raise InputError(f"{selection.path}: {fault.message}")
        return longest, replay.pipeline.settings
