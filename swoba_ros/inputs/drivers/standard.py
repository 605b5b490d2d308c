"""The types of sensor_msgs, geometry_msgs and nav_msgs."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from swoba_ros.inputs.reports import ImuReport, Report, from_header, sigmas
from swoba_ros.inputs.samples import FixSamples, ImuSamples, VelocitySamples
from swoba_ros.inputs.streams import ACCEL, FIX, IMU, VELOCITY, Make, MessageType

_NO_FIX = -1
_GPS_SERVICE, _DIAGONAL_KNOWN = 1, 2


def read_imu(message: Any) -> ImuReport:
    stamp, w, f = message.header.stamp, message.angular_velocity, message.linear_acceleration
    reading = w.x, w.y, w.z, f.x, f.y, f.z
    seconds = stamp.sec + 1e-9 * stamp.nanosec
    return ImuReport(seconds, stamp.nanosec, message.header.frame_id, reading)


def read_fix(message: Any) -> Report:
    """`sensor_msgs/NavSatFix`, or the same fields of `gps_msgs/GPSFix`."""
    report, status = from_header(message.header), message.status.status
    # Since Jazzy a driver that never sets the status sends -2, unknown: that is no verdict.
    report.has_fix, report.status = status != _NO_FIX, status
    report.position = message.latitude, message.longitude, message.altitude
    report.position_sigma = sigmas(message.position_covariance, 3)
    return report


def _read_vector(message: Any, vector: Any) -> Report:
    report = from_header(message.header)
    report.velocity_enu = vector.x, vector.y, vector.z
    return report


def _read_covaried_twist(message: Any) -> Report:
    report, covariance = _read_vector(message, message.twist.twist.linear), message.twist.covariance
    report.velocity_sigma = sigmas(covariance, 6)
    # Swift's way of saying that it has no velocity.
    report.has_fix = covariance[0] >= 0 or report.velocity_enu != (0, 0, 0)
    return report


def _read_odometry(message: Any) -> Report:
    """Against the type's own rule, some receivers' drivers put the world's axes in its twist."""
    report = _read_covaried_twist(message)
    report.frame = ""
    return report


def _write_imu(imu: ImuSamples, make: Make) -> Iterator[tuple[Any, ...]]:
    unknown = np.zeros(9)
    no_orientation = make("geometry_msgs/Quaternion", 0, 0, 0, 1), np.append(-1.0, np.zeros(8))
    for readings in zip(imu.angular_rate.tolist(), imu.specific_force.tolist(), strict=True):
        rate, force = (make("geometry_msgs/Vector3", *xyz) for xyz in readings)
        yield "base_link", *no_orientation, rate, unknown, force, unknown


def _write_fixes(fixes: FixSamples, make: Make) -> Iterator[tuple[Any, ...]]:
    status = make("sensor_msgs/NavSatStatus", 0, _GPS_SERVICE)
    columns = fixes.latitude_deg, fixes.longitude_deg, fixes.altitude, fixes.sigma
    for *place, sigma in zip(*columns, strict=True):
        yield "gps", status, *place, np.diag(np.nan_to_num(sigma) ** 2).ravel(), _DIAGONAL_KNOWN


def _write_velocities(velocities: VelocitySamples, make: Make) -> Iterator[tuple[Any, ...]]:
    no_turn = make("geometry_msgs/Vector3", 0, 0, 0)
    for velocity, sigma in zip(velocities.velocity_enu, velocities.sigma, strict=True):
        twist = make("geometry_msgs/Twist", make("geometry_msgs/Vector3", *velocity), no_turn)
        covariance = np.diag([*np.nan_to_num(sigma) ** 2, -1, -1, -1]).ravel()
        yield "gps", make("geometry_msgs/TwistWithCovariance", twist, covariance)


TYPES = (
    MessageType("sensor_msgs/msg/Imu", IMU, read_imu, write=_write_imu),
    MessageType("sensor_msgs/msg/Imu", ACCEL, read_imu),
    MessageType("sensor_msgs/msg/NavSatFix", FIX, read_fix, write=_write_fixes),
    MessageType(
        "geometry_msgs/msg/TwistWithCovarianceStamped",
        VELOCITY,
        _read_covaried_twist,
        is_generic=True,
        has_any_axes=True,
        write=_write_velocities,
    ),
    MessageType(
        "geometry_msgs/msg/TwistStamped",
        VELOCITY,
        lambda message: _read_vector(message, message.twist.linear),
        is_generic=True,
        has_any_axes=True,
    ),
    MessageType(
        "geometry_msgs/msg/Vector3Stamped",
        VELOCITY,
        lambda message: _read_vector(message, message.vector),
        is_generic=True,
        has_any_axes=True,
    ),
    MessageType(
        "nav_msgs/msg/Odometry", VELOCITY, _read_odometry, is_generic=True, has_any_axes=True
    ),
)
