"""Screening odometry: its frame, missing stamps, another clock."""

import math
from collections import Counter

import numpy as np

from swoba_ros.findings import Effect, Finding
from swoba_ros.messages.batch import ReceivedTwists
from swoba_ros.messages.clocks import ArrivalClock, ClockGate
from swoba_ros.messages.pose_changes import PoseChanges
from swoba_ros.navigation.rotations import IDENTITY, Array, cross
from swoba_ros.samples.kinds import OdometrySamples
from swoba_ros.settings import Settings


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
