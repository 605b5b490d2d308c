"""The types that odometry comes in. Their covariances are not read, as most are invented."""

import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

from swoba_ros.messages.drivers.declaration import Make, MessageType
from swoba_ros.messages.reports import OdometryReport, from_header
from swoba_ros.messages.streams import ODOMETRY
from swoba_ros.messages.wire import Wire
from swoba_ros.samples.kinds import OdometrySamples

_TWIST_OF_ODOMETRY = struct.Struct("<344x6d288x")


def _read(message: Any, twist: Any) -> OdometryReport:
    header, linear, angular = from_header(message.header), twist.linear, twist.angular
    frame = getattr(message, "child_frame_id", header.frame)
    return OdometryReport(
        header.stamp, frame, (linear.x, linear.y, linear.z), (angular.x, angular.y, angular.z)
    )


def _read_covaried(message: Any) -> OdometryReport:
    return _read(message, message.twist.twist)


def _from_cdr(wire: Wire) -> OdometryReport:
    frame, twist = wire.text(), wire.last_fields(_TWIST_OF_ODOMETRY)
    return OdometryReport(wire.stamp, frame, twist[:3], twist[3:])


def _write(odometry: OdometrySamples, make: Make) -> Iterator[tuple[Any, ...]]:
    unknown = np.zeros(36)
    origin = make("geometry_msgs/Point", 0, 0, 0), make("geometry_msgs/Quaternion", 0, 0, 0, 1)
    pose = make("geometry_msgs/PoseWithCovariance", make("geometry_msgs/Pose", *origin), unknown)
    for velocity, yaw_rate in zip(odometry.velocity_base, odometry.yaw_rate, strict=True):
        vectors = (make("geometry_msgs/Vector3", *xyz) for xyz in (velocity, (0, 0, yaw_rate)))
        twist = make("geometry_msgs/Twist", *vectors)
        yield "odom", "base_link", pose, make("geometry_msgs/TwistWithCovariance", twist, unknown)


TYPES = (
    MessageType("nav_msgs/msg/Odometry", ODOMETRY, _read_covaried, _from_cdr, write=_write),
    MessageType("geometry_msgs/msg/TwistWithCovarianceStamped", ODOMETRY, _read_covaried),
    MessageType("geometry_msgs/msg/TwistStamped", ODOMETRY, lambda each: _read(each, each.twist)),
)
