"""The IMU's mounting and the lever arm, from the static transforms."""

from dataclasses import replace
from typing import Any

import numpy as np
from transforms3d.quaternions import quat2mat

from swoba_ros.navigation.rotations import Array, to_rpy
from swoba_ros.result import Notice
from swoba_ros.settings import PARAMETERS, Settings

_MOST_FRAMES = 10_000
# The default of gnss.lever_arm_sigma for an arm that was not given.
_UNMEASURED_ARM_SIGMA = (0.5, 0.5, 0.5)


def _name(frame_id: str) -> str:
    """ROS 1 drivers often write a leading slash, which tf ignores."""
    return frame_id.lstrip("/")


class Frames:
    def __init__(self) -> None:
        # Each frame's parent, and its pose there as a 4x4 matrix.
        self._parents: dict[str, tuple[str, Array]] = {}

    def add(self, message: Any) -> None:
        """Take in a `tf2_msgs/TFMessage`. A transform that is no pose is left out, as tf does."""
        for item in message.transforms:
            shift, turn = item.transform.translation, item.transform.rotation
            numbers = np.array([shift.x, shift.y, shift.z, turn.w, turn.x, turn.y, turn.z])
            is_pose = (abs(numbers) < 1e9).all() and abs(np.linalg.norm(numbers[3:]) - 1) < 0.1
            child = _name(item.child_frame_id)
            if is_pose and (child in self._parents or len(self._parents) < _MOST_FRAMES):
                pose = np.eye(4)
                pose[:3, :3], pose[:3, 3] = quat2mat(numbers[3:]), numbers[:3]
                self._parents[child] = _name(item.header.frame_id), pose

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
