"""Screening odometry: its frame, missing stamps, another clock, a twist that stays empty."""

import math
from collections import Counter

import numpy as np
from scipy.spatial.transform import Rotation

from swoba_ros.findings import Effect, Finding
from swoba_ros.inputs.clocks import ArrivalClock, ClockGate
from swoba_ros.inputs.samples import OdometrySamples, ReceivedTwists
from swoba_ros.navigation.rotations import IDENTITY, Array, cross
from swoba_ros.settings import Settings
from swoba_ros.tuning import Timing


class OdometryScreen:
    def __init__(self, settings: Settings, unused: Counter[str]) -> None:
        self._gate = ClockGate("odometry", settings.odometry_time_offset, unused, "odometry")
        self._clock = ArrivalClock() if settings.odometry_stamps == "arrival" else None
        self._pose_changes = PoseChanges()

    def screened(
        self, twists: ReceivedTwists, arrivals: Array, pose: Array | None
    ) -> OdometrySamples:
        """`arrivals` are on the IMU's clock, and `pose` is their frame's within base_frame."""
        twists.stamp = np.where(twists.stamp != 0, twists.stamp, arrivals)
        if self._clock:
            twists.stamp = list(map(self._clock.stamp, twists.stamp.tolist(), arrivals.tolist()))
        twists = self._pose_changes.filled(twists)
        rows = np.column_stack([twists.stamp, twists.velocity, twists.angular_rate])
        rows = self._gate.admit_all(rows, arrivals)
        turn, place = (IDENTITY, np.zeros(3)) if pose is None else (pose[:3, :3], pose[:3, 3])
        velocity, rate = _turned(rows[:, 1:4], turn), _turned(rows[:, 4:], turn)
        velocity -= cross(np.nan_to_num(rate, posinf=0, neginf=0), place)
        return OdometrySamples.of(rows[:, 0], velocity_base=velocity, yaw_rate=rate[:, 2])

    @property
    def warning(self) -> Finding | None:
        if not (fault := self._gate.fault()):
            return None
        message = f"{fault.message} Until then it is left out."
        return Finding("odometry_mismatch", message, Effect.EXCLUDES, fault.settings)


def _turned(vectors: Array, turn: Array) -> Array:
    """An axis that is not measured spoils only those that it goes into."""
    is_known = np.abs(vectors) < 1e100
    is_spoilt = ~is_known @ np.abs(turn.T) > 1e-3
    return np.where(is_spoilt, math.nan, np.where(is_known, vectors, 0.0) @ turn.T)


class PoseChanges:
    """Some odometry has a pose, and a twist that stays empty. The pose's change stands in."""

    def __init__(self) -> None:
        self._last = ReceivedTwists.of([np.nan])
        self._has_twist = False

    def filled(self, twists: ReceivedTwists) -> ReceivedTwists:
        """Up to the first message that has a velocity of its own."""
        if self._has_twist or not len(twists):
            return twists
        both, self._last = twists.joined([self._last, twists]), twists[-1:].copy()
        is_empty = np.cumsum((np.abs(twists.velocity) > 0).any(axis=1)) == 0
        self._has_twist, span_s = not is_empty[-1], np.diff(both.stamp)
        sizes = np.abs(both.orientation).max(axis=1)
        has_pose = (sizes > 1e-9) & (sizes < 1e9)
        poses = Rotation.from_quat(np.where(has_pose[:, None], both.orientation, 1.0))
        turned = (poses[:-1].inv() * poses[1:]).as_rotvec()
        midway = poses[:-1] * Rotation.from_rotvec(turned / 2)
        with np.errstate(all="ignore"):
            moved = midway.apply(np.diff(both.position, axis=0), inverse=True)
            changes = np.hstack([moved, turned]) / span_s[:, None]
        rows = is_empty & has_pose[:-1] & has_pose[1:] & (span_s > 0) & (span_s < Timing.JUMP_S)
        rows &= np.isfinite(changes).all(axis=1) & changes.any(axis=1)
        twists = twists.copy()
        twists.stamp[rows] -= span_s[rows] / 2
        twists.velocity[rows] = changes[rows, :3]
        rows &= ~(np.abs(twists.angular_rate) > 0).any(axis=1)
        twists.angular_rate[rows] = changes[rows, 3:]
        return twists
