"""From the checks to who is at fault. Where three see a quantity, two outvote the third."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from swoba_ros.assumptions.tuning import Integrity, Mounting, Sound
from swoba_ros.diagnosis import direction, gravity, mistakes, mounting
from swoba_ros.diagnosis.observation import Effect, Finding, Pair, sides_with, verdict
from swoba_ros.diagnosis.situation import Situation
from swoba_ros.navigation.rotations import IDENTITY

# Each sensor by itself, and the receiver's two outputs. All other checks rest on these.
FOUNDATIONS = Pair.READINGS, Pair.GRAVITY, Pair.TRAVEL, Pair.STEPS, Pair.VELOCITY
# These only wait for evidence, which an earlier run may have given.
_WAITS_FOR = {
    mistakes.SHORT_TRACK: Pair.VELOCITY,
    mistakes.GOES_BACKWARD: Pair.AHEAD,
    mistakes.GOES_SIDEWAYS: Pair.FRAME,
}


def findings(now: Situation) -> tuple[Finding, ...]:
    """Up to the first that stops an alignment, as that one may cause the rest."""
    found: list[Finding] = []
    passed = now.sensors.memory.passed if now.sensors.memory else frozenset()
    for finding in filter(None, _in_order(now)):
        if (pair := _WAITS_FOR.get(finding.notice)) and pair.name.lower() in passed:
            continue
        clipped = now.known[Pair.READINGS].finding
        if clipped and finding.notice.code == "gyro_scale":
            # A gyroscope that clips reads too little as well, and no gain mends that.
            found, finding = [], Finding(clipped.notice)
        found.append(finding)
        if finding.effect is Effect.STOPS:
            break
    return tuple(found)


def _in_order(now: Situation) -> Iterator[Finding | None]:
    known = now.known
    yield from (known[pair].finding for pair in FOUNDATIONS[:-1])
    yield _of_velocity(now)
    yield known[Pair.AXES].finding if known[Pair.AXES].disagrees else None
    yield _of_turns(now)
    yield from (known[pair].finding for pair in (Pair.AXES, Pair.MOUNTING, Pair.PAPER))
    yield known[Pair.FRAME].finding or _of_speed(now) or _of_direction(now)
    yield known[Pair.SIGN].finding if not known[Pair.FRAME].disagrees else None


def _of_velocity(now: Situation) -> Finding | None:
    """The velocity is blamed, as the fixes can stand in for it; unless a third sides with it."""
    found, known = now.known[Pair.VELOCITY], now.known
    if found.disagrees and found.named == "mirrored" and known[Pair.AXES].agrees:
        return Finding(mistakes.MIRRORED_FIXES, Effect.WARNS)
    return found.finding


def _of_turns(now: Situation) -> Finding | None:
    by_track, by_wheels = now.known[Pair.COURSE], now.known[Pair.TURN]
    # Each is over the gyroscope's.
    wheels = by_wheels.values["gain"].value if by_wheels.verdict != "unseen" else None
    if not mounting.is_upright(now):
        return None
    if not by_track.disagrees:
        # Wheels that already run backward have no vote.
        if not (wheels and wheels < 0) or now.known[Pair.DIRECTION].disagrees:
            return None
        if by_track.agrees or now.known[Pair.AXES].agrees:
            return Finding(mistakes.YAW_SIGN, Effect.EXCLUDES)
        return Finding(mistakes.TURNS_APART)
    track = by_track.values["gain"].value
    if 1 / Sound.SPEED_GAIN < -track < Sound.SPEED_GAIN:
        if wheels and wheels > 0:
            return Finding(mistakes.MIRRORED_FIXES) if now.has_fixes_alone else None
        up_imu = np.abs(gravity.up(now.timeline.chain, now.stamp))
        flip = np.diag(np.where(up_imu == up_imu.max(), -1.0, 1.0))
        mistake = mistakes.imu_axes((flip, IDENTITY), [], now.settings)
        return Finding(mistake if wheels else mistakes.unless_mirrored(mistake))
    if wheels is None:
        mistake = mistakes.two_disagree("track", "the gyroscope", track)
        # Wheels that have given a figure may yet tell.
        return None if by_wheels.values else Finding(mistake, Effect.EXPLAINS)
    # Wheels that skid turn further than the vehicle, so they side with the nearer of the two.
    low, high = Sound.WHEEL_TURN_GAIN
    if track > 0 and low < wheels / track < high and _apart(wheels / track) < _apart(wheels):
        return Finding(
            mistakes.gyro_scale(by_track.values["gain"], "track and the wheels", now.settings)
        )
    return None


def _apart(ratio: float) -> float:
    return abs(np.log(ratio / np.sqrt(Sound.GYRO_GAIN)))


def _of_speed(now: Situation) -> Finding | None:
    speed, felt, track = (now.known[pair] for pair in (Pair.SPEED, Pair.SPEEDING, Pair.VELOCITY))
    if not speed.disagrees:
        return None
    gain, scatter = speed.values["gain"], speed.values["scatter"].value
    if verdict(gain, 1 / Sound.SPEED_GAIN, Sound.SPEED_GAIN) != "disagree":
        # What the fixes once vouched for may be what has changed.
        if felt.disagrees or (track.agrees and not speed.has_agreed):
            return Finding(mistakes.wrong_speed(None, scatter), Effect.EXCLUDES)
        return Finding(mistakes.speeds_apart(scatter), Effect.EXCLUDES)
    # The accelerometer over the wheels, and the fixes over the velocity.
    by_imu, by_fixes = felt.values.get("gain"), track.values.get("gain")
    if sides_with(by_imu, 1 / gain.value, 1) or sides_with(by_fixes, 1, gain.value):
        return Finding(mistakes.wrong_speed(gain.value, scatter), Effect.EXCLUDES)
    if sides_with(by_imu, 1, 1 / gain.value) and not speed.has_agreed:
        return Finding(mistakes.scaled_gnss(1 / gain.value, now.has_fixes_alone), Effect.WARNS)
    return Finding(mistakes.two_disagree("odometry", "GNSS", gain.value), Effect.EXCLUDES)


def _of_direction(now: Situation) -> Finding | None:
    """Vehicles mostly drive forward. If the wheels say so, it is the IMU that is turned."""
    found, ahead = now.known[Pair.DIRECTION], now.known[Pair.AHEAD]
    if "turn" not in found.values or "distance" not in ahead.values:
        return found.finding
    turn, goes_sideways = found.values["turn"], direction.goes_sideways(now.odometry_means)
    is_reversed = abs(turn.value) > 180 - 2 * Mounting.FAR_DEG
    is_open = not (now.settings.imu_mounting_rpy_deg or found.disagrees)
    if is_reversed and ahead.disagrees and (found.disagrees or is_open):
        return Finding(mistakes.BACKWARD, Effect.EXCLUDES)
    if found.disagrees and goes_sideways and not is_reversed:
        return Finding(mistakes.ASKEW, Effect.EXCLUDES)
    if found.disagrees:
        return found.finding if ahead.agrees else Finding(mistakes.directions_apart(turn.value))
    # A wrong sign looks just like an IMU that faces backward, on a robot that only reverses.
    if ahead.values["distance"].value < 0 and (is_reversed or turn.sigma > Mounting.FAR_DEG):
        return Finding(mistakes.GOES_BACKWARD, Effect.HOLDS)
    is_shown_straight = abs(turn.value) + turn.sigma < Mounting.TOLD_DEG
    if goes_sideways and not (is_shown_straight or now.known[Pair.FRAME].agrees):
        return Finding(mistakes.GOES_SIDEWAYS, Effect.HOLDS)
    return found.finding


def odometry_offset(now: Situation) -> float:
    """What to add to the odometry's stamps: as the accelerometer has it, unless GNSS objects."""
    felt = now.known[Pair.SPEEDING]
    # Tracking has learned what delay there is, and would lose all else by a new fit.
    if not felt.agrees or (now.sensors.uses_odometry and now.refiner and now.refiner.prior):
        return now.odometry_offset
    delay = felt.values["delay"]
    left_s = abs(delay.value + now.odometry_offset)
    is_far = left_s > Sound.DELAY_S + Integrity.GATE / 2 * delay.sigma
    if is_far and not _gnss_objects(now, delay.value):
        return -float(delay.value)
    return now.odometry_offset


def _gnss_objects(now: Situation, delay_s: float) -> bool:
    """Whether it has the wheels nearer to no delay than to this one."""
    behind_gnss, found = now.known[Pair.SPEED].values.get("delay"), now.assessment.refinement
    if behind_gnss is None:
        return False
    # The receiver may be late itself. One that seems early shows an accelerometer that lags.
    gnss_late_s = now.settings.gnss_time_offset - found.sensors.time_offset if found else 0.0
    late_s = behind_gnss.value + max(gnss_late_s, 0.0)
    return bool(abs(late_s - delay_s) > abs(late_s) + behind_gnss.sigma)
