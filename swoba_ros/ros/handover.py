"""Giving robot_localization its attitude once, through `set_pose`.

That topic replaces the filter's whole state, and a frame that the filter cannot transform zeroes
it. So the frame and the position are copied from the filter's own, fresh output.
"""

import time
from itertools import pairwise

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node

from swoba_ros.findings import Finding
from swoba_ros.result import Estimate
from swoba_ros.ros.conversions import pose_message, to_seconds, yaw_of
from swoba_ros.ros.filter_output import SAME_YAW, FilterOutput, names, yaw_gap

MOST_ATTEMPTS = 3
# Seconds that the filter is given to show the pose, on the node's clock and on the wall's.
_PATIENCE = 1.0
# Seconds after which the filter's position is too old to be handed back.
_FRESH = 1.0
# The filter ignores all input up to the pose's stamp, which must not be far in its future.
_MOST_AHEAD = 10.0


class Handover:
    """`outcome` is waiting, sent, confirmed or failed; `finding` says what is amiss."""

    def __init__(self, node: Node, output: FilterOutput, base_frame: str) -> None:
        self._node, self._output, self._base_frame = node, output, base_frame
        self._set_pose = node.create_publisher(PoseWithCovarianceStamped, "set_pose", 1)
        self._sent_yaw = self._sent_at = self._sent_at_steady = 0.0
        self.reset()

    def reset(self) -> None:
        self.outcome = "waiting"
        self.finding: Finding | None = None
        self.attempts = 0

    def step(self, estimate: Estimate | None, now: float) -> None:
        """One tick. `estimate` is the attitude now, or None if there is none to be trusted."""
        if self.outcome in ("confirmed", "failed"):
            return
        if self.outcome == "sent":
            if self._has_jumped_to_pose() or self._output.gap_to(estimate) < SAME_YAW:
                self.outcome, self.finding = "confirmed", self._other_base_frame()
                return
            if min(abs(now - self._sent_at), time.monotonic() - self._sent_at_steady) < _PATIENCE:
                return
        if self.attempts == MOST_ATTEMPTS:
            self.outcome, self.finding = "failed", self._not_taken()
            return
        self.finding = self._obstacle(estimate)
        if estimate and self._output.messages and not self.finding:
            self._send(estimate, now)

    def _send(self, estimate: Estimate, now: float) -> None:
        newest = self._output.newest
        pose = pose_message(estimate, newest.header.frame_id, newest.pose)
        self._set_pose.publish(pose)
        self._sent_yaw = yaw_of(pose.pose.pose.orientation)
        self._sent_at, self._sent_at_steady = now, time.monotonic()
        self.outcome = "sent"
        self.attempts += 1

    def _has_jumped_to_pose(self) -> bool:
        """Whether one step of the filter closed most of the gap, as no turn of the robot does."""
        outputs = self._output.before, *self._output.messages
        gaps = [yaw_gap(output, self._sent_yaw) for output in outputs]
        return any(old > 2 * SAME_YAW and new < old / 4 for old, new in pairwise(gaps))

    def _obstacle(self, estimate: Estimate | None) -> Finding | None:
        """Why a pose sent now would be lost or do harm."""
        odometry, set_pose = self._output.topic, self._set_pose.topic_name
        newest = self._output.newest
        place = newest.pose.pose.position
        is_finite = np.isfinite([place.x, place.y, place.z, *newest.pose.covariance]).all()
        filter_stamp = to_seconds(newest.header.stamp)
        if time.time() - self._output.received > _FRESH:
            message = (
                f"Nothing comes on {odometry}, and without the filter's position no pose is sent. "
                "Start the filter, or remap odometry/filtered to its output."
            )
        elif not newest.header.frame_id or not is_finite:
            message = f"{odometry} has no frame_id or no finite position. Check the filter."
        elif not self._set_pose.get_subscription_count():
            message = f"No filter listens on {set_pose}. Remap set_pose to the filter's topic."
        elif len(filters := self._filters()) > 1:
            message = (
                f"{' and '.join(filters)} all obey {set_pose}, and one position cannot serve "
                "them all. Remap set_pose in each filter but the one that needs the heading."
            )
        elif estimate and filter_stamp and estimate.stamp - filter_stamp > _MOST_AHEAD:
            message = (
                f"The IMU's stamps are {estimate.stamp - filter_stamp:.0f} s ahead of {odometry}, "
                "and the filter would ignore its inputs for that long. Put both on one clock."
            )
        else:
            return None
        return Finding("set_pose_waiting", message)

    def _filters(self) -> list[str]:
        """The nodes that listen to set_pose and publish odometry; a recorder does only the one."""
        node = self._node
        listeners = names(node.get_subscriptions_info_by_topic(self._set_pose.topic_name))
        filters: set[str] = set()
        for topic, types in node.get_topic_names_and_types():
            if "nav_msgs/msg/Odometry" in types:
                filters |= listeners & names(node.get_publishers_info_by_topic(topic))
        return sorted(filters)

    def _not_taken(self) -> Finding:
        return Finding(
            "set_pose_failed",
            f"{self._output.topic} did not show the heading after "
            f"{MOST_ATTEMPTS} poses. Stop the filter from fusing a compass's yaw, check that it "
            "is the one that listens on set_pose, then call ~/reset.",
        )

    def _other_base_frame(self) -> Finding | None:
        frame = self._output.newest.child_frame_id
        if frame in ("", self._base_frame):
            return None
        return Finding(
            "set_pose_frame",
            f"The filter tracks {frame!r:.80} and was given the attitude of "
            f"{self._base_frame!r:.80}. If they are turned apart, set base_frame to the filter's.",
        )
