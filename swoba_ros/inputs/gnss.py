"""Screening GNSS reports: no fix, stale repeats, missing stamps, another clock."""

import math
from collections import Counter

from swoba_ros.inputs.clocks import TOLERANCE, ClockGate, ReceiverClock, Row
from swoba_ros.inputs.reports import Report
from swoba_ros.inputs.samples import table
from swoba_ros.navigation.rotations import Array
from swoba_ros.result import Notice
from swoba_ros.settings import Triple

# Some drivers repeat a solution until the next, which comes within a second. A value that stays
# for longer is a standstill or a frozen receiver, and the aligner tells which.
_REPEATS_LAST = 1.5
# Receivers solve at 100 Hz at most, and at such rates their errors are far from independent.
MOST_RATE_HZ = 100
# Seconds for which a fix's status speaks for the velocity, and its position for both.
_FIX_LASTS = 2.0
_NO_FIX_PATIENCE = 3.0


class _Stream:
    """The velocities, or the positions."""

    def __init__(self, name: str, time_offset: float, unused: Counter[str]) -> None:
        self._name, self._unused = name, unused
        self.gate = ClockGate(name, time_offset, unused)
        self.rows: list[Row] = []
        self.last_passed = -math.inf
        self._last_value: Row = ()
        self._last_stamp = -math.inf

    def add(self, row: Row, arrival: float, received: float) -> None:
        stamp, value = row[0], row[1:3]
        age = stamp - self._last_stamp
        if value == self._last_value and 0 <= age < _REPEATS_LAST:
            self._unused[f"{self._name}_repeated"] += 1
        elif 0 < age < 0.8 / MOST_RATE_HZ:
            self._unused[f"{self._name}_too_frequent"] += 1
        else:
            if value != self._last_value:
                self._last_value, self._last_stamp = value, stamp
            if passed := self.gate.admit(row, arrival, received):
                self.rows += passed
                self.last_passed = received

    def take(self) -> Array:
        rows, self.rows = self.rows, []
        return table(rows)


class GnssScreen:
    """Takes reports in the order of their arrival, and collects the samples that are of use."""

    def __init__(self, time_offset: float, unused: Counter[str]) -> None:
        self._unused = unused
        self.velocities = _Stream("velocity", time_offset, unused)
        self.fixes = _Stream("fix", time_offset, unused)
        self._receiver_clock = ReceiverClock()
        # Stamps made here are on the IMU's clock already. A small offset is latency, which they
        # share; a large one is meant for another topic's clock, and must cancel.
        self._other_clock = time_offset if abs(time_offset) > TOLERANCE else 0.0
        self._fix_topic_passed = self._fix_topic_lost = self._velocity_heard = -math.inf
        self._no_fix_since, self._newest = math.inf, -math.inf

    def add(self, report: Report, arrival: float, received: float) -> None:
        """`arrival` is the receive time on the IMU's clock."""
        stamp = report.stamp or arrival - self._other_clock
        if not math.isnan(report.receiver_time):
            stamp = self._receiver_clock.stamp(report.receiver_time, arrival) - self._other_clock
        self._newest = received
        if report.velocity_enu is None:
            self._fix_topic_lost = -math.inf if report.has_fix else received
            self._add_position(report, stamp, arrival, received)
            if self.fixes.last_passed == received:
                self._fix_topic_passed = received
            return
        self._velocity_heard = received
        if report.position is None and _is_recent(self._fix_topic_lost, received):
            # Such a message has no status of its own, and drivers send it with or without a fix.
            report.has_fix = False
        self._add_velocity(report, report.velocity_enu, stamp, arrival, received)
        if report.position and not _is_recent(self._fix_topic_passed, received):
            self._add_position(report, stamp, arrival, received)

    def _add_velocity(
        self, report: Report, velocity_enu: Triple, stamp: float, arrival: float, received: float
    ) -> None:
        if self._has_fix(report.has_fix, "velocity", received):
            self.velocities.add((stamp, *velocity_enu, *report.velocity_sigma), arrival, received)

    def _add_position(self, report: Report, stamp: float, arrival: float, received: float) -> None:
        position = report.position or (0.0, 0.0, 0.0)
        if self._has_fix(report.has_fix and position[:2] != (0, 0), "fix", received):
            self.fixes.add((stamp, *position, *report.position_sigma), arrival, received)

    def _has_fix(self, has_fix: bool, name: str, received: float) -> bool:
        if not has_fix:
            self._unused[f"{name}_no_fix"] += 1
        self._no_fix_since = math.inf if has_fix else min(self._no_fix_since, received)
        return has_fix

    @property
    def clock_fault(self) -> Notice | None:
        """Set while the samples that the heading rests on are on another clock."""
        if _is_recent(self._velocity_heard, self._newest):
            return self.velocities.gate.fault
        return self.fixes.gate.fault

    @property
    def fix_fault(self) -> Notice | None:
        if self._newest - self._no_fix_since < _NO_FIX_PATIENCE:
            return None
        return Notice(
            "no_fix",
            "The receiver reports that it has no fix. Give the antenna a view of the sky, "
            "and check its cable and the driver's status field.",
        )


def _is_recent(then: float, now: float) -> bool:
    return abs(now - then) < _FIX_LASTS
