"""The subscriptions: what they bring goes to the pipeline."""

import time
from collections import deque

import numpy as np
from rclpy.node import Node
from rclpy.serialization import deserialize_message

from swoba_ros.inputs.drivers import types_of
from swoba_ros.inputs.streams import ACCEL, IMU, IN_READING_ORDER, STREAMS, MessageType, Stream
from swoba_ros.pipeline import Pipeline
from swoba_ros.ros.conversions import message_class
from swoba_ros.ros.mailbox import Mailbox
from swoba_ros.ros.silence import published_types
from swoba_ros.ros.transform_topics import TransformTopics

# A clock that gains more than this on the wall's, in seconds a second, has jumped.
_FASTEST_CLOCK = 1000.0
# Wall seconds. After a fit the node's clock catches up at once, so no shorter span shows its rate.
_SHORTEST_SPAN = 0.01
# A step back by more than this many seconds is a rewind.
_REWIND = 1.0
# Seconds. Asking the graph costs more than taking the messages, so only silent inputs do.
_LOOKING_PERIOD = 0.25
# Wall seconds in which the middleware delivers what it has kept while the process stood.
_WAKING = 0.09
# Wall seconds between two collections that show that it has stood.
_HELD_UP = 1.0
# Seconds over which messages are counted for their rate.
_RATE_SPAN = 5.0


class Subscriptions:
    def __init__(self, node: Node, pipeline: Pipeline) -> None:
        self._node, self._pipeline = node, pipeline
        self._mailboxes: dict[Stream, tuple[MessageType, Mailbox]] = {}
        for stream in STREAMS.values():
            self._subscribe(stream)
        self._transforms = TransformTopics(node, pipeline)
        # The wall's clock and the node's, at the last collection and each take since.
        self._clocks = [(time.time(), 0.0)]
        self._last_look = 0.0
        # By stream: how many messages have come, and when the last was taken, on the node's clock.
        self.counts = dict.fromkeys(STREAMS, 0)
        self.last_heard: dict[str, float] = {}
        self._counted: deque[tuple[float, dict[str, int]]] = deque([(0.0, self.counts.copy())])
        # The streams that are overdue, each since when on the wall's clock; and those that stay so.
        self._overdue: dict[str, float] = {}
        self.stopped: list[str] = []

    def has_rewound(self, now: float) -> bool:
        return now < self._clocks[-1][1] - _REWIND

    def rate_hz(self, name: str) -> float:
        (start, before), (end, after) = self._counted[0], self._counted[-1]
        is_coming = end > start and name not in self.stopped
        return (after[name] - before[name]) / (end - start) if is_coming else 0.0

    def collect(self, now: float) -> None:
        """Hand the pipeline all that has come since the last call."""
        began = time.monotonic()
        if time.time() > self._clocks[0][0] + _HELD_UP:
            self._overdue = {}
        self._take(IN_READING_ORDER, now)
        del self._clocks[:-1]
        self._counted.append((now, self.counts.copy()))
        while not 0 <= now - self._counted[0][0] <= _RATE_SPAN or len(self._counted) > 1000:
            self._counted.popleft()
        # One look is no proof: what held this process up has held its messages up too.
        self._overdue = {
            name: self._overdue.get(name, time.monotonic())
            for name, then in self.last_heard.items()
            if now - then > STREAMS[name].longest_pause_s
        }
        self.stopped = [name for name, since in self._overdue.items() if began > since + _WAKING]
        if time.monotonic() > self._last_look + _LOOKING_PERIOD:
            self._last_look = time.monotonic()
            for name, count in self._counted[-min(2, len(self._counted))][1].items():
                if count == self.counts[name]:
                    self._subscribe(STREAMS[name])
        self._transforms.collect(now)

    def take_inertial(self, now: float) -> None:
        """Between two collections. A clock that has gone back is left to the next."""
        if not self.has_rewound(now):
            self._take([ACCEL, IMU], now)

    def _take(self, streams: list[Stream], now: float) -> None:
        taken = {
            each: self._mailboxes[each][1].take() for each in streams if each in self._mailboxes
        }
        (before, start), wall = self._clocks[-1], time.time()
        elapsed = max(wall - before, 1e-6)
        longest_step = _FASTEST_CLOCK * max(elapsed, _SHORTEST_SPAN) + _REWIND
        if self.has_rewound(now) or now - start > longest_step:
            start = max(now - elapsed, 0.0)
            self._clocks = [(wall - elapsed, start)]
            self.last_heard = dict.fromkeys(self.last_heard, start)
        self._clocks.append((wall, max(now, start)))
        walls, clocks = np.transpose(self._clocks)
        for stream, (serialized, received_ns) in taken.items():
            if serialized:
                received = np.interp(1e-9 * np.array(received_ns), walls, clocks)
                self._add(stream, serialized, received.tolist())
                self.counts[stream.name] += len(serialized)
                self.last_heard[stream.name] = now

    def _add(self, stream: Stream, serialized: list[bytes], received: list[float]) -> None:
        (kind, mailbox), read = self._mailboxes[stream], []
        for raw, when in zip(serialized, received, strict=True):
            try:
                read.append(
                    (kind.read(deserialize_message(raw, mailbox.subscription.msg_type)), when)
                )
            except (AttributeError, RuntimeError):
                # Damaged, or a version of the driver's message with other fields.
                self._pipeline.unused[f"{stream.name}_unreadable"] += 1
        if read:
            self._pipeline.add_reports(kind, *zip(*read, strict=True))

    def _subscribe(self, stream: Stream) -> None:
        """With the type that is being published, whenever that starts or changes."""
        types = types_of(stream)
        subscribed, mailbox = self._mailboxes.get(stream, (None, None))
        published = published_types(self._node, stream.topic) if len(types) > 1 else set(types)
        if stream is IMU and not mailbox:
            # The usual type is heard from the start, lest its first samples be lost.
            published = published or {next(iter(types))}
        if subscribed and subscribed.name in published:
            return
        for type_name in types:
            if type_name in published and (kind := message_class(type_name)):
                if mailbox:
                    self._node.destroy_subscription(mailbox.subscription)
                mailbox = Mailbox(self._node, kind, stream.topic, stream.depth, raw=True)
                self._mailboxes[stream] = types[type_name], mailbox
                return
