"""Each mistake's code and its fix. A fix is the value to set, whatever is set now."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from swoba_ros.findings import Effect, Finding
from swoba_ros.navigation import axes
from swoba_ros.navigation.rotations import IDENTITY, Array, about_up, to_rpy
from swoba_ros.result import Check, Fitted
from swoba_ros.settings import Settings

# The flips and swaps that mend the gyroscope's and the accelerometer's readings as they are now.
Mend = tuple[Array, Array]

_SENSORS, MOUNTING = ("gyroscope", "accelerometer"), "imu.mounting_rpy_deg"
FIXES_ALONE = "Use the fixes alone: --velocity none, or do not remap gps/vel."
OR_MIRRORED = "First check the signs of latitude and longitude: mirrored fixes look the same."


def _stops(code: str, message: str, settings: dict[str, Any] | None = None) -> Finding:
    return Finding(code, message, Effect.STOPS, settings or {})


def _left_out(cause: str) -> Finding:
    return Finding("odometry_mismatch", f"The odometry is left out, as {cause}", Effect.EXCLUDES)


def _holds(message: str) -> Finding:
    return Finding("checking_setup", message, Effect.HOLDS)


GRAVITY_REMOVED = _stops(
    "gravity_removed",
    "The accelerometer does not feel gravity, so the driver has taken it out. "
    "Use its raw topic, which reads 9.8 m/s^2 upward at rest.",
)
VELOCITY_IN_BODY_FRAME = _stops(
    "velocity_body_frame",
    "The velocity turns with the vehicle, so it is in the body frame and holds no heading. "
    "Use the receiver's ENU or NED velocity, or its fixes alone.",
)
UPSIDE_DOWN = Finding(
    "upside_down",
    "base_frame seems to be upside down, which a negated accelerometer would mimic. Turn while "
    "moving to tell which, or set imu.mounting_rpy_deg or imu.accelerometer_negated.",
    Effect.HOLDS,
)
FIX_FROZEN = _stops(
    "fix_frozen",
    "The position stands exactly still while the vehicle moves. Restart the receiver and its "
    "driver, and turn off any static hold, survey-in or fixed position.",
)
SHORT_TRACK = _holds(
    "Checking the velocity's frame against the first metres of track. Keep moving."
)
MIRRORED_FIXES = _stops(
    "fix_mismatch",
    "The track of the fixes is a mirror image: it turns right where the vehicle turns left. Check "
    "that the driver keeps the signs of a western longitude and a southern latitude.",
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
UNSIGNED_SPEED = Finding(
    "odometry_mismatch",
    "The odometry's speed stays positive while the vehicle reverses, and is left out then. Have "
    "the driver give it a sign.",
)
DEAD_WHEELS = Finding(
    "odometry_mismatch",
    "The odometry reads zero while the vehicle moves, so it is of no use. Check its driver.",
    Effect.EXPLAINS,
)
GOES_SIDEWAYS = _holds(
    "The odometry goes sideways, as it would along the world's axes. Turn while moving to tell."
)
GOES_BACKWARD = _holds(
    "The odometry may have the wrong sign. Drive forward and change speed to tell, or set "
    "imu.mounting_rpy_deg.",
)


def suspected(mistake: Finding) -> Finding:
    doubt = _holds(f"Not sure yet; keep moving and turn. Perhaps: {mistake.message}")
    return replace(doubt, settings=mistake.settings)


def undecided(check: Check) -> Finding:
    return _stops(
        "checking_setup",
        f"Two sensors disagree on the {check.name}: {check.figures}. No third has told which is "
        "right. Check both; driving forward, turning and braking may tell.",
    )


def wrong_speed(gain: float) -> Finding:
    seen = f"it reads {gain:.3g} times the speed."
    return _left_out(f"{seen} It must be in m/s; check the wheels' radius.")


def erratic_speed(scatter_m_s: float) -> Finding:
    return _left_out(
        f"its speed is {scatter_m_s:.2g} m/s off that of GNSS, whatever its scale and delay. "
        "It must be measured and not commanded; wheels that keep slipping do this too."
    )


def scaled_gnss(gain: float, has_fixes_alone: bool) -> Finding:
    if not has_fixes_alone:
        seen = f"The velocity is {gain:.3g} times what the wheels and the accelerometer show."
        return _stops("velocity_mismatch", f"{seen} {FIXES_ALONE}")
    return _stops(
        "fix_mismatch",
        f"The fixes move {gain:.3g} times as far as the other sensors say. Check that the driver "
        "gives degrees, and reads degrees and minutes rightly.",
    )


def grid(spacing_m: float, sigma_m: float) -> Finding:
    return Finding(
        "fix_mismatch",
        f"The fixes lie on a grid of {spacing_m:.2g} m, though they state {sigma_m:.2g} m; that is "
        "allowed for. Keep latitude and longitude in 64-bit floats, with eight decimals or more.",
    )


def with_caveat(mistake: Finding, caveat: str) -> Finding:
    return replace(mistake, message=f"{mistake.message} {caveat}")


def dead(is_dead: Array, has_two_topics: bool) -> Finding:
    """By sensor and axis."""
    advice = "Check the driver and its settings."
    if is_dead.all(axis=1).sum() == 1 and not has_two_topics:
        advice = (
            "If the driver gives rates and acceleration on two topics, give the first as imu and "
            "the second as accel."
        )
    return _stops("imu_channel", f"{_named(is_dead)} never changes, so it is dead. {advice}")


def clipped(is_clipped: Array, limit: Fitted) -> Finding:
    seen = f"{_named(is_clipped)} stops changing at {limit}, so it misses the rest."
    return Finding("imu_channel", f"{seen} Raise its range in the driver.", Effect.EXPLAINS)


def stale(is_stale: Array, rate_hz: float) -> Finding:
    return _stops(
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


def imu_too_slow(rate_hz: float) -> Finding:
    return _stops(
        "imu_rate",
        f"At {rate_hz:.2g} Hz the IMU misses much of this motion. Raise its rate to 20 Hz or more.",
    )


def spikes(count: int, span_s: float) -> Finding:
    return Finding(
        "imu_spikes",
        f"Lone readings of the IMU are corrupt, and left out: {count} in {span_s:g} s. "
        "Check its cable, the bus's speed, and that the driver reads each value in one piece.",
    )


def fix_leaps(length_m: float) -> Finding:
    return _stops(
        "fix_jumps",
        f"The fixes have jumped by {length_m / 1000:.3g} km, which is left out. Check that one "
        "receiver has the topic to itself, and that its driver reads degrees and minutes rightly.",
    )


def accel_units(unit: str | None) -> Finding:
    """With the unit that fits, if one does."""
    advice = "reads many times gravity, as in mg or raw counts. Have the driver give m/s^2."
    if unit:
        advice = f"reads in {unit}. Set imu.accelerometer_unit to {unit}."
    settings = {"imu.accelerometer_unit": unit} if unit else None
    return _stops("accel_units", f"The accelerometer {advice}", settings)


def accel_offset(felt: float, bias: Array) -> Finding:
    value = (bias.round(1) + 0.0).tolist()
    return _stops(
        "accel_offset",
        f"The accelerometer feels {felt:.1f} m/s^2 for gravity's 9.8: {abs(felt - 9.8):.1f} off. "
        f"Calibrate it; or, if that is along gravity, set imu.accelerometer_bias to {value}.",
        {"imu.accelerometer_bias": value},
    )


def accel_gain(gain: float) -> Finding:
    return _stops(
        "accel_offset",
        f"The accelerometer's level axes read {gain:.2g} times what the other sensors show. "
        "Check its range in the driver, and any filter that it passes.",
    )


def gyro_scale(mend: Fitted, witnesses: str, settings: Settings) -> Finding:
    """`mend` is the factor on the rates as they are now. A chip's ranges go in powers of two."""
    of_range = 2 ** np.round(np.log2(mend.value))
    is_of_range = of_range != 1 and abs(of_range - mend.value) < 3 * mend.sigma
    factor = of_range if is_of_range else mend.value
    in_other_unit = np.pi / 180 if settings.imu_gyroscope_unit == "rad/s" else 180 / np.pi
    if 2 / 3 < factor / in_other_unit < 3 / 2:
        return gyro_units(settings)
    values = [float(f"{factor * each:.3g}") for each in settings.imu_gyroscope_scale]
    is_one = len(set(values)) == 1
    return _stops(
        "gyro_scale",
        f"The gyroscope reads {1 / factor:.3g} times the turns that the {witnesses} show. Check "
        f"its range in the driver, or set imu.gyroscope_scale to "
        f"{f'{values[0]:g}' if is_one else values}.",
        {"imu.gyroscope_scale": values[0] if is_one else values},
    )


