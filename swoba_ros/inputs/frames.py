"""The IMU's mounting and the lever arm, from the transforms that do not change."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from transforms3d.quaternions import quat2mat

from swoba_ros.findings import Finding
from swoba_ros.navigation.rotations import Array, to_rpy
from swoba_ros.settings import PARAMETERS, Settings

# tf ignores a static transform's stamp. This one marks what `publish_tf` sends, which is no news
# to an aligner, live or in a recording, and may be a guess.
OWN_NANOSEC = 271_828_183

_MOST_FRAMES = 10_000
# Seconds for which a transform on /tf must stay the same to count.
_STEADY_S = 0.4
# The default of gnss.lever_arm_sigma for an arm that was not given.
_UNMEASURED_ARM_SIGMA = (0.5, 0.5, 0.5)


def tf_name(frame_id: str) -> str:
    """ROS 1 drivers often write a leading slash, which tf ignores."""
    return frame_id.lstrip("/")


def pose_of(transform: Any) -> Array | None:
    """As a 4x4 matrix, if it is a pose."""
    shift, turn = transform.translation, transform.rotation
    numbers = np.array([shift.x, shift.y, shift.z, turn.w, turn.x, turn.y, turn.z])
    if not ((abs(numbers) < 1e9).all() and abs(np.linalg.norm(numbers[3:]) - 1) < 0.1):
        return None
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = quat2mat(numbers[3:]), numbers[:3]
    return pose


def _poses(message: Any) -> Iterator[tuple[str, str, Array]]:
    """Child, parent and pose, from a TFMessage. What is no pose is left out, as tf does."""
    for item in message.transforms:
        if (item.header.stamp.sec, item.header.stamp.nanosec) == (0, OWN_NANOSEC):
            continue
        if (pose := pose_of(item.transform)) is not None:
            yield tf_name(item.child_frame_id), tf_name(item.header.frame_id), pose


class Frames:
    def __init__(self, base_frame: str = "") -> None:
        self._base_frame = tf_name(base_frame)
        # Of /tf: each frame's first parent and pose, and when; or None once that has changed.
        self._sightings: dict[str, tuple[str, Array, float] | None] = {}
        # Each frame's parent, and its pose there as a 4x4 matrix.
        self._parents: dict[str, tuple[str, Array]] = {}
        # Each frame's latest parent on /tf, whether it moves or not.
        self._moving_parents: dict[str, str] = {}
        # The frames that were placed in the robot's own namespace.
        self._namespaced: set[str] = set()

    def add(self, message: Any, is_namespaced: bool = False) -> None:
        """Take in a message from /tf_static."""
        for child, parent, pose in self._this_robots(message, is_namespaced):
            if child in self._parents or len(self._parents) < _MOST_FRAMES:
                self._parents[child] = parent, pose
                self._sightings.pop(child, None)

    def add_moving(self, message: Any, received: float, is_namespaced: bool = False) -> bool:
        """Take in one from /tf. Returns whether a transform has come to count, or ceased to."""
        count = len(self._parents)
        for child, parent, pose in self._this_robots(message, is_namespaced):
            if len(self._moving_parents) < _MOST_FRAMES:
                self._moving_parents[child] = parent
            is_static = child in self._parents and child not in self._sightings
            # Where the vehicle stands is no mounting, however still it is.
            is_vehicle = child in self._ancestors(self._base_frame)
            if is_static or is_vehicle or len(self._sightings) >= _MOST_FRAMES:
                continue
            if (first := self._sightings.setdefault(child, (parent, pose, received))) is None:
                continue
            if first[0] != parent or np.abs(first[1] - pose).max() > 1e-6:
                self._sightings[child] = None
                self._parents.pop(child, None)
            elif abs(received - first[2]) > _STEADY_S:
                self._parents[child] = parent, pose
        return len(self._parents) != count

    def _this_robots(self, message: Any, is_namespaced: bool) -> Iterator[tuple[str, str, Array]]:
        """On the global topics, another robot's frames may have the names of this one's."""
        for child, parent, pose in _poses(message):
            if is_namespaced and len(self._namespaced) < _MOST_FRAMES:
                self._namespaced.add(child)
            if is_namespaced or child not in self._namespaced:
                yield child, parent, pose

    def is_namespaced(self, frame: str) -> bool:
        return tf_name(frame) in self._namespaced

    def link(self, frame: str) -> tuple[str, Array] | None:
        """The frame's parent and its pose there, if that does not change."""
        return self._parents.get(tf_name(frame))

    def parents(self, frame: str) -> list[str]:
        """Static or moving. A sound tree has one at most."""
        static, moving = self.link(frame), self._moving_parents.get(tf_name(frame))
        return list(dict.fromkeys(filter(None, [static and static[0], moving])))

    def lineage(self, frame: str) -> list[str]:
        """The frame and all above it, by static transforms or moving ones."""
        frames = [tf_name(frame)]
        for each in frames:
            frames += [parent for parent in self.parents(each) if parent not in frames]
        return frames

    def needs_moving(self, frame: str) -> bool:
        """Whether /tf may yet place this frame, or has done so."""
        if not tf_name(frame):
            return False
        is_adrift = self.pose(frame, self._base_frame) is None
        return is_adrift or any(each in self._sightings for each in self._ancestors(tf_name(frame)))

    def pose(self, frame: str, within: str) -> Array | None:
        """The pose of one frame within another, if a chain joins them."""
        from_frame, from_within = self._ancestors(tf_name(frame)), self._ancestors(tf_name(within))
        for ancestor, pose in from_frame.items():
            if ancestor in from_within:
                return np.linalg.solve(from_within[ancestor], pose)
        return None

    def _ancestors(self, frame: str) -> dict[str, Array]:
        """The frame's pose within itself and each frame above it, nearest first."""
        poses, pose = {}, np.eye(4)
        while frame not in poses:
            poses[frame] = pose
            if frame in self._parents:
                frame, step = self._parents[frame]
                pose = step @ pose
        return poses

    def applied(
        self, settings: Settings, imu_frame: str, antenna_frame: str
    ) -> tuple[Settings, Finding | None]:
        """The settings with what they leave unset taken from tf; a warning if the IMU is adrift."""
        base = settings.base_frame
        imu = self.pose(imu_frame, base) if tf_name(imu_frame) else np.eye(4)
        if imu is None:
            is_unknown = settings.imu_mounting_rpy_deg is None
            return settings, _no_transform(imu_frame, base) if is_unknown else None
        if settings.imu_mounting_rpy_deg is None and not np.allclose(imu[:3, :3], np.eye(3)):
            # mat2euler loses the roll and the yaw of an IMU that stands on its end.
            mounting_rpy_deg = np.degrees(to_rpy(imu[:3, :3]))
            settings = replace(settings, imu_mounting_rpy_deg=tuple(mounting_rpy_deg))

        antenna = self.pose(antenna_frame, base) if tf_name(antenna_frame) else None
        if settings.gnss_lever_arm is None and antenna is not None and tf_name(imu_frame):
            lever_arm = antenna[:3, 3] - imu[:3, 3]
            if 0 < abs(lever_arm).max() <= PARAMETERS["gnss.lever_arm"].limits[1]:
                settings = replace(settings, gnss_lever_arm=tuple(lever_arm))
                # A driver that names the base has not been told where the antenna is.
                if (
                    tf_name(antenna_frame) == tf_name(base)
                    and settings.gnss_lever_arm_sigma is None
                ):
                    settings = replace(settings, gnss_lever_arm_sigma=_UNMEASURED_ARM_SIGMA)
        return settings, None

    def base_from_label(self, given: Settings, imu_frame: str) -> Array | None:
        """How the frame that the IMU's messages name lies, unless it is the IMU's own.

        It is not if it is base_frame, or if tf places it and the parameter says otherwise.
        """
        if tf_name(imu_frame) in ("", self._base_frame):
            return np.eye(3)
        pose = self.pose(imu_frame, self._base_frame)
        return None if pose is None or given.imu_mounting_rpy_deg is None else pose[:3, :3]

    def with_imu_placed(self, settings: Settings, imu_frame: str, has_odometry: bool) -> Settings:
        """A driver that names the base has not been told where the IMU is."""
        imu = self.pose(imu_frame, settings.base_frame)
        if imu is None or tf_name(imu_frame) == tf_name(settings.base_frame):
            return settings
        is_near = abs(imu[:3, 3]).max() <= PARAMETERS["imu.position"].limits[1]
        if has_odometry and settings.imu_mounting_rpy_deg is None:
            settings = replace(settings, imu_mounting_rpy_deg=(0.0, 0.0, 0.0))
        is_news = is_near and (has_odometry or imu[:3, 3].any()) and not settings.imu_position
        return replace(settings, imu_position=tuple(imu[:3, 3])) if is_news else settings


def _no_transform(imu_frame: str, base_frame: str) -> Finding:
    return Finding(
        "no_transform",
        f"No static transform joins the IMU's frame {imu_frame!r:.80} to {base_frame!r:.80}, so "
        "the attitude is the IMU's own. Publish one on /tf_static, or set imu.mounting_rpy_deg.",
    )
