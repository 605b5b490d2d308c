"""The receiver's own velocity, from sbg_driver."""

from typing import Any

from swoba_ros.inputs.reports import Report, from_header
from swoba_ros.inputs.streams import VELOCITY, MessageType, definition

_GPS_VEL = definition(
    """
    std_msgs/Header header, uint32 _, sbg_driver/SbgGpsVelStatus status, uint32 _,
    geometry_msgs/Vector3 velocity, geometry_msgs/Vector3 velocity_accuracy, float32[2] _
    """,
    **{"sbg_driver/SbgGpsVelStatus": "uint8 vel_status, uint8 vel_type"},
)
_COMPUTED = _NO_SOLUTION = 0


def _read(message: Any) -> Report:
    report, velocity, sigma = (
        from_header(message.header),
        message.velocity,
        message.velocity_accuracy,
    )
    report.has_fix = (
        message.status.vel_status == _COMPUTED and message.status.vel_type != _NO_SOLUTION
    )
    report.velocity_enu = velocity.x, velocity.y, velocity.z
    report.velocity_sigma = sigma.x, sigma.y, sigma.z
    # It names the IMU's frame, not the antenna's.
    report.frame = ""
    return report


# ENU or NED, as the driver's use_enu has it.
GPS_VEL = MessageType(
    "sbg_driver/msg/SbgGpsVel", VELOCITY, _read, has_any_axes=True, definitions=(_GPS_VEL,)
)