def gyro_units(settings: Settings) -> Finding:
    unit = "deg/s" if settings.imu_gyroscope_unit == "rad/s" else "rad/s"
    message = f"The angular rates fit only if they are in {unit}. Set imu.gyroscope_unit to {unit}."
    return _stops("gyro_units", message, {"imu.gyroscope_unit": unit})


def accel_negated(settings: Settings) -> Finding:
    return _stops(
        "accel_negated",
        "The acceleration has the wrong sign: it must read +9.8 m/s^2 upward at rest. "
        f"Set imu.accelerometer_negated to {str(not settings.imu_accelerometer_negated).lower()}.",
        {"imu.accelerometer_negated": not settings.imu_accelerometer_negated},
    )


def imu_axes(mend: Mend, rivals: list[Mend], settings: Settings) -> Finding:
    """A multicopter's accelerometer feels only thrust, so it fits a gyroscope at any yaw."""
    advice = " and ".join(f"{name} to {text!r}" for name, text in _axes(mend, settings).items())
    message = f"The IMU fits the motion only with axes flipped or swapped. Set {advice}."
    if (mend[1] != IDENTITY).any():
        message += " Check that x then points forward."
    if rivals:
        others = (map(repr, _axes(each, settings).values()) for each in rivals[:3])
        listed = " or ".join(map(" with ".join, others))
        message += (
            f" But {listed} fits as well, and may give another heading. To tell, tilt the IMU by "
            "hand: its x rate is positive as its left side rises, its y as its nose dips."
        )
    return _stops("imu_axes", message, _axes(mend, settings))


