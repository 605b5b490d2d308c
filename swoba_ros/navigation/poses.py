"""Poses and twists of base_frame, as the fields of `nav_msgs/Odometry` have them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from swoba_ros.navigation.rotations import Array, apply, to_quaternion, transposed

_FIRST, _SECOND = (..., range(3), range(3)), (..., range(3, 6), range(3, 6))


class Poses(NamedTuple):
    # The position and the quaternion; the linear and the angular velocity; and 36 numbers for each.
    pose: Array
    twist: Array
    pose_covariance: Array
    twist_covariance: Array

    @classmethod
    def of(
        cls,
        enu: Array,
        world_from_base: Array,
        twist: Array,
        position_variance: Array,
        rpy_covariance: Array,
        velocity_variance_enu: Array,
        rate_variance: Array,
    ) -> Poses:
        of_pose, of_twist = np.zeros((2, len(enu), 6, 6))
        of_pose[_FIRST], of_pose[:, 3:, 3:] = position_variance, rpy_covariance
        of_twist[_FIRST] = apply(transposed(world_from_base) ** 2, velocity_variance_enu)
        of_twist[_SECOND] = rate_variance
        pose = np.hstack([enu, to_quaternion(world_from_base)])
        return cls(pose, twist, of_pose.reshape(-1, 36), of_twist.reshape(-1, 36))
