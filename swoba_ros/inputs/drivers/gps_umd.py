"""`GPSFix`: of gps_msgs, which in ROS 1 is gps_common."""

import math
from typing import Any

from swoba_ros.inputs.drivers.standard import read_fix
from swoba_ros.inputs.reports import Report
from swoba_ros.inputs.streams import VELOCITY, MessageType, definition

_GPS_FIX = """
std_msgs/Header header, gps_msgs/GPSStatus status, float64 latitude, float64 longitude,
float64 altitude, float64 track, float64 speed, float64 climb, float64[13] _, float64 err_speed,
float64 err_climb, float64[4] _, float64[9] position_covariance, uint8 _
"""
_GPS_STATUS = """
std_msgs/Header _, uint16 _, int32[] _, uint16 _, int32[] _, int32[] _, int32[] _, int32[] _,
int16 status, uint16[3] _
"""
_DEFINITION = definition(_GPS_FIX, **{"gps_msgs/GPSStatus": _GPS_STATUS})
_SIGMAS_IN_95_PERCENT = 1.96


def _read(message: Any) -> Report:
    report = read_fix(message)
    report.velocity_enu = math.nan, math.nan, message.climb
    report.speed_and_track = message.speed, message.track
    level, up = (each / _SIGMAS_IN_95_PERCENT for each in (message.err_speed, message.err_climb))
    report.velocity_sigma = level, level, up
    return report


TYPES = (
    MessageType("gps_msgs/msg/GPSFix", VELOCITY, _read, definitions=(_DEFINITION,)),
    MessageType("gps_common/msg/GPSFix", VELOCITY, _read),
)
