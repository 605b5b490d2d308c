"""`publish_map_tf`: world_frame to the odometry's frame on tf, while there is an alignment.

    map_from_odom = map_from_base odom_from_base^-1,    in x, y and yaw alone

So the robot keeps the z that its odometry gives it, as costmaps need.
"""

from collections import deque
from typing import Any

import numpy as np
from rclpy.node import Node

from swoba_ros.errors import InputError
from swoba_ros.findings import Finding
from swoba_ros.inputs.frames import pose_of, tf_name
from swoba_ros.inputs.streams import TRANSFORMS_TYPE
from swoba_ros.navigation.rotations import Array, about_up, to_rpy
from swoba_ros.pipeline import Pipeline
from swoba_ros.result import Estimate, Result
from swoba_ros.ros.conversions import message_class, to_seconds, to_time, transform_message
from swoba_ros.ros.mailbox import Mailbox
from swoba_ros.ros.transform_topics import TF, near_and_far

# Seconds: by which a transform outlasts the next tick; how far a moving one is extrapolated; and
# after which one that has ceased is forgotten.
_AHEAD_S, _REACH_S, _FORGOTTEN_S = 0.4, 0.5, 5.0
# Messages that wait on tf between two ticks, and those that are kept of one transform.
_DEPTH, _KEPT = 1000, 200


class MapTransform:
    def __init__(self, node: Node, pipeline: Pipeline) -> None:
        if (kind := message_class(TRANSFORMS_TYPE)) is None:
            raise InputError("publish_map_tf needs the ROS package tf2_msgs; install it")
        self._kind, self._pipeline, topics = kind, pipeline, near_and_far(node, TF)
        self._world_frame = tf_name(pipeline.settings.world_frame)
        self._mailboxes = [Mailbox(node, kind, topic, _DEPTH) for topic in topics]
        self._publishers = [node.create_publisher(kind, topic, 100) for topic in topics]
        # For base_frame and each frame above it that moves: its transforms; where and when heard.
        self._moving: dict[str, deque[Any]] = {}
        self._heard_on: dict[str, int] = {}
        self._heard_at: dict[str, float] = {}
        self._lineage = [pipeline.base_frame]
        self._own_stamps: deque[Any] = deque(maxlen=_KEPT)
        self.finding: Finding | None = None

    def step(self, result: Result, is_aligned: bool, now: float) -> None:
        """One tick."""
        self._listen(now)
        self.finding = self._obstacle() if is_aligned or len(self._lineage) > 1 else None
        estimate = result.current
        if self.finding or not (is_aligned and estimate and estimate.position):
            return
        found, settings = result.refinement and result.refinement.odometry, self._pipeline.settings
        offset = found.time_offset if found else settings.odometry_time_offset
        if (odom_from_base := self._odom_from_base(estimate.stamp - offset)) is None:
            self.finding = self._waits(
                f"The transforms from {self._lineage[-1]!r:.80} are not of the IMU's time. Check "
                "that the driver still publishes them, and on the IMU's clock."
            )
            return
        odom = self._lineage[-1]
        message = transform_message(
            self._world_frame, odom, _map_from_odom(estimate, odom_from_base)
        )
        message.header.stamp = to_time(now + 1 / settings.update_rate + _AHEAD_S)
        self._own_stamps.append(message.header.stamp)
        topic = max(self._heard_on.get(frame, 0) for frame in self._lineage)
        self._publishers[topic].publish(self._kind(transforms=[message]))

    def _listen(self, now: float) -> None:
        for topic, mailbox in enumerate(self._mailboxes):
            for item in (each for message in mailbox.take()[0] for each in message.transforms):
                child = tf_name(item.child_frame_id)
                # On the global topic, another robot's frames may have the names of this one's.
                if child not in self._lineage or topic < self._heard_on.get(child, 0):
                    continue
                if (
                    tf_name(item.header.frame_id) != self._world_frame
                    or item.header.stamp not in self._own_stamps
                ):
                    self._moving.setdefault(child, deque(maxlen=_KEPT)).append(item)
                    self._heard_on[child], self._heard_at[child] = topic, now
        for child in [
            each for each in self._moving if abs(now - self._heard_at[each]) > _FORGOTTEN_S
        ]:
            del self._moving[child]
        self._lineage = [self._pipeline.base_frame]
        while (parent := self._parent(self._lineage[-1])) and parent not in self._lineage:
            self._lineage.append(parent)

    def _parent(self, frame: str) -> str | None:
        if frame in self._moving:
            return tf_name(self._moving[frame][-1].header.frame_id)
        link = self._pipeline.frames.link(frame)
        return link[0] if link else None

    def _obstacle(self) -> Finding | None:
        if self._world_frame in self._lineage:
            return self._waits(
                f"Another node joins it to {self._lineage[0]!r:.80} already, and a frame has one "
                "parent. Stop that node's transform, or turn publish_map_tf off."
            )
        if not self._moving.keys() & set(self._lineage[:-1]):
            return self._waits(
                f"Nothing on tf moves {self._lineage[0]!r:.80}. Have the wheels' driver publish "
                "its transform from odom."
            )
        return None

    def _waits(self, cause: str) -> Finding:
        return Finding("map_tf_waiting", f"{self._world_frame!r:.80} is not published. {cause}")

    def _odom_from_base(self, stamp: float) -> Array | None:
        pose = np.eye(4)
        for frame in self._lineage[:-1]:
            static = self._pipeline.frames.link(frame)
            link = (
                _at(self._moving[frame], stamp) if frame in self._moving else static and static[1]
            )
            if link is None:
                return None
            pose = link @ pose
        return pose


def _at(transforms: deque[Any], stamp: float) -> Array | None:
    """Along the line through the nearest, and one that is at least half as far from that."""
    stamps = np.array([to_seconds(each.header.stamp) for each in transforms])
    nearest = int(np.abs(stamps - stamp).argmin())
    beyond_s = stamp - stamps[nearest]
    if abs(beyond_s) > _REACH_S or (pose := pose_of(transforms[nearest].transform)) is None:
        return None
    apart_s = stamps - stamps[nearest]
    other = int(np.where(abs(apart_s) > abs(beyond_s) / 2, abs(stamps - stamp), np.inf).argmin())
    if (
        abs(apart_s[other]) > abs(beyond_s) / 2
        and (far := pose_of(transforms[other].transform)) is not None
    ):
        return pose + (far - pose) * beyond_s / apart_s[other]
    return pose


def _map_from_odom(estimate: Estimate, odom_from_base: Array) -> Array:
    assert estimate.position
    pose = np.eye(4)
    pose[:3, :3] = about_up(to_rpy(estimate.world_from_base)[2] - to_rpy(odom_from_base[:3, :3])[2])
    pose[:2, 3] = estimate.position.enu[:2] - pose[:2, :2] @ odom_from_base[:2, 3]
    return pose
