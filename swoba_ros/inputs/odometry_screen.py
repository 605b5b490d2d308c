"""Screening odometry: its frame and its clock, being lost, and a twist that its pose denies."""

import math
from collections import Counter

import numpy as np
from scipy.spatial.transform import Rotation

from swoba_ros.findings import Effect, Finding
from swoba_ros.inputs.clocks import ArrivalClock, ClockGate
from swoba_ros.inputs.samples import OdometrySamples, ReceivedTwists
from swoba_ros.navigation.rotations import (
    IDENTITY,
    Array,
    apply,
    cross,
    from_rotation_vector,
    to_rotation_vector,
    transposed,
)
from swoba_ros.navigation.series import or_zero, running_sum
from swoba_ros.settings import Settings
from swoba_ros.tuning import Diagnosis, Integrity, Moving, Sound, Timing, TwistAxes

# (m/s)^2. What RTAB-Map states while it is lost.
_LOST_VARIANCE = 9999.0
WORLD_AXES = Finding(
    "odometry_mismatch",
    "The odometry is left out, as its velocity turns with the vehicle, so it is along the world's "
    "axes. It must be along the vehicle's own: those of child_frame_id.",
    Effect.EXCLUDES,
)


class OdometryScreen:
    def __init__(self, settings: Settings, unused: Counter[str]) -> None:
        self._gate = ClockGate("odometry", settings.odometry_time_offset, unused, "odometry")
        self._clock = ArrivalClock() if settings.odometry_stamps == "arrival" else None
        self._poses, self._unused, self._least_variance = Poses(), unused, math.inf
        # The twists' frame while tf does not know it, and how the vehicle travels in that.
        self._adrift, self._travel = "", Travel()

    def screened(
        self, twists: ReceivedTwists, arrivals: Array, frame: str, pose: Array | None
    ) -> OdometrySamples:
        """`arrivals` are on the IMU's clock, and `pose` is that of `frame` within base_frame."""
        twists.received = arrivals
        twists.stamp = np.where(twists.stamp != 0, twists.stamp, arrivals)
        if self._clock:
            twists.stamp = list(map(self._clock.stamp, twists.stamp.tolist(), arrivals.tolist()))
        twists = twists.keeping(~self._is_lost(twists), self._unused, "odometry_lost")
        twists = self._poses.screened(twists, self._unused) if len(twists) else twists
        self._adrift = frame if pose is None else ""
        if self._adrift and len(twists):
            twists = twists.keeping(~self._travel.denies(twists), self._unused, "odometry_askew")
        rows = np.column_stack([twists.stamp, twists.velocity, twists.angular_rate])
        rows = self._gate.admit_all(rows, twists.received)
        turn, place = (IDENTITY, np.zeros(3)) if pose is None else (pose[:3, :3], pose[:3, 3])
        velocity, rate = _turned(rows[:, 1:4], turn), _turned(rows[:, 4:], turn)
        velocity -= cross(np.nan_to_num(rate, posinf=0, neginf=0), place)
        return OdometrySamples.of(rows[:, 0], velocity_base=velocity, yaw_rate=rate[:, 2])

    def _is_lost(self, twists: ReceivedTwists) -> Array:
        """A driver that always states a huge variance says nothing by it."""
        least = np.fmin.accumulate(np.append(self._least_variance, twists.variance))[1:]
        self._least_variance, is_null = least[-1], (twists.orientation == 0).all(axis=1)
        is_null &= (twists.velocity == 0).all(axis=1)
        return (twists.variance >= _LOST_VARIANCE) & (is_null | (least < _LOST_VARIANCE))

    @property
    def warning(self) -> Finding | None:
        if fault := self._gate.fault():
            message = f"{fault.message} Until then it is left out."
            return Finding("odometry_mismatch", message, Effect.EXCLUDES, fault.settings)
        if self._poses.denies_twist:
            return WORLD_AXES
        if not (self._adrift and self._travel.is_askew):
            return None
        return Finding(
            "odometry_mismatch",
            f"The odometry is left out, as tf does not know its frame {self._adrift!r:.80}, and "
            "the vehicle does not travel along its x. Publish that transform on /tf_static.",
            Effect.EXCLUDES,
        )


def _turned(vectors: Array, turn: Array) -> Array:
    """An axis that is not measured spoils only those that it goes into."""
    is_known = np.abs(vectors) < 1e100
    is_spoilt = ~is_known @ np.abs(turn.T) > 1e-3
    return np.where(is_spoilt, math.nan, np.where(is_known, vectors, 0.0) @ turn.T)


