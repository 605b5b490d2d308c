"""Each mistake's code and its fix. A fix is the value to set, whatever is set now."""

from dataclasses import replace

import numpy as np

from swoba_ros.navigation import axes
from swoba_ros.navigation.rotations import IDENTITY, Array, about_up, to_rpy
from swoba_ros.result import Check, Fitted, Notice
from swoba_ros.settings import Settings

# The flips and swaps that mend the gyroscope's and the accelerometer's readings as they are now.
Mend = tuple[Array, Array]

_SENSORS = ("gyroscope", "accelerometer")
FIXES_ALONE = "Use the fixes alone: --velocity none, or do not remap gps/vel."
OR_MIRRORED = "First check the signs of latitude and longitude: mirrored fixes look the same."
OR_CRABBING = "But if it went sideways, the odometry lacks that: have its driver fill in linear.y."


def _left_out(cause: str) -> Notice:
    return Notice("odometry_mismatch", f"The odometry is left out, as {cause}")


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
MIRRORED_FIXES = Notice(
    "fix_mismatch",
    "The track of the fixes is a mirror image: it turns right where the vehicle turns left. Check "
    "that the driver keeps the signs of a western longitude and a southern latitude.",
)
WORLD_AXES = _left_out(
    "its velocity turns with the vehicle, so it is along the world's axes. It must be along the "
    "vehicle's own: those of child_frame_id."
)
YAW_SIGN = _left_out(
    "its yaw rate is opposite to the gyroscope's and the track's. A left turn must be positive."
)
BACKWARD = _left_out(
    "it says backward where the IMU feels forward. Check the sign of its velocity; or, if the IMU "
    "faces backward, set imu.mounting_rpy_deg."
)
ASKEW = _left_out(
    "its direction is not the one that the IMU feels. Check its frame, and the IMU's mounting in "
    "tf or imu.mounting_rpy_deg."
)
UNSIGNED_SPEED = Notice(
    "odometry_mismatch",
    "The odometry's speed stays positive while the vehicle reverses, and is left out then. Have "
    "the driver give it a sign.",
)
DEAD_WHEELS = Notice(
    "odometry_mismatch",
    "The odometry reads zero while the vehicle moves, so it is of no use. Check its driver.",
)
GOES_SIDEWAYS = Notice(
    "checking_setup",
    "The odometry goes sideways, as it would along the world's axes. Turn while moving to tell.",
)
GOES_BACKWARD = Notice(
    "checking_setup",
    "The odometry may have the wrong sign. Drive forward and change speed to tell, or set "
    "imu.mounting_rpy_deg.",
)


def suspected(mistake: Notice) -> Notice:
    message = f"Not sure yet; keep moving and turn. Perhaps: {mistake.message}"
    otherwise = mistake.otherwise and suspected(mistake.otherwise)
    return Notice("checking_setup", message, mistake.advises, otherwise)


def undecided(check: Check) -> Notice:
    return Notice(
        "checking_setup",
        f"Two sensors disagree on the {check.name}: {check.figures}. No third has told which is "
        "right. Check both; driving forward, turning and braking may tell.",
    )


def wrong_speed(gain: float) -> Notice:
    seen = f"it reads {gain:.3g} times the speed."
    return _left_out(f"{seen} It must be in m/s; check the wheels' radius.")


def erratic_speed(scatter_m_s: float) -> Notice:
    return _left_out(
        f"its speed is {scatter_m_s:.2g} m/s off that of GNSS, whatever its scale and delay. "
        "It must be measured and not commanded; wheels that keep slipping do this too."
    )


def scaled_gnss(gain: float, has_fixes_alone: bool) -> Notice:
    if not has_fixes_alone:
        seen = f"The velocity is {gain:.3g} times what the wheels and the accelerometer show."
        return Notice("velocity_mismatch", f"{seen} {FIXES_ALONE}")
    return Notice(
        "fix_mismatch",
        f"The fixes move {gain:.3g} times as far as the other sensors say. Check that the driver "
        "gives degrees, and reads degrees and minutes rightly.",
    )


def grid(spacing_m: float, sigma_m: float) -> Notice:
    return Notice(
        "fix_mismatch",
        f"The fixes lie on a grid of {spacing_m:.2g} m, though they state {sigma_m:.2g} m; that is "
        "allowed for. Keep latitude and longitude in 64-bit floats, with eight decimals or more.",
    )


def with_caveat(mistake: Notice, caveat: str) -> Notice:
    return replace(mistake, message=f"{mistake.message} {caveat}")


def dead(is_dead: Array) -> Notice:
    """By sensor and axis."""
    seen = f"{_named(is_dead)} never changes, so it is dead."
    plain = Notice("imu_channel", f"{seen} Check the driver and its settings.")
    advice = (
        "If the driver gives rates and acceleration on two topics, give the first as imu and the "
        "second as accel."
    )
    is_one_sensor = is_dead.all(axis=1).sum() == 1
    return Notice("imu_channel", f"{seen} {advice}", "accel", plain) if is_one_sensor else plain


def clipped(is_clipped: Array, limit: Fitted) -> Notice:
    return Notice(
        "imu_channel",
        f"{_named(is_clipped)} stops changing at {limit}, so it misses the rest. "
        "Raise its range in the driver.",
    )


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


