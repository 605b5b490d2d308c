"""The subscriptions: what they bring goes to the pipeline."""

import time
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.serialization import deserialize_message

from swoba_ros.messages.drivers import types_of
from swoba_ros.messages.drivers.declaration import MessageType
from swoba_ros.messages.pipeline import Pipeline
from swoba_ros.messages.streams import ACCEL, IMU, IN_READING_ORDER, STREAMS, Stream
from swoba_ros.ros.conversions import message_class
from swoba_ros.ros.mailbox import Mailbox
from swoba_ros.ros.relay import Relay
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
_INERTIAL = ACCEL, IMU


class Subscriptions:
    def __init__(self, node: Node, pipeline: Pipeline, relay: Relay) -> None:
        self._node, self._pipeline, self._relay = node, pipeline, relay
        # What the relay's thread has taken, and the pipeline has yet to get.
        self._taken: dict[Stream, tuple[list[Any], list[int]]] = {}
        self._mailboxes: dict[Stream, tuple[MessageType, Mailbox]] = {}
        for stream in STREAMS.values():
            self._subscribe(stream)
        self._transforms = TransformTopics(node, pipeline)
        self._last_wall, self._last_now = time.time(), 0.0
        self._last_look = 0.0
        # By stream: how many messages have come, and when the last was taken, on the node's clock.
        self.counts = dict.fromkeys(STREAMS, 0)
        self.last_heard: dict[str, float] = {}
        # The streams that are overdue, each since when on the wall's clock; and those that stay so.
        self._overdue: dict[str, float] = {}
        self.stopped: list[str] = []

    def has_rewound(self, now: float) -> bool:
        return now < self._last_now - _REWIND

    def collect(self, now: float) -> None:
        """Hand the pipeline all that has come since the last call."""
        began = time.monotonic()
        self._relay.watch(self._take_inertial, now)
        with self._relay.lock:
            self._take_inertial()
            taken, self._taken = self._taken, {}
        taken |= {each: self._take(each) for each in self._mailboxes if each not in _INERTIAL}
        wall_span, clock_span = self._advance(now)
        for stream in IN_READING_ORDER:
            messages, received_ns = taken.get(stream, ([], []))
            if messages:
                received = np.interp(1e-9 * np.array(received_ns), wall_span, clock_span).tolist()
                self._add(stream, messages, received)
                self.counts[stream.name] += len(messages)
                self.last_heard[stream.name] = now
        self._note_silence(now, began)
        if time.monotonic() > self._last_look + _LOOKING_PERIOD:
            self._look_for([each for each in STREAMS.values() if not taken.get(each, [None])[0]])
        self._transforms.collect(now)
        self._relay.mount()

    def _note_silence(self, now: float, began: float) -> None:
        """One look is no proof: what held this process up has held its messages up too."""
        self._overdue = {
            name: self._overdue.get(name, time.monotonic())
            for name, then in self.last_heard.items()
            if now - then > STREAMS[name].longest_pause_s
        }
        self.stopped = [name for name, since in self._overdue.items() if began > since + _WAKING]

    def _look_for(self, silent: list[Stream]) -> None:
        self._last_look = time.monotonic()
        with self._relay.lock:
            for stream in silent:
                self._subscribe(stream)

    def _take_inertial(self) -> None:
        with self._relay.lock:
            for stream in filter(self._mailboxes.get, _INERTIAL):
                messages, received_ns = self._take(stream)
                if not messages:
                    continue
                self._relay.forward(stream, messages, received_ns)
                held = self._taken.setdefault(stream, ([], []))
                held[0].extend(messages)
                held[1].extend(received_ns)

    def _advance(self, now: float) -> tuple[list[float], list[float]]:
        """The span since the last call, on the wall's clock and on the node's."""
        wall = time.time()
        elapsed = max(wall - self._last_wall, 1e-6)
        start = self._last_now
        longest_step = _FASTEST_CLOCK * max(elapsed, _SHORTEST_SPAN) + _REWIND
        if self.has_rewound(now) or now - start > longest_step:
            start = max(now - elapsed, 0.0)
            self.last_heard = dict.fromkeys(self.last_heard, start)
        self._last_wall, self._last_now = wall, max(now, start)
        return [wall - elapsed, wall], [start, self._last_now]

    def _take(self, stream: Stream) -> tuple[list[Any], list[int]]:
        """The reports of the messages that wait, and when each came."""
        kind, mailbox = self._mailboxes[stream]
        serialized, received_ns = mailbox.take()
        reports = []
        for raw in serialized:
            try:
                reports.append(kind.read(deserialize_message(raw, mailbox.subscription.msg_type)))
            except (AttributeError, RuntimeError):
                # Damaged, or a version of the driver's message with other fields.
                reports.append(None)
        return reports, received_ns

    def _add(self, stream: Stream, reports: list[Any], received: list[float]) -> None:
        if read := [pair for pair in zip(reports, received, strict=True) if pair[0]]:
            self._pipeline.add_reports(self._mailboxes[stream][0], *zip(*read, strict=True))
        if len(read) < len(reports):
            self._pipeline.unused[f"{stream.name}_unreadable"] += len(reports) - len(read)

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
