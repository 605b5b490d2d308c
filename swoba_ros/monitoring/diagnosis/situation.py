"""What a check is given."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from swoba_ros.estimation import state
from swoba_ros.estimation.snapshot import Snapshot
from swoba_ros.inputs.buffer.odometry_means import OdometryMeans
from swoba_ros.monitoring.diagnosis.observation import Observation, Observations, Pair
from swoba_ros.monitoring.diagnosis.signals import MEAN, Signals
from swoba_ros.tuning import Diagnosis, PairFits, Windows


@dataclass(frozen=True)
class Situation(Snapshot):
    # What is added to the odometry's stamps, as the checks have found it.
    odometry_offset: float = 0.0
    # Older data are not looked at, as a sensor was at fault then.
    since: float = -np.inf
    known: Observations = field(default_factory=Observations)
    _signals: dict[float, Signals] = field(default_factory=dict)

    def start(self, span_s: float) -> float:
        return max(self.stamp - span_s, self.timeline.start, self.since)

    @property
    def has_odometry(self) -> bool:
        """One that has never moved may as well be dead, and changes nothing."""
        return bool(self.refiner and self.odometry_means.is_moving.any())

    @property
    def has_fixes_alone(self) -> bool:
        return bool(self.timeline.epochs.between(-np.inf, self.stamp).is_fix[-1])

    def has_passed(self, pair: Pair) -> bool:
        """Whether this check has agreed, in this run or in one that is remembered."""
        memory = self.sensors.memory
        return self.known[pair].has_agreed or bool(memory and pair.name.lower() in memory.passed)

    @cached_property
    def odometry_means(self) -> OdometryMeans:
        span = self.start(Windows.SHORTEST_SEARCH_S), self.stamp
        return OdometryMeans.over(self.timeline.odometry_between(*span, self.odometry_offset))

    def signals(self, span_s: float) -> Signals | None:
        start, timeline = self.start(span_s), self.timeline
        grid = np.arange(self.stamp, start, -PairFits.STEP_S)[::-1]
        if start not in self._signals and len(grid) > PairFits.BLOCK_ROWS * MEAN:
            odometry = timeline.odometry_between(start, self.stamp, self.odometry_offset)
            epochs = timeline.epochs.between(start, self.stamp)
            fit = self.refiner and self.refiner.fit
            current = complex(*fit.trajectory.states[-1, state.CURRENT]) if fit else 0.0
            self._signals[start] = Signals(timeline.chain, epochs, odometry, grid, current)
        return self._signals.get(start)

    def by_latest(self, pair: Pair, check: Callable[[float], Observation]) -> Observation:
        """Over the last seconds if they can tell. If nothing has yet, over the last minute."""
        latest = check(Diagnosis.SPAN_S)
        is_open = latest.verdict == self.known[pair].verdict == "unseen" and not latest.finding
        has_more = self.stamp > self.timeline.start + Diagnosis.SPAN_S
        return check(Windows.LONGEST_SEARCH_S) if is_open and has_more else latest

    def by_signals(self, pair: Pair, check: Callable[[Signals], Observation]) -> Observation | None:
        def over(span_s: float) -> Observation:
            return check(signals) if (signals := self.signals(span_s)) else Observation()

        return self.by_latest(pair, over) if self.has_odometry else None