def _axes(mend: Mend, settings: Settings) -> dict[str, str]:
    present = settings.imu_gyroscope_axes, settings.imu_accelerometer_axes
    return {
        f"imu.{sensor}_axes": axes.to_text(matrix @ axes.from_text(text))
        for sensor, matrix, text in zip(_SENSORS, mend, present, strict=True)
        if (matrix != IDENTITY).any()
    }


def velocity_frame(frame: str, settings: Settings, not_to_advise: Collection[str]) -> Finding:
    if "gnss.velocity_frame" in not_to_advise:
        return velocity_mismatch(None)
    advice, advised = f"Set gnss.velocity_frame to {frame}.", {"gnss.velocity_frame": frame}
    if {frame, settings.gnss_velocity_frame} == {"enu", "ned"}:
        seen = "The GNSS velocity fits only with east and north swapped."
        return _stops("velocity_ned", f"{seen} {advice}", advised)
    seen = f"The velocity adds up to the track of the fixes only if it is in {frame}."
    return _stops("velocity_mismatch", f"{seen} {advice}", advised)


def velocity_mismatch(factor: complex | None) -> Finding:
    """`factor` turns and scales the track's velocity into the one that is given, if any does."""
    seen = "it goes another way, and no frame mends that"
    if factor == 0:
        seen = "it stays near zero while they move"
    elif factor is not None:
        turn_deg = np.degrees(np.angle(factor))
        seen = f"it is {abs(factor):.2g} times as fast, and turned by {round(turn_deg)} deg"
    return _stops(
        "velocity_mismatch",
        f"The velocity contradicts the track of the fixes: {seen}. {FIXES_ALONE}",
    )


def rounded_velocity(grid_m_s: float) -> Finding:
    seen = f"The velocity is rounded to {grid_m_s:.2g} m/s, which bends the course."
    return _stops("velocity_mismatch", f"{seen} {FIXES_ALONE}")


def mounting_found(base_from_imu: Array) -> Finding:
    rpy_deg = (np.degrees(to_rpy(base_from_imu)).round(1) + 0.0).tolist()
    message = (
        "The odometry shows that the IMU is turned within the vehicle, which is allowed for. "
        f"Publish that on /tf_static, or set {MOUNTING} to {rpy_deg}."
    )
    return Finding("mounting_found", message, Effect.NOTES, {MOUNTING: rpy_deg})


def mounting(base_from_imu: Array) -> Finding:
    message = (
        "The IMU is not mounted as assumed. If the vehicle drove forward, mend its transform or "
        f"set {MOUNTING} to {_whole_deg(base_from_imu)}."
    )
    return _stops("mounting", message, {MOUNTING: _whole_deg(base_from_imu)})


def mounting_by_odometry(base_from_imu: Array) -> Finding:
    caveat = "But if it went sideways, the odometry lacks that: have its driver fill in linear.y."
    return with_caveat(mounting(base_from_imu), caveat)


def mounting_either_way(base_from_imu: Array, after_s: float) -> Finding:
    return _stops(
        "mounting",
        f"The IMU is not mounted as assumed. Mend its transform, or set {MOUNTING} to "
        f"{_whole_deg(base_from_imu)} if the vehicle drove forward up to {after_s:.0f} s after "
        f"the start, and to {_whole_deg(about_up(np.pi) @ base_from_imu)} if it reversed.",
    )


def tilted(level_from_imu: Array) -> Finding:
    roll, pitch, _ = _whole_deg(level_from_imu)
    return _stops(
        "mounting",
        "The IMU is not mounted as assumed: the vehicle would lie on its side or back. Mend its "
        f"transform, or set {MOUNTING} to [{roll}, {pitch}, YAW]. The motion has not "
        "shown that yaw; odometry finds it.",
    )


def _whole_deg(rotation: Array) -> list[int]:
    return np.degrees(to_rpy(rotation)).round().astype(int).tolist()


def clock_offset(time_offset: float) -> Finding:
    return _stops(
        "clock_offset",
        "The GNSS stamps are not on the IMU's clock. "
        f"Synchronize the two, or set gnss.time_offset to {time_offset:.1f}.",
        {"gnss.time_offset": round(float(time_offset), 1)},
    )


def late_imu(late_s: float, time_offset: float) -> Finding:
    return _stops(
        "clock_offset",
        f"The IMU's stamps are {late_s:.2f} s late, by both GNSS and the odometry, so the attitude "
        "lags in turns. Have its driver stamp each sample as it is measured, or set "
        f"imu.time_offset to {time_offset:.2f}.",
        {"imu.time_offset": round(time_offset, 2)},
    )


def lagging_rates(lag_s: float) -> Finding:
    return Finding(
        "imu_channel",
        f"The rates come {lag_s:.2f} s after the acceleration, so the heading lags in turns, which "
        "its sigma allows for. Raise the cut-off of the gyroscope's filter in the driver.",
        Effect.EXPLAINS,
    )
