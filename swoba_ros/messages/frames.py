"""The IMU's mounting and the lever arm, from the transforms that do not change."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from transforms3d.quaternions import quat2mat

from swoba_ros.navigation.rotations import Array, to_rpy
from swoba_ros.result import Notice
from swoba_ros.settings import PARAMETERS, Settings

_MOST_FRAMES = 10_000
# Seconds for which a transform on /tf must stay the same to count.
_STEADY_S = 0.4
# The default of gnss.lever_arm_sigma for an arm that was not given.
_UNMEASURED_ARM_SIGMA = (0.5, 0.5, 0.5)


def _name(frame_id: str) -> str:
    """ROS 1 drivers often write a leading slash, which tf ignores."""
    return frame_id.lstrip("/")


def _poses(message: Any) -> Iterator[tuple[str, str, Array]]:
    """Child, parent and pose, from a TFMessage. What is no pose is left out, as tf does."""
    for item in message.transforms:
        shift, turn = item.transform.translation, item.transform.rotation
        numbers = np.array([shift.x, shift.y, shift.z, turn.w, turn.x, turn.y, turn.z])
        if (abs(numbers) < 1e9).all() and abs(np.linalg.norm(numbers[3:]) - 1) < 0.1:
            pose = np.eye(4)
            pose[:3, :3], pose[:3, 3] = quat2mat(numbers[3:]), numbers[:3]
            yield _name(item.child_frame_id), _name(item.header.frame_id), pose


class Frames:
    def __init__(self, base_frame: str = "") -> None:
        self._base_frame = _name(base_frame)
        # Of /tf: each frame's first parent and pose, and when; or None once that has changed.
        self._sightings: dict[str, tuple[str, Array, float] | None] = {}
        # Each frame's parent, and its pose there as a 4x4 matrix.
        self._parents: dict[str, tuple[str, Array]] = {}

    def add(self, message: Any) -> None:
        """Take in a message from /tf_static."""
        for child, parent, pose in _poses(message):
            if child in self._parents or len(self._parents) < _MOST_FRAMES:
                self._parents[child] = parent, pose
                self._sightings.pop(child, None)

    def add_moving(self, message: Any, received: float) -> bool:
        """Take in one from /tf. Returns whether a transform has come to count, or ceased to."""
        count = len(self._parents)
        for child, parent, pose in _poses(message):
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

    def needs_moving(self, frame: str) -> bool:
        """Whether /tf may yet place this frame, or has done so."""
        if not _name(frame):
            return False
        is_adrift = self.pose(frame, self._base_frame) is None
        return is_adrift or any(each in self._sightings for each in self._ancestors(_name(frame)))

    def pose(self, frame: str, within: str) -> Array | None:
        """The pose of one frame within another, if a chain joins them."""
        from_frame, from_within = self._ancestors(_name(frame)), self._ancestors(_name(within))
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
    ) -> tuple[Settings, Notice | None]:
        """The settings with what they leave unset taken from tf; a warning if the IMU is adrift."""
        base = settings.base_frame
        imu = self.pose(imu_frame, base) if _name(imu_frame) else np.eye(4)
        if imu is None:
            is_unknown = settings.imu_mounting_rpy_deg is None
            return settings, _no_transform(imu_frame, base) if is_unknown else None
        if settings.imu_mounting_rpy_deg is None and not np.allclose(imu[:3, :3], np.eye(3)):
            # mat2euler loses the roll and the yaw of an IMU that stands on its end.
            mounting_rpy_deg = np.degrees(to_rpy(imu[:3, :3]))
            settings = replace(settings, imu_mounting_rpy_deg=tuple(mounting_rpy_deg))

        antenna = self.pose(antenna_frame, base) if _name(antenna_frame) else None
        if settings.gnss_lever_arm is None and antenna is not None and _name(imu_frame):
            lever_arm = antenna[:3, 3] - imu[:3, 3]
            if 0 < abs(lever_arm).max() <= PARAMETERS["gnss.lever_arm"].limits[1]:
                settings = replace(settings, gnss_lever_arm=tuple(lever_arm))
                # A driver that names the base has not been told where the antenna is.
                if _name(antenna_frame) == _name(base) and settings.gnss_lever_arm_sigma is None:
                    settings = replace(settings, gnss_lever_arm_sigma=_UNMEASURED_ARM_SIGMA)
        return settings, None

    def with_imu_placed(self, settings: Settings, imu_frame: str) -> Settings:
        """For odometry. A driver that names the base has not been told where the IMU is."""
        imu = self.pose(imu_frame, settings.base_frame)
        if imu is None or _name(imu_frame) == _name(settings.base_frame):
            return settings
        is_near = abs(imu[:3, 3]).max() <= PARAMETERS["imu.position"].limits[1]
        return replace(
            settings,
            imu_mounting_rpy_deg=settings.imu_mounting_rpy_deg or (0.0, 0.0, 0.0),
            imu_position=settings.imu_position or (tuple(imu[:3, 3]) if is_near else None),
        )


def _no_transform(imu_frame: str, base_frame: str) -> Notice:
    return Notice(
        "no_transform",
        f"No static transform joins the IMU's frame {imu_frame!r:.80} to {base_frame!r:.80}, so "
        "the attitude is the IMU's own. Publish one on /tf_static, or set imu.mounting_rpy_deg.",
    )
