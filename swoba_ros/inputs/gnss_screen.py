"""Screening GNSS reports: no fix, stale repeats, missing stamps, another clock."""

import math
from collections import Counter

import numpy as np

from swoba_ros.findings import Effect, Finding
from swoba_ros.inputs.clocks import TOLERANCE, ArrivalClock, ClockGate, Row
from swoba_ros.inputs.reports import Report
from swoba_ros.inputs.samples import KINDS, StreamSamples
from swoba_ros.settings import Triple
from swoba_ros.tuning import Gnss

# Some drivers repeat a solution until the next, which comes within a second. A value that stays
# for longer is a standstill or a frozen receiver, and the aligner tells which.
_REPEATS_LAST = 1.5
# Receivers solve at 100 Hz at most, and at such rates their errors are far from independent.
MOST_RATE_HZ = 100
# Seconds for which a fix's status speaks for the velocity, and its position for both.
_FIX_LASTS = 2.0
_NO_FIX_PATIENCE = 3.0
_GROUND_BASED = 2


class _Feed:
    """One topic's velocities, or its positions."""

    def __init__(self, name: str, time_offset: float, unused: Counter[str]) -> None:
        self.name, self._unused = name, unused
        self.gate = ClockGate(name, time_offset, unused)
        self._last_value: Row = ()
        self._last_stamp = -math.inf

    def admit(self, row: Row, arrival: float) -> list[Row]:
        """The rows that pass now."""
        stamp, value = row[0], row[1:3]
        age = stamp - self._last_stamp
        if value == self._last_value and 0 <= age < _REPEATS_LAST:
            self._unused[f"{self.name}_repeated"] += 1
            return []
        if 0 < age < 0.8 / MOST_RATE_HZ:
            self._unused[f"{self.name}_too_frequent"] += 1
            return []
        if value != self._last_value:
            self._last_value, self._last_stamp = value, stamp
        return self.gate.admit(row, arrival)


class GnssScreen:
    """Takes reports in the order of their arrival, and collects the samples that are of use."""

    def __init__(self, time_offset: float, by_arrival: bool, unused: Counter[str]) -> None:
        self._by_arrival, self._unused = by_arrival, unused
        self._rows: dict[str, list[Row]] = {"velocity": [], "fix": []}
        self._velocities = _Feed("velocity", time_offset, unused)
        self._fixes = _Feed("fix", time_offset, unused)
        # Some velocity messages have a position too, which serves while the fix topic does not.
        self._spare_fixes = _Feed("fix", time_offset, unused)
        self._clocks = {has_velocity: ArrivalClock() for has_velocity in (False, True)}
        # Stamps made here are on the IMU's clock already. A small offset is latency, which they
        # share; a large one is meant for another topic's clock, and must cancel.
        self._other_clock = time_offset if abs(time_offset) > TOLERANCE else 0.0
        # Times of arrival.
        self._fix_passed = self._fix_lost = self._velocity_heard = self._now = -math.inf
        self._no_fix_since = math.inf
        self._had_corrections = False

    def add(self, report: Report, arrival: float) -> None:
        """`arrival` is the receive time on the IMU's clock."""
        self._now = arrival
        stamp = report.stamp or arrival - self._other_clock
        own_time = report.stamp if self._by_arrival and report.stamp else report.receiver_time
        if not math.isnan(own_time):
            clock = self._clocks[report.velocity_enu is not None]
            stamp = clock.stamp(own_time, arrival) - self._other_clock
        position = report.position or (0.0, 0.0, 0.0)
        fix = (stamp, *position, *self._position_sigma(report))
        has_position = report.has_fix and position[:2] != (0, 0)
        if report.velocity_enu is None:
            self._fix_lost = -math.inf if report.has_fix else arrival
            if self._offer(self._fixes, fix, has_position):
                self._fix_passed = arrival
            return
        # A bare velocity has no status of its own, and drivers send it with or without a fix.
        has_fix = report.has_fix and bool(report.position or not self._is_recent(self._fix_lost))
        if has_fix and report.is_track_unproven:
            self._unused["velocity_track_unproven"] += 1
        else:
            self._velocity_heard = arrival
            velocity = (stamp, *report.velocity_enu, *report.velocity_sigma)
            self._offer(self._velocities, velocity, has_fix)
        if has_position and not self._is_recent(self._fix_passed):
            self._offer(self._spare_fixes, fix, has_position)

    def _position_sigma(self, report: Report) -> Triple:
        """Some drivers state the same covariance after the corrections are lost."""
        if report.velocity_enu is None and report.status == _GROUND_BASED:
            self._had_corrections = True
        if report.velocity_enu or not self._had_corrections or report.status not in (0, 1):
            return report.position_sigma
        east, north, up = np.maximum(report.position_sigma, Gnss.UNCORRECTED_SIGMA).tolist()
        return east, north, up

    def _offer(self, feed: _Feed, row: Row, has_fix: bool) -> bool:
        self._no_fix_since = math.inf if has_fix else min(self._no_fix_since, self._now)
        if not has_fix:
            self._unused[f"{feed.name}_no_fix"] += 1
            return False
        passed = feed.admit(row, self._now)
        self._rows[feed.name] += passed
        return bool(passed)

    def _is_recent(self, arrival: float) -> bool:
        return abs(self._now - arrival) < _FIX_LASTS

    def take(self) -> list[StreamSamples]:
        """The velocities and the fixes since the last call."""
        taken, self._rows = self._rows, {name: [] for name in self._rows}
        return [
            KINDS[name](np.array(rows, float).reshape(-1, KINDS[name].width))
            for name, rows in taken.items()
        ]

    @property
    def gate(self) -> ClockGate:
        """That of the samples which the heading rests on."""
        return self._velocities.gate if self._is_recent(self._velocity_heard) else self.fix_gate

    @property
    def fix_gate(self) -> ClockGate:
        return self._fixes.gate

    @property
    def fix_fault(self) -> Finding | None:
        if self._now - self._no_fix_since < _NO_FIX_PATIENCE:
            return None
        return Finding(
            "no_fix",
            "The receiver reports that it has no fix. Give the antenna a view of the sky, "
            "and check its cable and the driver's status field.",
            Effect.ACCOUNTS,
        )
