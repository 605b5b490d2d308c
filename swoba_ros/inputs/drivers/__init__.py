"""The message types that are read, a declaration each. No driver's package is imported."""

from functools import cache

from swoba_ros.inputs.drivers import fixposition, gps_umd, px4, sbg, standard, ublox, wheels
from swoba_ros.inputs.streams import MessageType, Stream

# Within a stream, the most telling first.
MESSAGE_TYPES: tuple[MessageType, ...] = (
    *standard.TYPES,
    px4.SENSOR_COMBINED,
    fixposition.FPA_IMU,
    ublox.UBX_NAV_PVT,
    ublox.UBX_NAV_VELNED,
    sbg.GPS_VEL,
    ublox.NAV_PVT,
    px4.SENSOR_GPS,
    ublox.NAV_VELNED,
    *gps_umd.TYPES,
    *wheels.TYPES,
)


@cache
def types_of(stream: Stream) -> dict[str, MessageType]:
    """By name. A type may serve several streams."""
    return {kind.name: kind for kind in MESSAGE_TYPES if kind.stream is stream}
