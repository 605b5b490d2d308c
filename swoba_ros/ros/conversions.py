"""Estimates as ROS messages, and the few conversions back."""

import math
from dataclasses import replace
from importlib import import_module

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import (
    PoseWithCovariance,
    PoseWithCovarianceStamped,
    Quaternion,
    TransformStamped,
    Vector3,
)
from sensor_msgs.msg import Imu
from std_msgs.msg import Header
from transforms3d.euler import quat2euler
from transforms3d.quaternions import quat2mat

from swoba_ros.inputs.stamps import header_time
from swoba_ros.navigation.rotations import Array, rpy_covariance, to_quaternion
from swoba_ros.result import Estimate

# In m^2: the position is not known, yet a filter can still invert the covariance.
UNKNOWN_POSITION_VARIANCE = 1e9
# As the first entry of a covariance in sensor_msgs/Imu.
_ABSENT = -1.0


def message_class(type_name: str) -> type | None:
    """The class of a type such as "tf2_msgs/msg/TFMessage", if its package is installed."""
    module, _, name = type_name.rpartition("/")
    try:
        return getattr(import_module(module.replace("/", ".")), name, None)
    except ImportError:
        return None


def to_time(stamp: float) -> Time:
    sec, nanosec = header_time(stamp)
    return Time(sec=sec, nanosec=nanosec)


def to_seconds(time: Time) -> float:
    return time.sec + 1e-9 * time.nanosec


def attitude_of(q: Quaternion) -> Array:
    return quat2mat([q.w, q.x, q.y, q.z])


def yaw_of(q: Quaternion) -> float:
    """Of any four numbers: another node's quaternion may be zero or NaN."""
    wxyz = q.w, q.x, q.y, q.z
    return quat2euler(wxyz)[2] if math.isfinite(sum(wxyz)) else math.nan


def pose_message(
    estimate: Estimate, frame: str, position_from: PoseWithCovariance | None = None
) -> PoseWithCovarianceStamped:
    """The attitude as a pose, at another pose's position or at an unknown one."""
    message = PoseWithCovarianceStamped(header=_header(estimate, frame))
    covariance = UNKNOWN_POSITION_VARIANCE * np.eye(6)
    covariance[3:, 3:] = rpy_covariance(estimate.enu_from_base, estimate.covariance)
    if position_from is not None:
        message.pose.pose.position = position_from.pose.position
        covariance[:3, :3] = np.reshape(position_from.covariance, (6, 6))[:3, :3]
    message.pose.pose.orientation = quaternion_of(estimate.enu_from_base)
    message.pose.covariance = covariance.ravel()
    return message


def placed_pose_message(estimate: Estimate, frame: str) -> PoseWithCovarianceStamped:
    """With the estimate's own position, if it has one; `frame` is then the datum's."""
    if not (at := estimate.position):
        return pose_message(estimate, frame)
    place = PoseWithCovariance(covariance=np.diag([*at.sigma_enu**2, 0, 0, 0]).ravel())
    place.pose.position.x, place.pose.position.y, place.pose.position.z = at.enu.tolist()
    return pose_message(replace(estimate, enu_from_base=estimate.world_from_base), frame, place)


def orientation_message(estimate: Estimate, frame: str) -> Imu:
    message = Imu(header=_header(estimate, frame))
    message.orientation = quaternion_of(estimate.enu_from_base)
    message.orientation_covariance = rpy_covariance(
        estimate.enu_from_base, estimate.covariance
    ).ravel()
    message.angular_velocity_covariance[0] = _ABSENT
    message.linear_acceleration_covariance[0] = _ABSENT
    return message


def transform_message(parent: str, child: str, pose: Array) -> TransformStamped:
    message = TransformStamped(header=Header(frame_id=parent), child_frame_id=child)
    x, y, z = np.asarray(pose[:3, 3], float).tolist()
    message.transform.translation = Vector3(x=x, y=y, z=z)
    message.transform.rotation = quaternion_of(pose[:3, :3])
    return message


def _header(estimate: Estimate, frame: str) -> Header:
    return Header(stamp=to_time(estimate.stamp), frame_id=frame)


def quaternion_of(rotation: Array) -> Quaternion:
    x, y, z, w = to_quaternion(rotation).tolist()
    return Quaternion(x=x, y=y, z=z, w=w)
