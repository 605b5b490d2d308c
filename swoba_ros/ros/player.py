"""Publishing recorded messages on the node's input topics, with a simulated clock."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from rclpy.node import Node
from rclpy.serialization import deserialize_message, serialize_message
from rosgraph_msgs.msg import Clock

from swoba_ros.errors import InputError
from swoba_ros.inputs.frames import tf_name
from swoba_ros.inputs.streams import FIX, ODOMETRY, TRANSFORMS_TYPE
from swoba_ros.ros.conversions import message_class, to_time
from swoba_ros.ros.transform_topics import STATIC_TRANSFORMS, TF, TF_STATIC

# Only pip has what reads recordings, and the node's tests go without it.
if TYPE_CHECKING:
    from swoba_ros.recordings.bags import Recording
    from swoba_ros.recordings.topic_choice import TopicChoice

# When it was received, its topic, and the message as an object or serialized.
Cue = tuple[float, str, Any]

# Seconds on the wall's clock: between two messages on /clock, and the most that a gap is kept.
_CLOCK_PERIOD = 0.01
_LONGEST_WAIT = 2.0
# Bytes. The names of frames begin within so many of a message.
_FRAMES_WITHIN = 128


class Player:
    def __init__(self, node: Node, types: Mapping[str, type]) -> None:
        self._publishers = {
            topic: node.create_publisher(
                kind, topic, STATIC_TRANSFORMS if topic == TF_STATIC else 100
            )
            for topic, kind in types.items()
        }
        self._clock = node.create_publisher(Clock, "/clock", 1)
        self.now = 0.0

    def is_heard(self) -> bool:
        """/tf aside, which the node hears only now and then."""
        return all(p.get_subscription_count() for t, p in self._publishers.items() if t != TF)

    def play(self, messages: Iterable[Cue], speed: float = 1.0) -> Iterator[float]:
        """Yields at each step of the clock. Time that the caller takes is not made up for."""
        due, received = time.monotonic(), self.now
        for received, topic, message in messages:
            while abs(step := received - self.now) > _CLOCK_PERIOD * speed:
                wait, moment = min(abs(step) / speed, _LONGEST_WAIT) * bool(self.now), received
                # Between slow sensors' messages too, or a filter's timer would miss its rate.
                if 2 * _CLOCK_PERIOD < wait < _LONGEST_WAIT and step > 0:
                    wait, moment = _CLOCK_PERIOD, self.now + _CLOCK_PERIOD * speed
                due = max(due + wait, time.monotonic() - _CLOCK_PERIOD)
                time.sleep(max(due - time.monotonic(), 0.0))
                self.set_clock(moment)
                yield moment
            self._publishers[topic].publish(message)
        self.set_clock(received)

    def set_clock(self, now: float) -> None:
        self.now = now
        self._clock.publish(Clock(clock=to_time(now)))


def from_recording(
    node: Node,
    recording: Recording,
    choice: TopicChoice,
    start: float = 0.0,
    duration: float = math.inf,
) -> tuple[Player, Iterator[Cue]]:
    """A player for the chosen topics, and their messages. Transforms need tf2_msgs."""
    names = {topic: stream.topic for topic, stream in choice.sensors.items()}
    if message_class(TRANSFORMS_TYPE):
        names |= dict.fromkeys(choice.transforms, TF_STATIC)
        names |= dict.fromkeys(choice.moving_transforms, TF)
    types = {}
    for topic, name in names.items():
        if (kind := message_class(topic.type)) is None:
            raise InputError(
                f"{topic.name} is a {topic.type}, which this ROS lacks; "
                "install its package, or use `swoba align`, which needs none"
            )
        types[name] = kind

    def messages() -> Iterator[Cue]:
        begin = next(recording.messages(choice.sensors))[0] + start
        for received, topic, raw in recording.messages(names):
            if received > begin + duration:
                return
            is_wanted = received >= begin or names[topic] == TF_STATIC
            if is_wanted and (cdr := recording.as_cdr(topic, raw)):
                name = names[topic]
                is_filtered = name in (FIX.topic, ODOMETRY.topic)
                yield (
                    max(received, begin),
                    name,
                    unslashed(cdr, types[name]) if is_filtered else cdr,
                )

    return Player(node, types), messages()


def unslashed(cdr: bytes, kind: type) -> bytes:
    """ROS 1 drivers begin their frames with a slash, which tf2 refuses, and so do the filters."""
    if b"/" in cdr[:_FRAMES_WITHIN]:
        with suppress(RuntimeError):
            message = deserialize_message(cdr, kind)
            message.header.frame_id = tf_name(message.header.frame_id)
            if hasattr(message, "child_frame_id"):
                message.child_frame_id = tf_name(message.child_frame_id)
            return serialize_message(message)
    return cdr
