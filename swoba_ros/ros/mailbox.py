"""Subscriptions that are emptied in bulk.

Waking rclpy's executor costs some 500 us a message, ten times as much as receiving it. So messages
wait in the middleware's own bounded queue, and are taken when a timer asks for them.
"""

import time
from collections.abc import Mapping
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy


class _NeverExecuted(ReentrantCallbackGroup):
    """Keeps its subscriptions out of the executor's wait set."""

    def can_execute(self, entity: Any) -> bool:
        return False


class Mailbox:
    """A best-effort subscription that keeps the newest `depth` messages."""

    def __init__(
        self, node: Node, message_type: type, topic: str, depth: int, raw: bool = False
    ) -> None:
        qos = QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
        self._depth, self._arrivals = depth, Arrivals()
        self.subscription = node.create_subscription(
            message_type, topic, lambda _: None, qos, callback_group=_NeverExecuted(), raw=raw
        )

    def take(self) -> tuple[list[Any], list[int]]:
        """The messages that wait, and when each came in nanoseconds of system time."""
        messages: list[Any] = []
        received_ns = []
        message_type, raw = self.subscription.msg_type, self.subscription.raw
        handle, began_ns = self.subscription.handle, time.time_ns()
        with handle:
            while len(messages) < self._depth and (taken := handle.take_message(message_type, raw)):
                messages.append(taken[0])
                received_ns.append(self._arrivals.of(taken[1], began_ns))
        self._arrivals.taken_ns = began_ns
        return messages, received_ns


class Arrivals:
    """Cyclone DDS gives the time of the take as that of receipt, and some give none at all.

    The sender's times keep the spacing. Its clock may be off, so they are moved as little as puts
    each between this take and the one before.
    """

    _LONGEST_WAY_NS = 50_000_000

    def __init__(self) -> None:
        self.taken_ns, self._offset_ns = time.time_ns(), 0

    def of(self, info: Mapping[str, int], began_ns: int) -> int:
        received_ns, sent_ns = info["received_timestamp"], info["source_timestamp"]
        if 0 < received_ns < began_ns or not sent_ns:
            return received_ns or began_ns
        earliest_ns, latest_ns = self.taken_ns - self._LONGEST_WAY_NS, received_ns or time.time_ns()
        moved_ns = min(max(sent_ns + self._offset_ns, earliest_ns), latest_ns)
        self._offset_ns = moved_ns - sent_ns
        return moved_ns