class Travel:
    """A frame may stand in for base_frame if the vehicle has mostly travelled along its x."""

    def __init__(self) -> None:
        # Over the metres travelled, the integrals of 1 and of the direction times its x part.
        self._sums_m, self._stamp, self.is_askew = np.zeros(4), math.nan, False

    def denies(self, twists: ReceivedTwists) -> Array:
        span_s = np.diff(twists.stamp, prepend=self._stamp)
        span_s = np.where((span_s > 0) & (span_s < Timing.JUMP_S), span_s, 1e-3)
        with np.errstate(all="ignore"):
            velocity = or_zero(twists.velocity)
            speed = np.linalg.norm(velocity, axis=1)
            # In a turn, any place off the axle goes sideways.
            swing = np.linalg.norm(or_zero(twists.angular_rate), axis=1) * Integrity.LEVER_ARM_M
            steps_m = span_s * speed / (1 + (swing / speed / Sound.SIDEWAYS) ** 2)
            shares = np.column_stack([speed**2, velocity * velocity[:, :1]]) / speed[:, None] ** 2
            tells = (speed > Moving.SPEED_M_S) & (speed < Moving.FASTEST_M_S)
            steps_m = np.where(tells[:, None], steps_m[:, None] * shares, 0.0)
        sums_m = running_sum(self._sums_m, steps_m)[1:]
        whole, ahead, left, up = sums_m.T
        is_denied = (np.hypot(left, up) > Sound.SIDEWAYS * ahead) | (2 * ahead < whole)
        self._sums_m, self._stamp = sums_m[-1], twists.stamp[-1]
        self.is_askew = bool(is_denied[-1] and whole[-1] > Moving.DISTANCE_M)
        return is_denied


class Poses:
    """The change of the pose stands in for a twist that stays empty, and tells any other's axes."""

    def __init__(self) -> None:
        self._last = ReceivedTwists.of([np.nan])
        self._has_twist = self.denies_twist = False
        # By how far the twist has missed the poses: along the vehicle's axes, and the world's.
        self._missed_m = np.zeros(2)

    def screened(self, twists: ReceivedTwists, unused: Counter[str]) -> ReceivedTwists:
        both, self._last = twists.joined([self._last, twists]), twists[-1:].copy()
        span_s, sizes = np.diff(both.stamp), np.abs(both.orientation).max(axis=1)
        has_pose = (sizes > 1e-9) & (sizes < 1e9)
        poses = Rotation.from_quat(np.where(has_pose[:, None], both.orientation, 1.0)).as_matrix()
        turned = to_rotation_vector(transposed(poses[:-1]) @ poses[1:])
        frame_from_world = transposed(poses[:-1] @ from_rotation_vector(turned / 2))
        with np.errstate(all="ignore"):
            moved = np.diff(both.position, axis=0)
            changes = np.hstack([apply(frame_from_world, moved), turned, moved]) / span_s[:, None]
            rows = has_pose[:-1] & has_pose[1:] & (span_s > 0) & (span_s < Timing.JUMP_S)
            rows &= np.isfinite(changes).all(axis=1) & changes.any(axis=1)
            is_denied = self._is_denied(twists.velocity, changes, np.where(rows, span_s, 0.0))
        # Up to the first message that has a velocity of its own.
        is_empty = np.cumsum((np.abs(twists.velocity) > 0).any(axis=1)) + self._has_twist == 0
        self._has_twist, twists = not is_empty[-1], twists.copy()
        rows &= is_empty
        twists.stamp[rows] -= span_s[rows] / 2
        twists.velocity[rows] = changes[rows, :3]
        rows &= ~(np.abs(twists.angular_rate) > 0).any(axis=1)
        twists.angular_rate[rows] = changes[rows, 3:6]
        return twists.keeping(~is_denied, unused, "odometry_in_world_axes")

    def _is_denied(self, velocity: Array, changes: Array, span_s: Array) -> Array:
        """Only motion tells, and only where the vehicle's axes are turned from the world's."""
        own, world, speed = changes[:, :3], changes[:, 6:], np.linalg.norm(velocity, axis=1)
        *missed, apart = np.linalg.norm([velocity - own, velocity - world, own - world], axis=2)
        tells = (speed > Moving.SPEED_M_S) & (apart > Diagnosis.TURN * speed) & (span_s > 0)
        # A pose that is reset counts for no more than a twist that is reversed.
        steps_m = np.where(tells, np.minimum(missed, 2 * speed) * span_s, 0.0)
        sums_m = running_sum(self._missed_m, steps_m.T)[1:]
        is_denied = sums_m[:, 0] > TwistAxes.MISSED_M + TwistAxes.RATIO * sums_m[:, 1]
        self._missed_m, self.denies_twist = sums_m[-1], bool(is_denied[-1])
        return is_denied
