"""The subscriptions: what they bring goes to the pipeline."""

import time
from typing import Any

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import Imu, NavSatFix

from swoba_ros.inputs.pipeline import Pipeline
from swoba_ros.inputs.topics import TRANSFORMS_TYPE
from swoba_ros.inputs.velocity import VELOCITY_TYPES
from swoba_ros.ros.mailbox import DEEPEST, Mailbox
from swoba_ros.ros.messages import message_class
from swoba_ros.ros.topics import STATIC_TRANSFORMS, TF_STATIC, TOPICS, published_types

# A clock that gains more than this on the wall's, in seconds a second, has jumped.
_FASTEST_CLOCK = 1000.0
# A step back by more than this many seconds is a rewind.
_REWIND = 1.0


class Inputs:
    def __init__(self, node: Node, pipeline: Pipeline) -> None:
        self._node, self._pipeline = node, pipeline
        self._imu = Mailbox(node, Imu, TOPICS["imu"], DEEPEST, raw=True)
        self._fix = Mailbox(node, NavSatFix, TOPICS["fix"], DEEPEST // 10)
        self._velocity: Mailbox | None = None
        self._velocity_type = ""
        if transforms_class := message_class(TRANSFORMS_TYPE):
            node.create_subscription(
                transforms_class, TF_STATIC, pipeline.add_transforms, STATIC_TRANSFORMS
            )
        self._last_wall, self._last_now = time.time(), 0.0
        # By input: how many messages have come, and when the last was taken, on the node's clock.
        self.counts = dict.fromkeys(TOPICS, 0)
        self.last_heard: dict[str, float] = {}

    def has_rewound(self, now: float) -> bool:
        return now < self._last_now - _REWIND

    def collect(self, now: float) -> None:
        """Hand the pipeline all that has come since the last call."""
        taken = {"imu": self._imu.take(), "fix": self._fix.take()}
        taken["velocity"] = self._velocity.take() if self._velocity else ([], [])
        wall_span, clock_span = self._advance(now)
        for name, (messages, received_ns) in taken.items():
            if messages:
                received = np.interp(1e-9 * np.array(received_ns), wall_span, clock_span).tolist()
                self._add(name, messages, received)
                self.counts[name] += len(messages)
                self.last_heard[name] = now
        self._follow_velocity_publisher()

    def _advance(self, now: float) -> tuple[list[float], list[float]]:
        """The span since the last call, on the wall's clock and on the node's."""
        wall = time.time()
        elapsed = max(wall - self._last_wall, 1e-6)
        start = self._last_now
        if self.has_rewound(now) or now - start > _FASTEST_CLOCK * elapsed + _REWIND:
            start = max(now - elapsed, 0.0)
            self.last_heard = dict.fromkeys(self.last_heard, start)
        self._last_wall, self._last_now = wall, max(now, start)
        return [wall - elapsed, wall], [start, self._last_now]

    def _add(self, name: str, messages: list[Any], received: list[float]) -> None:
        if name == "imu":
            self._pipeline.add_imu(messages, received)
            return
        for message, when in zip(messages, received, strict=True):
            if name == "fix":
                self._pipeline.add_fix(message, when)
                continue
            try:
                self._pipeline.add_velocity(self._velocity_type, message, when)
            except AttributeError:
                # A version of the driver's message with other fields.
                self._pipeline.unused["velocity_unreadable"] += 1

    def _follow_velocity_publisher(self) -> None:
        """Subscribe with the type that is being published, whenever that starts or changes."""
        types = published_types(self._node, TOPICS["velocity"])
        if self._velocity_type in types:
            return
        for type_name in VELOCITY_TYPES:
            if type_name in types and (velocity_class := message_class(type_name)):
                if self._velocity:
                    self._node.destroy_subscription(self._velocity.subscription)
                topic = TOPICS["velocity"]
                self._velocity = Mailbox(self._node, velocity_class, topic, DEEPEST // 10)
                self._velocity_type = type_name
                return
