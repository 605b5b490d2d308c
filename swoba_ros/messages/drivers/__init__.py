"""The message types that are read, a declaration each. No driver's package is imported."""

from swoba_ros.messages.drivers import gps_umd, px4, standard, ublox
from swoba_ros.messages.drivers.declaration import MessageType
from swoba_ros.messages.streams import Stream

# Within a stream, the most telling first.
MESSAGE_TYPES: dict[str, MessageType] = {
    kind.name: kind
    for kind in (
        *standard.TYPES,
        ublox.NAV_PVT,
        px4.SENSOR_GPS,
        ublox.NAV_VELNED,
        *gps_umd.TYPES,
    )
}


def types_of(stream: Stream) -> list[str]:
    return [name for name, kind in MESSAGE_TYPES.items() if kind.stream is stream]
