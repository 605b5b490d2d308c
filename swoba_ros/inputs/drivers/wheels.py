"""The types that odometry comes in. Most covariances are invented, and tell only of being lost."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from swoba_ros.inputs.reports import OdometryReport, from_header
from swoba_ros.inputs.samples import OdometrySamples
from swoba_ros.inputs.streams import ODOMETRY, Make, MessageType

_NO_POSE = (math.nan,) * 7


def _xyz(*vectors: Any) -> list[float]:
    return [value for each in vectors for value in (each.x, each.y, each.z)]


def _read(
    message: Any, twist: Any, variance: float = 0.0, pose: Sequence[float] = _NO_POSE
) -> OdometryReport:
    header = from_header(message.header)
    frame = getattr(message, "child_frame_id", header.frame)
    return OdometryReport(
        header.stamp, frame, [*_xyz(twist.linear, twist.angular), variance, *pose]
    )


def _read_covaried(message: Any, pose: Sequence[float] = _NO_POSE) -> OdometryReport:
    # Wheels state a huge variance on the axes that they do not measure.
    return _read(message, message.twist.twist, min(message.twist.covariance[:15:7]), pose)


def _read_odometry(message: Any) -> OdometryReport:
    position, orientation = message.pose.pose.position, message.pose.pose.orientation
    return _read_covaried(message, [*_xyz(position, orientation), orientation.w])


def _write(odometry: OdometrySamples, make: Make) -> Iterator[tuple[Any, ...]]:
    unknown = np.zeros(36)
    origin = make("geometry_msgs/Point", 0, 0, 0), make("geometry_msgs/Quaternion", 0, 0, 0, 1)
    pose = make("geometry_msgs/PoseWithCovariance", make("geometry_msgs/Pose", *origin), unknown)
    for velocity, yaw_rate in zip(odometry.velocity_base, odometry.yaw_rate, strict=True):
        vectors = (make("geometry_msgs/Vector3", *xyz) for xyz in (velocity, (0, 0, yaw_rate)))
        twist = make("geometry_msgs/Twist", *vectors)
        yield "odom", "base_link", pose, make("geometry_msgs/TwistWithCovariance", twist, unknown)


TYPES = (
    MessageType("nav_msgs/msg/Odometry", ODOMETRY, _read_odometry, write=_write),
    MessageType("geometry_msgs/msg/TwistWithCovarianceStamped", ODOMETRY, _read_covaried),
    MessageType("geometry_msgs/msg/TwistStamped", ODOMETRY, lambda each: _read(each, each.twist)),
)
