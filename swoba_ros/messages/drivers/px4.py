"""The types of px4_msgs."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from swoba_ros.messages.batch import ReceivedImu
from swoba_ros.messages.drivers.declaration import MessageType, definition
from swoba_ros.messages.reports import Report
from swoba_ros.messages.streams import IMU, VELOCITY
from swoba_ros.navigation.rotations import Array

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
# The start of a SensorCombined in CDR, which is the same from 1.13 on.
_COMBINED = np.dtype(
    {
        "names": ["microseconds", "rate", "force"],
        "formats": ["<u8", "<3f4", "<3f4"],
        "offsets": [4, 12, 32],
        "itemsize": 48,
    }
)
_FLU_FROM_FRD = (1.0, -1.0, -1.0)


def _read_sensor_combined(raw: Sequence[bytes], ros1: bool) -> tuple[ReceivedImu, Array, str]:
    size = _COMBINED.itemsize
    readable = np.array([size < len(each) <= size + 8 and each[1] == 1 for each in raw], bool)
    fields = np.frombuffer(b"".join(each[:size].ljust(size) for each in map(bytes, raw)), _COMBINED)
    with np.errstate(invalid="ignore"):
        imu = ReceivedImu.of(
            fields["microseconds"] / 1e6,
            angular_rate=fields["rate"] * _FLU_FROM_FRD,
            specific_force=fields["force"] * _FLU_FROM_FRD,
            nanosec=fields["microseconds"] % 10**6 * 1000,
        )
    return imu, readable & (not ros1), ""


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
SENSOR_COMBINED = MessageType("px4_msgs/msg/SensorCombined", IMU, read_bytes=_read_sensor_combined)