def spikes(count: int, span_s: float) -> Notice:
    return Notice(
        "imu_spikes",
        f"Lone readings of the IMU are corrupt, and left out: {count} in {span_s:g} s. "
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


def accel_offset(felt: float, bias: Array) -> Notice:
    value = ", ".join(f"{each + 0.0:.1f}" for each in bias.round(1))
    return Notice(
        "accel_offset",
        f"The accelerometer feels {felt:.1f} m/s^2 for gravity's 9.8: {abs(felt - 9.8):.1f} off. "
        f"Calibrate it; or, if that is along gravity, set imu.accelerometer_bias to [{value}].",
    )


def accel_gain(gain: float) -> Notice:
    return Notice(
        "accel_offset",
        f"The accelerometer's level axes read {gain:.2g} times what the other sensors show. "
        "Check its range in the driver, and any filter that it passes.",
    )


def gyro_scale(mend: Fitted, witnesses: str, settings: Settings) -> Notice:
    """`mend` is the factor on the rates as they are now. A chip's ranges go in powers of two."""
    of_range = 2 ** np.round(np.log2(mend.value))
    is_of_range = of_range != 1 and abs(of_range - mend.value) < 3 * mend.sigma
    factor = of_range if is_of_range else mend.value
    in_other_unit = np.pi / 180 if settings.imu_gyroscope_unit == "rad/s" else 180 / np.pi
    if 2 / 3 < factor / in_other_unit < 3 / 2:
        return gyro_units(settings)
    values = [f"{factor * each:.3g}" for each in settings.imu_gyroscope_scale]
    value = values[0] if len(set(values)) == 1 else f"[{', '.join(values)}]"
    return Notice(
        "gyro_scale",
        f"The gyroscope reads {1 / factor:.3g} times the turns that the {witnesses} show. Check "
        f"its range in the driver, or set imu.gyroscope_scale to {value}.",
    )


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


def imu_axes(mend: Mend, rivals: list[Mend], settings: Settings) -> Notice:
    """A multicopter's accelerometer feels only thrust, so it fits a gyroscope at any yaw."""
    values = [f"imu.{sensor}_axes to {text}" for sensor, text in _axes(mend, settings).items()]
    message = (
        f"The IMU fits the motion only with axes flipped or swapped. Set {' and '.join(values)}."
    )
    if (mend[1] != IDENTITY).any():
        message += " Check that x then points forward."
    if rivals:
        listed = " or ".join(" with ".join(_axes(each, settings).values()) for each in rivals[:3])
        message += (
            f" But {listed} fits as well, and may give another heading. To tell, tilt the IMU by "
            "hand: its x rate is positive as its left side rises, its y as its nose dips."
        )
    return Notice("imu_axes", message)


def _axes(mend: Mend, settings: Settings) -> dict[str, str]:
    present = settings.imu_gyroscope_axes, settings.imu_accelerometer_axes
    return {
        sensor: f"'{axes.to_text(matrix @ axes.from_text(text))}'"
        for sensor, matrix, text in zip(_SENSORS, mend, present, strict=True)
        if (matrix != IDENTITY).any()
    }


def velocity_frame(frame: str, settings: Settings) -> Notice:
    advice = f"Set gnss.velocity_frame to {frame}."
    # A driver's own type has its axes, and no setting changes them.
    otherwise = "gnss.velocity_frame", velocity_mismatch(None)
    if {frame, settings.gnss_velocity_frame} == {"enu", "ned"}:
        seen = "The GNSS velocity fits only with east and north swapped."
        return Notice("velocity_ned", f"{seen} {advice}", *otherwise)
    seen = f"The velocity adds up to the track of the fixes only if it is in {frame}."
    return Notice("velocity_mismatch", f"{seen} {advice}", *otherwise)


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


def rounded_velocity(grid_m_s: float) -> Notice:
    seen = f"The velocity is rounded to {grid_m_s:.2g} m/s, which bends the course."
    return Notice("velocity_mismatch", f"{seen} {FIXES_ALONE}")


def mounting_found(base_from_imu: Array) -> Notice:
    return Notice(
        "mounting_found",
        "The odometry shows that the IMU is turned within the vehicle, which is allowed for. "
        "Publish that on /tf_static, or set imu.mounting_rpy_deg to "
        f"[{rpy_text(base_from_imu, 1)}].",
    )


def mounting(base_from_imu: Array) -> Notice:
    return Notice(
        "mounting",
        "The IMU is not mounted as assumed. If the vehicle drove forward, mend its transform or "
        f"set imu.mounting_rpy_deg to [{rpy_text(base_from_imu, 0)}].",
    )


def mounting_either_way(base_from_imu: Array, after_s: float) -> Notice:
    return Notice(
        "mounting",
        "The IMU is not mounted as assumed. Mend its transform, or set imu.mounting_rpy_deg to "
        f"[{rpy_text(base_from_imu, 0)}] if the vehicle drove forward up to {after_s:.0f} s after "
        f"the start, and to [{rpy_text(about_up(np.pi) @ base_from_imu, 0)}] if it reversed.",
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
