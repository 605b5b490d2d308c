"""Playing a recording through the input path, as fast as it can be read."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import groupby, islice
from pathlib import Path

from swoba_ros.errors import InputError
from swoba_ros.findings import Finding, objection
from swoba_ros.inputs.drivers import types_of
from swoba_ros.inputs.samples import Batch
from swoba_ros.inputs.streams import FIX, VELOCITY
from swoba_ros.pipeline import Pipeline
from swoba_ros.recordings.bags import Recording
from swoba_ros.recordings.bags.recording import Message
from swoba_ros.recordings.ticks import Cutter
from swoba_ros.recordings.topic_choice import TopicChoice, choose_in
from swoba_ros.recordings.topic_names import Topic
from swoba_ros.result import Result
from swoba_ros.settings import Settings

# Messages in a batch, and its seconds if the inputs' status matters, which is known once a batch.
_LARGE_BATCH, _SMALL_BATCH, _BATCH_S = 8192, 128, 3.0
# Seconds.
_LONG_BEFORE_THE_END = 10.0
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
        self,
        selection: Selection,
        settings: Settings,
        progress: Progress | None = None,
        pipeline: Pipeline | None = None,
    ) -> None:
        self._selection, self._progress = selection, progress
        self._offsets = settings.time_offsets
        self.pipeline = pipeline or Pipeline(settings)
        self.recording = Recording(selection.path)
        try:
            self.topics: TopicChoice = choose_in(self.recording, selection.topics)
        except InputError:
            self.recording.close()
            raise
        # The first IMU stamp of each run so far.
        self.starts: dict[int, float] = {}
        # When the first message was received, and each topic's last; known once all are read.
        self._first_heard, self._last_heard = math.nan, dict[str, float]()

    def __enter__(self) -> "Replay":
        return self

    def __exit__(self, *_: object) -> None:
        self.recording.close()

    def _stopped(self) -> list[Finding]:
        end = max(self._last_heard.values(), default=math.nan)
        early = [
            f"{name:.100} stops after {last - self._first_heard:.0f} s"
            for name, last in self._last_heard.items()
            if end - last > _LONG_BEFORE_THE_END
        ]
        message = (
            f"Of the recording's {end - self._first_heard:.0f} s, {' and '.join(early)}. "
            "Check that driver and its cable."
        )
        return [Finding("stopped_topic", message)] if early else []

    def results(self, interval: float = COARSE_TICK) -> Iterator[tuple[Batch, Result]]:
        """Each tick's samples and result. There is at least one."""
        # Many at a time, which is far quicker.
        ticks: list[Batch] = []
        for tick in self.ticks(interval):
            if ticks and (tick.run != ticks[0].run or len(ticks) * interval >= COARSE_TICK):
                yield from self._used(ticks, is_last=False)
                ticks = []
            if len(tick.imu) and tick.run not in self.starts:
                self.starts[tick.run] = tick.imu.stamp[0]
            ticks.append(tick)
        yield from self._used(ticks, is_last=True)

    def _used(self, ticks: list[Batch], is_last: bool) -> Iterator[tuple[Batch, Result]]:
        warnings = *self.recording.warnings, *self.topics.warnings, *self._stopped()
        for tick, result in zip(ticks, self.pipeline.use(ticks, is_last, is_last), strict=True):
            yield tick, result.including(*warnings)

    def ticks(self, interval: float = COARSE_TICK) -> Iterator[Batch]:
        """The selected samples, cut every `interval` seconds of the IMU's clock."""
        selection = self._selection
        cutter = Cutter(selection.start, selection.duration, interval, self._offsets)
        only_end_counts = interval >= COARSE_TICK and selection.duration == math.inf
        for batch in self._batches(math.inf if only_end_counts else _BATCH_S):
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
            last = self.pipeline.drain()[-1]
            yield Batch(findings=last.findings, unused=last.unused)

    def _batches(self, span_s: float) -> Iterator[Batch]:
        recording, topics, pipeline = self.recording, self.topics, self.pipeline
        # Static transforms hold for all time, so they are known from the start.
        for _, topic, raw in recording.messages(topics.transforms):
            if message := recording.decode(topic, raw):
                pipeline.add_transforms(message, is_namespaced=topic.name != "/tf_static")
        sources = [*topics.sensors, *topics.moving_transforms]
        messages, total = recording.messages(sources), sum(each.count for each in sources)
        size, done, last_heard = _SMALL_BATCH, 0, dict[str, float]()
        while batch := list(islice(messages, size)):
            last_heard |= self._add_batch(batch)
            yield from pipeline.drain()
            first, last = batch[0][0], batch[-1][0]
            self._first_heard = self._first_heard if done else first
            done += len(batch)
            rate = len(batch) / max(last - first, 1e-3)
            size = int(min(max(rate * span_s, _SMALL_BATCH), _LARGE_BATCH))
            if self._progress:
                self._progress(done / total)
        if self._selection.duration == math.inf:
            self._last_heard = last_heard

    def _add_batch(self, batch: list[Message]) -> dict[str, float]:
        """Returns when each sensor's topic was last heard in it."""
        by_topic, sensors = defaultdict(list), self.topics.sensors
        for message in batch:
            by_topic[message[1]].append(message)
        # The receiver's two topics speak of each other, so they keep their order.
        gnss = [topic for topic, stream in sensors.items() if stream in (FIX, VELOCITY)]
        in_turn = (message for message in batch if message[1] in gnss)
        for topic in sensors:
            if topic in by_topic and topic not in gnss:
                self._add(topic, by_topic[topic])
        for message in in_turn:
            self._add(message[1], [message])
        for topic in self.topics.moving_transforms:
            for received, _, raw in by_topic.get(topic, ()):
                is_wanted = self.pipeline.wants_moving_transforms(received)
                if is_wanted and (transforms := self.recording.decode(topic, raw)):
                    self.pipeline.add_moving_transforms(transforms, received, topic.name != "/tf")
        return {topic.name: by_topic[topic][-1][0] for topic in sensors if topic in by_topic}

    def _add(self, topic: Topic, messages: list[Message]) -> None:
        stream, reports, received = self.topics.sensors[topic], [], []
        kind, decode = types_of(stream)[topic.type], self.recording.decoder(topic).decode
        for when, _, raw in messages:
            if (message := decode(raw)) is None:
                self.pipeline.unused[f"{stream.name}_unreadable"] += 1
                continue
            try:
                reports.append(kind.read(message))
            except AttributeError as error:
                raise InputError(
                    f"{self._selection.path}: {topic.name} has no field {error.name}, unlike the "
                    f"{topic.type} of its driver; choose another topic, or --{stream.name} none"
                ) from None
            received.append(when)
        if reports:
            self.pipeline.add_reports(kind, reports, received)


def load_samples(
    selection: Selection, settings: Settings, progress: Progress | None = None
) -> tuple[Batch, Settings]:
    """The screened samples of the recording's longest run, and the settings with tf applied."""
    with Replay(selection, settings, progress) as replay:
        runs = groupby(replay.ticks(), lambda samples: samples.run)
        longest = max((Batch.joined(list(ticks)) for _, ticks in runs), key=lambda s: len(s.imu))
        if fault := objection(longest.findings):
            raise InputError(f"{selection.path}: {fault.message}")
        return longest, replay.pipeline.settings
