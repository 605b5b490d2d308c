"""Each mistake's code and its fix."""

from swoba_ros.result import Notice

GYRO_UNITS = Notice(
    "gyro_units",
    "The angular rates fit only if they are in deg/s. Set imu.gyroscope_unit to deg/s "
    "(or back to rad/s), or mend the driver.",
)
ACCEL_IN_G = Notice(
    "accel_units",
    "The accelerometer reads about 1, so its unit is g. Set imu.accelerometer_unit to g.",
)
ACCEL_TOO_LARGE = Notice(
    "accel_units",
    "The accelerometer reads several times gravity. It must give m/s^2: "
    "check imu.accelerometer_unit and the driver.",
)
GRAVITY_REMOVED = Notice(
    "gravity_removed",
    "The accelerometer does not feel gravity, so the driver has taken it out. "
    "Use its raw topic, which reads 9.8 m/s^2 upward at rest.",
)
ACCEL_NEGATED = Notice(
    "accel_negated",
    "The acceleration has the wrong sign: it must read +9.8 m/s^2 upward at rest. "
    "Set imu.accelerometer_negated to true (or back to false).",
)
VELOCITY_NED = Notice(
    "velocity_ned",
    "The GNSS velocity fits only with east and north swapped, as NED has them. "
    "Set gnss.velocity_frame to ned (or back to enu).",
)
VELOCITY_IN_BODY_FRAME = Notice(
    "velocity_body_frame",
    "The velocity turns with the vehicle, so it is in the body frame and holds no heading. "
    "Use the receiver's ENU or NED velocity, or its fixes alone.",
)
UPSIDE_DOWN = Notice(
    "upside_down",
    "base_frame seems to be upside down, which a negated accelerometer would mimic. Turn while "
    "moving to tell which, or set imu.mounting_rpy_deg or imu.accelerometer_negated.",
)
SHORT_TRACK = Notice(
    "checking_setup",
    "Checking the velocity's frame against the first metres of track. Keep moving.",
)


def suspected(mistake: Notice) -> Notice:
    return Notice(
        "checking_setup", f"Not sure yet; keep moving and turn. Perhaps: {mistake.message}"
    )


def clock_offset(time_offset: float) -> Notice:
    return Notice(
        "clock_offset",
        "The GNSS stamps are not on the IMU's clock. "
        f"Synchronize the two, or set gnss.time_offset to {time_offset:.1f}.",
    )
