"""Why there is no alignment yet, when nothing is wrong with the set-up."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from swoba_ros.estimation.snapshot import Snapshot
from swoba_ros.findings import Effect, Finding
from swoba_ros.inputs.buffer.timeline import Timeline
from swoba_ros.monitoring.diagnosis import mistakes, movement
from swoba_ros.navigation.rotations import Array
from swoba_ros.navigation.series import or_zero
from swoba_ros.result import Assessment, Result
from swoba_ros.sensor_model import SensorModel
from swoba_ros.settings import Settings
from swoba_ros.tuning import Diagnosis, Sound, Spikes, Timing


def _waits(code: str, message: str) -> Finding:
    return Finding(code, message, Effect.WAITS)


STARTING = _waits("starting", "Too little data so far. Keep the IMU and GNSS running.")
CONFIRMING = _waits(
    "starting", "A heading is found, and waits for new data to confirm it. Keep going."
)
NO_IMU = _waits("no_imu", "No usable IMU sample has come. Check the IMU's topic and its driver.")
NO_RESULT = Result((NO_IMU,), is_waiting=True)
NO_GNSS = _waits(
    "no_gnss",
    "No usable GNSS velocity or fix has come. Check their topics, and that the receiver has a fix.",
)
# The fit's own sigma is not given out with this, so it is not quoted.
_TOO_LOOSE = (
    "The IMU and GNSS agree too loosely for this motion to show the heading. Look for noisy fixes, "
    "vibration, a loose mount or wrong stamps, and manoeuvre."
)
_WAITS_FOR_POSITION = _waits(
    "no_position",
    "Waiting for a position: this IMU senses the Earth's rate, so the latitude matters. "
    "Publish a fix, or set latitude_deg.",
)
_GOES_WITHOUT_POSITION = Finding(
    "no_position",
    "No fix has come, so there is no position, and the Earth's rate is left out. A MEMS gyroscope "
    "cannot tell; for a better one, publish a fix or set latitude_deg.",
)
_NEEDS_FIXES = Finding("no_position", "No fix has come, so there is no position. Publish one.")


@dataclass(frozen=True)
class Past:
    """What the motion so far was like, for a reason that is given at rest."""

    stamp: float = np.inf
    has_moved: bool = False
    # Seconds of motion, those of them with a poor fit, and the last word on that.
    moving_s: float = 0.0
    poor_s: float = 0.0
    poor_fit: Finding | None = None
    # Whether any has come, in use or not.
    has_odometry: bool = False

    def after(self, now: Snapshot) -> Past:
        timeline, stamp, assessment = now.timeline, now.stamp, now.assessment
        recent = timeline.epochs.between(stamp - Diagnosis.SPAN_S, stamp)
        has_moved = self.has_moved or movement.travels(recent)
        span_s = max(stamp - self.stamp, 0.0) if has_moved and not assessment.at_rest else 0.0
        poor_s = self.poor_s + span_s if assessment.poor_fit else self.poor_s
        poor_fit = assessment.poor_fit or self.poor_fit
        has_odometry = self.has_odometry or len(timeline.odometry) > 0
        return Past(stamp, has_moved, self.moving_s + span_s, poor_s, poor_fit, has_odometry)


def lost(uncertain: Finding) -> Finding:
    message = f"The sensors contradicted each other, and the heading was lost. {uncertain.message}"
    return Finding("heading_lost", message, Effect.DISPUTES, uncertain.settings)


def too_uncertain(assessment: Assessment, settings: Settings, past: Past) -> Finding:
    if assessment.at_rest and past.poor_fit and past.poor_s > past.moving_s / 3:
        return past.poor_fit
    advice = _setting_that_would_help(settings, past)
    if assessment.wants_odometry:
        odometry = " A slow robot needs its odometry: give the topic with odometry:= or --odometry."
        advice = odometry + advice
    # Advice on `vehicle` hangs on what only the user knows.
    advised = {} if settings.refine else {"refine": True}
    if assessment.is_suspect and assessment.has_converged:
        return Finding("poor_fit", _TOO_LOOSE + advice, Effect.MISFITS, advised)
    motion = _motion_that_would_help(assessment, settings, past)
    return Finding("low_excitation", motion + advice, Effect.WAITS, advised)


def _motion_that_would_help(assessment: Assessment, settings: Settings, past: Past) -> str:
    sigma, limit = assessment.heading_sigma_deg, settings.max_heading_sigma_deg
    seen = f"The heading's sigma is {sigma:.3g} deg, over {limit:g} deg."
    if assessment.at_rest and not past.has_moved:
        return f"{seen} Standing still shows the tilt, but no heading to this gyroscope. Drive off."
    if assessment.at_rest:
        seen += " It stands now, and its motion so far was too gentle or too long ago."
    uses_odometry = assessment.refinement and assessment.refinement.odometry
    if uses_odometry or (settings.refine and settings.vehicle == "forward"):
        return f"{seen} Drive on, and faster; or raise max_heading_sigma_deg if this will do."
    return f"{seen} Speed up, brake or turn, and vary it: steady motion does not show the heading."


def _setting_that_would_help(settings: Settings, past: Past) -> str:
    if not settings.refine:
        return " Unknown biases may be the cause: set refine to true."
    if past.has_odometry or settings.vehicle == "forward":
        return ""
    if settings.vehicle == "ground":
        return " If it never reverses while aligning, set vehicle to forward."
    if settings.imu_mounting_rpy_deg is None:
        return " On wheels, give the IMU's mounting and set vehicle to ground or forward."
    return " On wheels, set vehicle to ground or forward."


def waiting(
    timeline: Timeline, now: float, settings: Settings, sensors: SensorModel
) -> Finding | None:
    """Why there is nothing to estimate from."""
    if timeline.now == -np.inf:
        return NO_IMU
    if len(timeline.epochs):
        return None if timeline.epochs.stamp[0] <= now else NO_GNSS
    apart_s = timeline.now - timeline.newest_gnss_stamp
    if not np.isfinite(apart_s):
        return NO_GNSS
    if sensors.senses_the_earth() and not timeline.has_place and abs(apart_s) < Timing.OUTAGE_S:
        return _WAITS_FOR_POSITION
    if abs(apart_s) <= Timing.LONGEST_DELAY_S:
        return STARTING
    return mistakes.clock_offset(apart_s + settings.gnss_time_offset)


def outage(timeline: Timeline, now: float) -> Finding | None:
    silent_s = now - timeline.epochs.between(-np.inf, now).stamp[-1]
    if silent_s < Timing.OUTAGE_S:
        return None
    return Finding(
        "gnss_outage",
        f"No usable GNSS for {silent_s:.0f} s; the attitude runs on the IMU alone. "
        "Check the antenna's view of the sky, and the driver.",
        Effect.ACCOUNTS,
    )


def warnings(
    timeline: Timeline, now: float, settings: Settings, corrupt_stamps: Array
) -> Iterator[Finding]:
    """About the samples."""
    if not timeline.has_place:
        yield _GOES_WITHOUT_POSITION
    elif not len(timeline.track) and settings.defines_the_map:
        yield _NEEDS_FIXES
    # One jolt is no fault of the cable's.
    recent = corrupt_stamps[(corrupt_stamps > now - Spikes.RECENT_S) & (corrupt_stamps <= now)]
    if len(set(recent // 1)) >= Spikes.FEWEST:
        yield mistakes.spikes(len(recent), Spikes.RECENT_S)
    wheels = timeline.odometry.between(-np.inf, now)
    if len(wheels) and not or_zero(wheels.velocity_base).any():
        epochs = timeline.epochs.between(wheels.stamp[0], wheels.stamp[-1])
        if movement.distance_by_gnss(epochs) > Sound.REVERSING_M:
            yield mistakes.DEAD_WHEELS
