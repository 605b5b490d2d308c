"""The message types that carry a GNSS velocity. No driver's package is imported."""

import math
from typing import Any

from swoba_ros.inputs.reports import Report, from_header, read_fix, sigmas
from swoba_ros.inputs.track import TrackConvention
from swoba_ros.settings import Triple

# Types that anything may publish, in any axes.
GENERIC_TYPES = (
    "geometry_msgs/msg/TwistWithCovarianceStamped",
    "geometry_msgs/msg/TwistStamped",
    "geometry_msgs/msg/Vector3Stamped",
)
# Types that only a receiver publishes, the most telling first. gps_common is ROS 1's gps_msgs.
RECEIVER_TYPES = (
    "ublox_msgs/msg/NavPVT",
    "px4_msgs/msg/SensorGps",
    "ublox_msgs/msg/NavVELNED",
    "gps_msgs/msg/GPSFix",
    "gps_common/msg/GPSFix",
)
VELOCITY_TYPES = GENERIC_TYPES + RECEIVER_TYPES

_SIGMAS_IN_95_PERCENT = 1.96


class VelocityReader:
    def __init__(self, velocity_frame: str) -> None:
        self._is_ned = velocity_frame == "ned"
        self.track = TrackConvention()

    def read(self, type_name: str, message: Any) -> Report:
        match type_name.rpartition("/")[2]:
            case "TwistWithCovarianceStamped":
                twist = message.twist
                report = self._generic(message, twist.twist.linear, sigmas(twist.covariance, 6))
                # Swift's way of saying that it has no velocity.
                report.has_fix = twist.covariance[0] >= 0 or report.velocity_enu != (0, 0, 0)
                return report
            case "TwistStamped":
                return self._generic(message, message.twist.linear)
            case "Vector3Stamped":
                return self._generic(message, message.vector)
            case "GPSFix":
                return self._gps_fix(message)
            case "NavPVT":
                return _nav_pvt(message)
            case "NavVELNED":
                return _ublox_velocity(message, unit=1e-2)
            case "SensorGps":
                return _sensor_gps(message)
        raise ValueError(f"{type_name} is not one of {', '.join(VELOCITY_TYPES)}")

    def _generic(self, message: Any, vector: Any, sigma: Triple | None = None) -> Report:
        report = from_header(message.header)
        x, y, z = sigma or report.velocity_sigma
        if self._is_ned:
            report.velocity_enu, report.velocity_sigma = (vector.y, vector.x, -vector.z), (y, x, z)
        else:
            report.velocity_enu, report.velocity_sigma = (vector.x, vector.y, vector.z), (x, y, z)
        return report

    def _gps_fix(self, message: Any) -> Report:
        report = read_fix(message)
        report.velocity_enu = math.nan, math.nan, message.climb
        report.speed_and_track = message.speed, message.track
        self.track.learn(report)
        level, up = message.err_speed, message.err_climb
        level, up = level / _SIGMAS_IN_95_PERCENT, up / _SIGMAS_IN_95_PERCENT
        report.velocity_sigma = level, level, up
        return report


def _field(message: Any, name: str, older_name: str) -> Any:
    return getattr(message, name if hasattr(message, name) else older_name)


def _ublox_velocity(message: Any, unit: float) -> Report:
    """The ROS 1 driver spells these fields in camel case."""
    sigma = unit * _field(message, "s_acc", "sAcc")
    return Report(
        receiver_time=1e-3 * _field(message, "i_tow", "iTOW"),
        velocity_enu=(
            unit * _field(message, "vel_e", "velE"),
            unit * _field(message, "vel_n", "velN"),
            -unit * _field(message, "vel_d", "velD"),
        ),
        velocity_sigma=(sigma, sigma, sigma),
    )


def _nav_pvt(message: Any) -> Report:
    report = _ublox_velocity(message, unit=1e-3)
    # Fix types: 2 is 2D, 3 is 3D, 4 is with dead reckoning. The first flag is "fix OK".
    fix_type = _field(message, "fix_type", "fixType")
    report.has_fix = fix_type in (2, 3, 4) and bool(message.flags & 1)
    report.position = 1e-7 * message.lat, 1e-7 * message.lon, 1e-3 * message.height
    level, up = 1e-3 * _field(message, "h_acc", "hAcc"), 1e-3 * _field(message, "v_acc", "vAcc")
    report.position_sigma = level, level, up
    return _without_vertical(report) if fix_type == 2 else report


def _sensor_gps(message: Any) -> Report:
    if hasattr(message, "latitude_deg"):
        position = message.latitude_deg, message.longitude_deg, message.altitude_ellipsoid_m
    else:  # Before PX4 1.15.
        position = 1e-7 * message.lat, 1e-7 * message.lon, 1e-3 * message.alt_ellipsoid
    velocity_enu = message.vel_e_m_s, message.vel_n_m_s, -message.vel_d_m_s
    sigma = message.s_variance_m_s  # In m/s, whatever its name says.
    report = Report(
        receiver_time=1e-6 * message.timestamp,
        # From 2D to RTK; 8 is extrapolated.
        has_fix=2 <= message.fix_type <= 6,
        velocity_enu=velocity_enu if message.vel_ned_valid else (math.nan,) * 3,
        velocity_sigma=(sigma, sigma, sigma),
        position=position,
        position_sigma=(message.eph, message.eph, message.epv),
    )
    return _without_vertical(report) if message.fix_type == 2 else report


def _without_vertical(report: Report) -> Report:
    if report.velocity_enu:
        report.velocity_enu = (*report.velocity_enu[:2], math.nan)
    return report
