"""The types that odometry comes in. Their covariances are not read, as most are invented."""

import struct
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from swoba_ros.messages.batch import ReceivedTwists
from swoba_ros.messages.drivers.declaration import Make, MessageType
from swoba_ros.messages.reports import OdometryReport, from_header
from swoba_ros.messages.streams import ODOMETRY
from swoba_ros.messages.wire import Wire
from swoba_ros.samples.kinds import OdometrySamples

_TWIST_AT = 344
_TWIST_OF_ODOMETRY = struct.Struct(f"<{_TWIST_AT}x6d288x")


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


def _read_alike(raw: Sequence[bytes]) -> tuple[ReceivedTwists, str] | None:
    if len(set(map(len, raw))) != 1 or not (first := _ODOMETRY.from_cdr(raw[0])):
        return None
    data = np.frombuffer(b"".join(raw), np.uint8).reshape(len(raw), -1)
    # CDR aligns doubles from the end of its own four bytes. The stamp follows those.
    doubles_at = (len(raw[0]) - _TWIST_OF_ODOMETRY.size - 4) // 8 * 8 + 4
    framing = data[:, np.r_[:4, 12:doubles_at]]
    if (framing != framing[0]).any():
        return None
    stamps = data[:, 4:12].copy().view("<i4, <u4")[:, 0]
    twist = data[:, doubles_at + _TWIST_AT :][:, :48].copy().view("<f8")
    return ReceivedTwists.of(
        stamps["f0"] + 1e-9 * stamps["f1"], velocity=twist[:, :3], angular_rate=twist[:, 3:]
    ), first.frame


def _write(odometry: OdometrySamples, make: Make) -> Iterator[tuple[Any, ...]]:
    unknown = np.zeros(36)
    origin = make("geometry_msgs/Point", 0, 0, 0), make("geometry_msgs/Quaternion", 0, 0, 0, 1)
    pose = make("geometry_msgs/PoseWithCovariance", make("geometry_msgs/Pose", *origin), unknown)
    for velocity, yaw_rate in zip(odometry.velocity_base, odometry.yaw_rate, strict=True):
        vectors = (make("geometry_msgs/Vector3", *xyz) for xyz in (velocity, (0, 0, yaw_rate)))
        twist = make("geometry_msgs/Twist", *vectors)
        yield "odom", "base_link", pose, make("geometry_msgs/TwistWithCovariance", twist, unknown)


_ODOMETRY = MessageType(
    "nav_msgs/msg/Odometry", ODOMETRY, _read_covaried, _from_cdr, _read_alike, write=_write
)
TYPES = (
    _ODOMETRY,
    MessageType("geometry_msgs/msg/TwistWithCovarianceStamped", ODOMETRY, _read_covaried),
    MessageType("geometry_msgs/msg/TwistStamped", ODOMETRY, lambda each: _read(each, each.twist)),
)
