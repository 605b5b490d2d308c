"""What the robot's filter says, on `odometry/filtered`."""

import math
from collections.abc import Iterable

from nav_msgs.msg import Odometry
from rclpy.node import Node

from swoba_ros.navigation.rotations import wrapped
from swoba_ros.result import Estimate
from swoba_ros.ros.conversions import to_seconds, yaw_of
from swoba_ros.ros.mailbox import Mailbox

SAME_YAW = math.radians(3)


class FilterOutput:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._mailbox = Mailbox(node, Odometry, "odometry/filtered", depth=200)
        self.topic = self._mailbox.subscription.topic_name
        # Those of the last take, and the one before them.
        self.messages: list[Odometry] = []
        self.before = self.newest = Odometry()
        # On the wall's clock.
        self.received = -math.inf

    def take(self) -> None:
        self.before = self.newest
        self.messages, received_ns = self._mailbox.take()
        if self.messages:
            self.newest, self.received = self.messages[-1], 1e-9 * received_ns[-1]

    def listens_to(self, topic: str) -> bool:
        publishers = names(self._node.get_publishers_info_by_topic(self.topic))
        # Until discovery has named them, all nodes have this one name.
        publishers -= {"_NODE_NAMESPACE_UNKNOWN_/_NODE_NAME_UNKNOWN_"}
        return bool(publishers & names(self._node.get_subscriptions_info_by_topic(topic)))

    def gap_to(self, estimate: Estimate | None) -> float:
        """Between its heading and ours, at the nearest stamp. NaN if either has no news."""
        if not (self.messages and estimate):
            return math.nan
        stamp, yaw = estimate.stamp, math.radians(estimate.rpy_deg[2])
        nearest = min(self.messages[::-1], key=lambda m: abs(to_seconds(m.header.stamp) - stamp))
        return yaw_gap(nearest, yaw)


def yaw_gap(output: Odometry, yaw: float) -> float:
    return abs(wrapped(yaw_of(output.pose.pose.orientation) - yaw))


def names(endpoints: Iterable) -> set[str]:
    return {f"{end.node_namespace.rstrip('/')}/{end.node_name}" for end in endpoints}
