"""Screening odometry: its frame, missing stamps, another clock."""

import math
from collections import Counter

import numpy as np

from swoba_ros.messages.clocks import ClockGate, Row
from swoba_ros.messages.reports import OdometryReport
from swoba_ros.navigation.rotations import IDENTITY, Array
from swoba_ros.result import Notice
from swoba_ros.samples.kinds import OdometrySamples

_OFF_CLOCK = Notice(
    "odometry_mismatch",
    "The odometry is left out, as its stamps are not on the IMU's clock. Synchronize the two.",
)


class OdometryScreen:
    def __init__(self, unused: Counter[str]) -> None:
        self._gate = ClockGate("odometry", 0.0, unused)
        self._rows: list[Row] = []

    def add(self, report: OdometryReport, arrival: float) -> None:
        """`arrival` is the receive time on the IMU's clock."""
        row = (report.stamp or arrival, *report.velocity, *report.angular_rate)
        self._rows += self._gate.admit(row, arrival)

    def take(self, pose: Array | None) -> OdometrySamples:
        """The samples since the last call. `pose` is that of their frame within base_frame."""
        rows, self._rows = np.array(self._rows, float).reshape(-1, 7), []
        turn, place = (IDENTITY, np.zeros(3)) if pose is None else (pose[:3, :3], pose[:3, 3])
        velocity, rate = _turned(rows[:, 1:4], turn), _turned(rows[:, 4:], turn)
        velocity -= np.cross(np.nan_to_num(rate, posinf=0, neginf=0), place)
        return OdometrySamples.of(rows[:, 0], velocity_base=velocity, yaw_rate=rate[:, 2])

    @property
    def warning(self) -> Notice | None:
        return _OFF_CLOCK if self._gate.fault() else None


def _turned(vectors: Array, turn: Array) -> Array:
    """An axis that is not measured spoils only those that it goes into."""
    is_known = np.abs(vectors) < 1e100
    is_spoilt = ~is_known @ np.abs(turn.T) > 1e-3
    return np.where(is_spoilt, math.nan, np.where(is_known, vectors, 0.0) @ turn.T)
