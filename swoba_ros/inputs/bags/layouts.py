"""The wire layouts of drivers' messages, for bags that carry no definitions (Humble and older).

A field that is not read is named `_`, with a count where several of one type follow each other.
"""

_GPS_FIX = """
std_msgs/Header header, gps_msgs/GPSStatus status, float64 latitude, float64 longitude,
float64 altitude, float64 track, float64 speed, float64 climb, float64[13] _, float64 err_speed,
float64 err_climb, float64[4] _, float64[9] position_covariance, uint8 _
"""
_GPS_STATUS = """
std_msgs/Header _, uint16 _, int32[] _, uint16 _, int32[] _, int32[] _, int32[] _, int32[] _,
int16 status, uint16[3] _
"""
_NAV_PVT = """
uint32 i_tow, uint8[16] _, uint8 fix_type, uint8 flags, uint8[2] _, int32 lon, int32 lat,
int32 height, int32 _, uint32 h_acc, uint32 v_acc, int32 vel_n, int32 vel_e, int32 vel_d,
int32[2] _, uint32 s_acc, uint8[20] _
"""
_NAV_VELNED = """
uint32 i_tow, int32 vel_n, int32 vel_e, int32 vel_d, uint32[3] _, uint32 s_acc, uint32 _
"""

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


def _definition(layout: str) -> str:
    fields = (field.split() for field in layout.split(","))
    return "".join(
        f"{kind} {f'unread{number}' if name == '_' else name}\n"
        for number, (kind, name) in enumerate(fields)
    )


# The definitions that a type may have, in .msg form.
DEFINITIONS = {
    "gps_msgs/msg/GPSFix": [
        f"{_definition(_GPS_FIX)}{'=' * 80}\nMSG: gps_msgs/GPSStatus\n{_definition(_GPS_STATUS)}"
    ],
    "ublox_msgs/msg/NavPVT": [_definition(_NAV_PVT)],
    "ublox_msgs/msg/NavVELNED": [_definition(_NAV_VELNED)],
    "px4_msgs/msg/SensorGps": [_definition(layout) for layout in _SENSOR_GPS],
}
