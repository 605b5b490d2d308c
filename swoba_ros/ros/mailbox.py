"""Subscriptions that are emptied in bulk.

Waking rclpy's executor costs some 500 us a message, ten times as much as receiving it. So messages
wait in the middleware's own bounded queue, and are taken when a timer asks for them.
"""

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
        self._depth = depth
        self.subscription = node.create_subscription(
            message_type, topic, lambda _: None, qos, callback_group=_NeverExecuted(), raw=raw
        )

    def take(self) -> tuple[list[Any], list[int]]:
        """The messages that wait, and when each came in nanoseconds of system time."""
        messages: list[Any] = []
        received_ns = []
        message_type, raw = self.subscription.msg_type, self.subscription.raw
        handle = self.subscription.handle
        with handle:
            while len(messages) < self._depth and (taken := handle.take_message(message_type, raw)):
                message, info = taken
                messages.append(message)
                # Not every middleware records the time of receipt.
                received_ns.append(info["received_timestamp"] or info["source_timestamp"])
        return messages, received_ns
