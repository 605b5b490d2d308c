"""The types of px4_msgs."""

import math
from typing import Any

from swoba_ros.inputs.reports import ImuReport, Report
from swoba_ros.inputs.streams import IMU, VELOCITY, MessageType, definition

# px4_msgs/SensorGps changes with each release, and the message's size tells which it is.
_PX4_INTEGER_PLACE = "uint32 _, int32 lat, int32 lon, int32 _, int32 alt_ellipsoid"
_PX4_FLOAT_PLACE = """
uint64 _, uint32 _, float64 latitude_deg, float64 longitude_deg, float64 _,
float64 altitude_ellipsoid_m
"""
_PX4 = """
uint64 timestamp, {place}, float32 s_variance_m_s, float32 _, uint8 fix_type, float32 eph,
float32 epv, uint32[7] _, float32 vel_n_m_s, float32 vel_e_m_s, float32 vel_d_m_s, float32 _,
bool vel_ned_valid, int32 _, uint64 _, uint8[{rest}] _
"""
_SENSOR_GPS = [
    _PX4.format(place=_PX4_FLOAT_PLACE, rest=23),  # 1.15 and 1.16
    _PX4.format(place=_PX4_FLOAT_PLACE, rest=27),  # 1.17
    _PX4.format(place=_PX4_FLOAT_PLACE, rest=40),  # 1.18
    _PX4.format(place=f"uint64 _, {_PX4_INTEGER_PLACE}", rest=21),  # 1.14
    _PX4.format(place=_PX4_INTEGER_PLACE, rest=16),  # 1.13
]
# The same from 1.13 on, but for the number of its last bytes.
_SENSOR_COMBINED = """
uint64 timestamp, float32[3] gyro_rad, uint32[2] _, float32[3] accelerometer_m_s2, uint8[{rest}] _
"""


def _read_sensor_combined(message: Any) -> ImuReport:
    """Its axes are forward, right and down."""
    (x, y, z), (u, v, w) = message.gyro_rad.tolist(), message.accelerometer_m_s2.tolist()
    microseconds = message.timestamp
    return ImuReport(microseconds / 1e6, microseconds % 10**6 * 1000, "", (x, -y, -z, u, -v, -w))


def _read_sensor_gps(message: Any) -> Report:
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
    return report.without_vertical() if message.fix_type == 2 else report


SENSOR_GPS = MessageType(
    "px4_msgs/msg/SensorGps",
    VELOCITY,
    _read_sensor_gps,
    definitions=tuple(map(definition, _SENSOR_GPS)),
)
SENSOR_COMBINED = MessageType(
    "px4_msgs/msg/SensorCombined",
    IMU,
    _read_sensor_combined,
    definitions=tuple(definition(_SENSOR_COMBINED.format(rest=rest)) for rest in (5, 9)),
)
