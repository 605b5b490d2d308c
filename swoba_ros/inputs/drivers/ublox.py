"""The types of ublox_msgs, and of ublox_dgnss's ublox_ubx_msgs."""

from typing import Any

from swoba_ros.inputs.reports import Report, from_header
from swoba_ros.inputs.streams import VELOCITY, MessageType, definition

_NAV_PVT = """
uint32 i_tow, uint8[16] _, uint8 fix_type, uint8 flags, uint8[2] _, int32 lon, int32 lat,
int32 height, int32 _, uint32 h_acc, uint32 v_acc, int32 vel_n, int32 vel_e, int32 vel_d,
int32[2] _, uint32 s_acc, uint8[20] _
"""
_NAV_VELNED = """
uint32 i_tow, int32 vel_n, int32 vel_e, int32 vel_d, uint32[3] _, uint32 s_acc, uint32 _
"""
_UBX_NAV_PVT = definition(
    """
    std_msgs/Header header, uint32 _, uint8[11] _, uint32[2] _, ublox_ubx_msgs/GpsFix gps_fix,
    bool gnss_fix_ok, uint8[8] _, int32 lon, int32 lat, int32 height, int32 _, uint32 h_acc,
    uint32 v_acc, int32 vel_n, int32 vel_e, int32 vel_d, int32[2] _, uint32 s_acc, uint8[16] _
    """,
    **{"ublox_ubx_msgs/GpsFix": "uint8 fix_type"},
)
_UBX_NAV_VELNED = definition(f"std_msgs/Header header, {_NAV_VELNED}")


def _field(message: Any, name: str, older_name: str) -> Any:
    return getattr(message, name if hasattr(message, name) else older_name)


def _read_velocity(message: Any, unit: float) -> Report:
    """The ROS 1 driver spells these fields in camel case."""
    if hasattr(message, "header"):
        report = from_header(message.header)
    else:
        report = Report(receiver_time=1e-3 * _field(message, "i_tow", "iTOW"))
    sigma = unit * _field(message, "s_acc", "sAcc")
    report.velocity_sigma = sigma, sigma, sigma
    report.velocity_enu = (
        unit * _field(message, "vel_e", "velE"),
        unit * _field(message, "vel_n", "velN"),
        -unit * _field(message, "vel_d", "velD"),
    )
    return report


def _read_nav_velned(message: Any) -> Report:
    return _read_velocity(message, unit=1e-2)


def _read_nav_pvt(message: Any) -> Report:
    report = _read_velocity(message, unit=1e-3)
    if hasattr(message, "gps_fix"):
        fix_type, is_ok = message.gps_fix.fix_type, message.gnss_fix_ok
    else:
        fix_type, is_ok = _field(message, "fix_type", "fixType"), message.flags & 1
    # Fix types: 2 is 2D, 3 is 3D, 4 is with dead reckoning.
    report.has_fix = fix_type in (2, 3, 4) and bool(is_ok)
    report.position = 1e-7 * message.lat, 1e-7 * message.lon, 1e-3 * message.height
    level, up = 1e-3 * _field(message, "h_acc", "hAcc"), 1e-3 * _field(message, "v_acc", "vAcc")
    report.position_sigma = level, level, up
    return report.without_vertical() if fix_type == 2 else report


NAV_PVT = MessageType(
    "ublox_msgs/msg/NavPVT", VELOCITY, _read_nav_pvt, definitions=(definition(_NAV_PVT),)
)
NAV_VELNED = MessageType(
    "ublox_msgs/msg/NavVELNED",
    VELOCITY,
    _read_nav_velned,
    definitions=(definition(_NAV_VELNED),),
)
UBX_NAV_PVT = MessageType(
    "ublox_ubx_msgs/msg/UBXNavPVT", VELOCITY, _read_nav_pvt, definitions=(_UBX_NAV_PVT,)
)
UBX_NAV_VELNED = MessageType(
    "ublox_ubx_msgs/msg/UBXNavVelNED", VELOCITY, _read_nav_velned, definitions=(_UBX_NAV_VELNED,)
)
