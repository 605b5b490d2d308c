"""Hearing tf: the global topics, and those in the node's namespace, where Nav2's robots have it."""

from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from swoba_ros.inputs.streams import TRANSFORMS_TYPE
from swoba_ros.pipeline import Pipeline
from swoba_ros.ros.conversions import message_class
from swoba_ros.ros.mailbox import Mailbox

TF, TF_STATIC = "/tf", "/tf_static"
STATIC_TRANSFORMS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_DEPTH = 50


def near_and_far(node: Node, topic: str) -> list[str]:
    """The global topic; and the namespace's after it, if that is another."""
    near = topic.lstrip("/")
    is_same = node.resolve_topic_name(near) == node.resolve_topic_name(topic)
    return [topic] if is_same else [topic, near]


class TransformTopics:
    def __init__(self, node: Node, pipeline: Pipeline) -> None:
        self._node, self._pipeline, self._kind = node, pipeline, message_class(TRANSFORMS_TYPE)
        self._moving: list[Mailbox] = []
        for topic in near_and_far(node, TF_STATIC) if self._kind else ():
            self._hear_static(topic)

    def _hear_static(self, topic: str) -> None:
        def add(message: Any) -> None:
            self._pipeline.add_transforms(message, is_namespaced=topic != TF_STATIC)

        self._node.create_subscription(self._kind, topic, add, STATIC_TRANSFORMS)

    def collect(self, now: float) -> None:
        """/tf may be the busiest topic there is, so it is subscribed only while it is wanted."""
        for is_namespaced, mailbox in enumerate(self._moving):
            for message in mailbox.take()[0]:
                self._pipeline.add_moving_transforms(message, now, bool(is_namespaced))
        if not self._pipeline.wants_moving_transforms(now):
            while self._moving:
                self._node.destroy_subscription(self._moving.pop().subscription)
        elif self._kind and not self._moving:
            topics = near_and_far(self._node, TF)
            self._moving = [Mailbox(self._node, self._kind, topic, _DEPTH) for topic in topics]
