"""Each mistake's code and its fix. A fix is the value to set, whatever is set now."""

import re

import numpy as np

from swoba_ros.navigation import axes
from swoba_ros.navigation.rotations import IDENTITY, Array, to_rpy
from swoba_ros.result import Notice
from swoba_ros.settings import Settings

_SET_VELOCITY_FRAME = "Set gnss.velocity_frame"

_SENSORS = ("gyroscope", "accelerometer")
FIXES_ALONE = "Use the fixes alone: --velocity none, or do not remap gps/vel."

GRAVITY_REMOVED = Notice(
    "gravity_removed",
    "The accelerometer does not feel gravity, so the driver has taken it out. "
    "Use its raw topic, which reads 9.8 m/s^2 upward at rest.",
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
FIX_FROZEN = Notice(
    "fix_frozen",
    "The position stands exactly still while the vehicle moves. Restart the receiver and its "
    "driver, and turn off any static hold, survey-in or fixed position.",
)
SHORT_TRACK = Notice(
    "checking_setup",
    "Checking the velocity's frame against the first metres of track. Keep moving.",
)


def suspected(mistake: Notice) -> Notice:
    return Notice(
        "checking_setup", f"Not sure yet; keep moving and turn. Perhaps: {mistake.message}"
    )


def dead(is_dead: Array) -> Notice:
    """By sensor and axis."""
    advice = "Check the driver and its settings."
    if is_dead.all(axis=1).sum() == 1:
        advice = (
            "If the driver gives rates and acceleration on two topics, give the first as imu and "
            "the second as accel."
        )
    return Notice("imu_channel", f"{_named(is_dead)} never changes, so it is dead. {advice}")


def stale(is_stale: Array, rate_hz: float) -> Notice:
    return Notice(
        "imu_channel",
        f"{_named(is_stale)} is renewed at only {rate_hz:.2g} Hz, and repeated in between. "
        "Raise its rate in the driver to 20 Hz or more.",
    )


def _named(chosen: Array) -> str:
    parts = [
        sensor if row.all() else f"{sensor}'s {' and '.join(np.array(list('xyz'))[row])} reading"
        for sensor, row in zip(_SENSORS, chosen, strict=True)
        if row.any()
    ]
    return f"The {', as well as the '.join(parts)}{',' * (len(parts) > 1)}"


def imu_too_slow(rate_hz: float) -> Notice:
    return Notice(
        "imu_rate",
        f"At {rate_hz:.2g} Hz the IMU misses much of this motion. Raise its rate to 20 Hz or more.",
    )


def spikes(count: int) -> Notice:
    return Notice(
        "imu_spikes",
        f"Lone readings of the IMU are corrupt, and left out: {count} so far. "
        "Check its cable, the bus's speed, and that the driver reads each value in one piece.",
    )


def fix_leaps(length_m: float) -> Notice:
    return Notice(
        "fix_jumps",
        f"The fixes have jumped by {length_m / 1000:.3g} km, which is left out. Check that one "
        "receiver has the topic to itself, and that its driver reads degrees and minutes rightly.",
    )


def accel_units(unit: str | None) -> Notice:
    """With the unit that fits, if one does."""
    if unit:
        advice = f"reads in {unit}. Set imu.accelerometer_unit to {unit}."
    else:
        advice = "reads many times gravity, as in mg or raw counts. Have the driver give m/s^2."
    return Notice("accel_units", f"The accelerometer {advice}")


def gyro_units(settings: Settings) -> Notice:
    unit = "deg/s" if settings.imu_gyroscope_unit == "rad/s" else "rad/s"
    return Notice(
        "gyro_units",
        f"The angular rates fit only if they are in {unit}. Set imu.gyroscope_unit to {unit}.",
    )


def accel_negated(settings: Settings) -> Notice:
    return Notice(
        "accel_negated",
        "The acceleration has the wrong sign: it must read +9.8 m/s^2 upward at rest. "
        f"Set imu.accelerometer_negated to {str(not settings.imu_accelerometer_negated).lower()}.",
    )


def imu_axes(gyroscope: Array, accelerometer: Array, settings: Settings) -> Notice:
    """From the flips and swaps that mend the readings as they are now."""
    present = settings.imu_gyroscope_axes, settings.imu_accelerometer_axes
    values = [
        f"imu.{sensor}_axes to '{axes.to_text(mend @ axes.from_text(text))}'"
        for sensor, mend, text in zip(_SENSORS, (gyroscope, accelerometer), present, strict=True)
        if (mend != IDENTITY).any()
    ]
    caveat = "" if (accelerometer == IDENTITY).all() else " Check that x then points forward."
    return Notice(
        "imu_axes",
        f"The IMU fits the motion only with axes flipped or swapped. Set {' and '.join(values)}."
        + caveat,
    )


def with_rivals(mistake: Notice, rivals: list[Notice]) -> Notice:
    """A multicopter's accelerometer feels only thrust, so it fits a gyroscope at any yaw."""
    others = [re.findall(r"'.*?'", each.message) for each in rivals if each.code == "imu_axes"]
    if mistake.code != "imu_axes" or not others:
        return mistake
    listed = " or ".join(" with ".join(values) for values in others[:3])
    return Notice(
        mistake.code,
        f"{mistake.message} But {listed} fits as well, and may give another heading. To tell, tilt "
        "the IMU by hand: its x rate is positive as its left side rises, its y as its nose dips.",
    )


def mirror_of(settings: Settings) -> str:
    """The velocity's frame that is the mirror image of the one that is set."""
    return "enu" if settings.gnss_velocity_frame == "ned" else "ned"


def mirrored_velocity(settings: Settings) -> Notice:
    return velocity_frame(mirror_of(settings), settings)


def advises_a_velocity_frame(notice: Notice) -> bool:
    return _SET_VELOCITY_FRAME in notice.message


def velocity_frame(frame: str, settings: Settings) -> Notice:
    advice = f"{_SET_VELOCITY_FRAME} to {frame}."
    if {frame, settings.gnss_velocity_frame} == {"enu", "ned"}:
        return Notice(
            "velocity_ned", f"The GNSS velocity fits only with east and north swapped. {advice}"
        )
    return Notice(
        "velocity_mismatch",
        f"The velocity adds up to the track of the fixes only if it is in {frame}. {advice}",
    )


def velocity_mismatch(factor: complex | None) -> Notice:
    """`factor` turns and scales the track's velocity into the one that is given, if any does."""
    seen = "it goes another way, and no frame mends that"
    if factor == 0:
        seen = "it stays near zero while they move"
    elif factor is not None:
        turn_deg = np.degrees(np.angle(factor))
        seen = f"it is {abs(factor):.2g} times as fast, and turned by {round(turn_deg)} deg"
    return Notice(
        "velocity_mismatch",
        f"The velocity contradicts the track of the fixes: {seen}. {FIXES_ALONE}",
    )


def mounting(base_from_imu: Array) -> Notice:
    return Notice(
        "mounting",
        "The IMU is not mounted as assumed. If the vehicle drove forward, mend its transform or "
        f"set imu.mounting_rpy_deg to [{rpy_text(base_from_imu, 0)}].",
    )


def tilted(level_from_imu: Array) -> Notice:
    roll_and_pitch = rpy_text(level_from_imu, 0).rpartition(",")[0]
    return Notice(
        "mounting",
        "The IMU is not mounted as assumed: the vehicle would lie on its side or back. Mend its "
        f"transform, or set imu.mounting_rpy_deg to [{roll_and_pitch}, YAW]. The motion has not "
        "shown that yaw; odometry finds it.",
    )


def rpy_text(rotation: Array, decimals: int) -> str:
    angles = np.degrees(to_rpy(rotation)).round(decimals)
    return ", ".join(f"{angle + 0.0:.{decimals}f}" for angle in angles)


def clock_offset(time_offset: float) -> Notice:
    return Notice(
        "clock_offset",
        "The GNSS stamps are not on the IMU's clock. "
        f"Synchronize the two, or set gnss.time_offset to {time_offset:.1f}.",
    )
