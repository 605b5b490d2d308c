"""The latest seconds as given, and with each mistake undone: does one of those fit far better?"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from swoba_ros.estimation.time_offset import better_offset
from swoba_ros.findings import Finding
from swoba_ros.inputs.buffer.epochs import Epochs
from swoba_ros.monitoring.diagnosis import mistakes, movement, readings, wirings
from swoba_ros.monitoring.diagnosis.observation import Pair
from swoba_ros.monitoring.diagnosis.situation import Situation
from swoba_ros.monitoring.diagnosis.trial_fit import Outcomes, TrialWindow
from swoba_ros.navigation.rotations import IDENTITY, Array, apply, levelling
from swoba_ros.navigation.series import or_zero
from swoba_ros.result import Fitted
from swoba_ros.tuning import Diagnosis, Gnss, Integrity

# After the wirings come the gyroscope's other unit, and stamps that are merely somewhat off.
_OTHER_UNIT = wirings.COUNT
_SHIFTS_S = (-Gnss.LARGEST_TIME_OFFSET_S / 2, Gnss.LARGEST_TIME_OFFSET_S / 2)
_SOUND = [wirings.AS_GIVEN, _OTHER_UNIT + 1, _OTHER_UNIT + 2]
GAINS = "gyroscope gain", "accelerometer gain"


@dataclass(frozen=True)
class Explanation:
    name: int | str
    mistake: Finding
    is_proven: bool
    # For each measurement, with the mistake undone: the lower, the better it explains.
    misfit: float
    # Of a wiring: whether a mirrored world would do as well, and whether it is a single slip.
    may_be_mirrored: bool = False
    is_simple: bool = False


class Remedy(NamedTuple):
    # How unlikely it is as a mistake, in flips and swaps.
    changes: float
    wiring: int
    # None for the gyroscope's other unit.
    axes: mistakes.Mend | None


class Trials:
    def __init__(self, now: Situation, trial: TrialWindow) -> None:
        # What was named before is fitted to the end, whatever it costs.
        self._now, self.trial, self._named = now, trial, (named := now.known[Pair.AXES].named)
        self._turn, self._force = turn, force = trial.increments()
        self.up_imu = force.sum(axis=0)
        unit = np.pi / 180 if now.settings.imu_gyroscope_unit == "rad/s" else 180 / np.pi
        shifted_turns, shifted_forces = zip(*map(trial.increments, _SHIFTS_S), strict=True)
        turns = [*(turn @ wirings.GYROSCOPE.swapaxes(1, 2)), unit * turn, *shifted_turns]
        forces = [*(wirings.ACCELEROMETER_SIGN[:, None, None] * force), force, *shifted_forces]
        wanted = [*_SOUND, wirings.MIRRORED, _OTHER_UNIT, named if isinstance(named, int) else 0]
        self.outcomes: Outcomes = trial.fitted(np.stack(turns, 1), np.stack(forces, 1), wanted)
        self._cost = self.outcomes.cost.copy()
        # On a straight, a vibrating gyroscope fits better for being scaled to nothing.
        if unit < 1 and np.abs(turn).max() < Diagnosis.DEGREES_RATE * trial.length_s / len(turn):
            self._cost[_OTHER_UNIT] = np.inf
        self.misfit = float(self._cost[_SOUND].min()) / trial.freedom
        # Costs count for less where even the best fit finds the sensors noisier than was assumed.
        self.scale = max(float(self._cost.min()) / trial.freedom, 1.0)

    @classmethod
    def of_the_latest(cls, now: Situation) -> Trials | None:
        """At the time offset that the fit has found, unless that fit is in doubt."""
        offset = now.refiner.time_offset if now.refiner and not now.assessment.is_suspect else 0.0
        trial = _latest(now, offset if abs(offset) < Gnss.LARGEST_TIME_OFFSET_S else 0.0)
        return cls(now, trial) if trial else None

    @property
    def refuted(self) -> list[int]:
        """The wirings that fit far worse than the best."""
        return np.flatnonzero(self._cost > self._cost.min() + Diagnosis.PROOF * self.scale).tolist()

    def of_wirings(self, ruled_out: frozenset[int | str]) -> Explanation | None:
        """Of those that fit about as well as the best, the simplest; or the one named before."""
        cost = np.array([np.inf if k in ruled_out else self._cost[k] for k in range(_SOUND[1])])
        tied = np.flatnonzero(cost < cost.min() + Diagnosis.SUSPICION * self.scale).tolist()
        # Those that were not fitted to the end have no velocity.
        tied = [wiring for wiring in tied if self.outcomes.velocity_imu[:, wiring].any()]
        if not tied or cost[wirings.AS_GIVEN] == cost.min():
            return None
        best, *others = sorted(
            map(self._remedy, tied), key=lambda each: (each.wiring != self._named, each.changes)
        )
        settings = self._now.settings
        if best.axes is None:
            mistake = mistakes.gyro_units(settings)
        elif (best.axes[0] == IDENTITY).all() and (best.axes[1] == -IDENTITY).all():
            mistake = mistakes.accel_negated(settings)
        else:
            rivals = [e.axes for e in others if e.axes and e.changes < best.changes + 0.5]
            mistake = mistakes.imu_axes(best.axes, rivals, settings)
        if not (found := self._explained(best.wiring, mistake, cost.min(), self.trial)):
            return None
        is_simple = best.changes < 1.45
        return replace(found, may_be_mirrored=wirings.MIRRORED in tied, is_simple=is_simple)

    def _remedy(self, wiring: int) -> Remedy:
        if wiring == _OTHER_UNIT:
            return Remedy(1.0, wiring, None)
        velocity_imu = self.outcomes.velocity_imu[:, wiring]
        base_from_imu = self._now.sensors.base_from_imu
        changes, axes = wirings.simplest(wiring, self.up_imu, velocity_imu, base_from_imu)
        return Remedy(changes, wiring, axes)

    def of_body_frame(self) -> Explanation | None:
        epochs = self.trial.epochs
        if epochs.is_fix.any():
            return None
        # Turn the velocity with the gyroscope, and level it by the mean force.
        imu = self._now.timeline.chain.at(epochs.stamp)
        velocity_imu = or_zero(epochs.velocity_enu) @ self._now.sensors.base_from_imu
        level_from_frozen = levelling(imu.velocity[-1] - imu.velocity[0])
        cost = self.trial.as_wired(
            apply(imu.frozen_from_imu, velocity_imu) @ level_from_frozen.T
        ).cost
        return self._explained("body", mistakes.VELOCITY_IN_BODY_FRAME, cost[0], self.trial)

    def of_clock(self) -> Explanation | None:
        now, chain, before = self._now, self._now.timeline.chain, self.trial.time_offset
        epochs = now.timeline.epochs.between(-np.inf, now.stamp)
        offset = better_offset(epochs, chain, now.stamp, before, Diagnosis.LARGEST_OFFSET_S)
        if offset is None or (trial := _latest(now, offset)) is None:
            return None
        undone = trial.as_wired()
        offset += undone.time_offset[0]
        mistake = mistakes.clock_offset(now.settings.gnss_time_offset + offset)
        found = self._explained("clock", mistake, undone.cost[0], trial)
        # The refinement finds a small one by itself.
        is_rough = now.assessment.heading_sigma_deg > Integrity.CLAIMED_DEG
        is_lost = now.assessment.is_suspect or (is_rough and self.misfit > Diagnosis.GOOD_MISFIT)
        is_lost &= abs(offset) > Gnss.LARGEST_TIME_OFFSET_S
        if not (found and found.is_proven):
            return found
        is_new = self._named != "clock"
        return replace(found, is_proven=is_lost and not (is_new and self._has_fitted(abs(offset))))

    def _has_fitted(self, ago_s: float) -> bool:
        """As given, so long ago. Then what matches the present is but a like stretch of road."""
        then, offset = replace(self._now, stamp=self._now.stamp - ago_s), self.trial.time_offset
        if not (epochs := _spanned(then, offset)):
            return False
        trial = TrialWindow(then.timeline.chain, epochs, offset, then.sensors.lever_arm_imu)
        return bool(trial.as_wired().cost[0] < Diagnosis.GOOD_MISFIT * trial.freedom)

    def of_gyro_gain(self) -> tuple[Fitted, Explanation | None]:
        factor, cost = self._scanned(lambda factor: (factor * self._turn, self._force))
        mistake = readings.wrong_gain(self._now, factor, "accelerometer and GNSS")
        return _inverse(factor), self._explained("gyroscope gain", mistake, cost, self.trial)

    def of_accel_gain(self) -> tuple[Fitted, Explanation | None]:
        """Of the two level axes, as gravity shows that of the third."""
        along = self._force * (np.abs(self.up_imu) == np.abs(self.up_imu).max())
        factor, cost = self._scanned(
            lambda factor: (self._turn, along + factor * (self._force - along))
        )
        mistake = mistakes.accel_gain(1 / factor.value)
        return _inverse(factor), self._explained("accelerometer gain", mistake, cost, self.trial)

    def _scanned(self, mended: Callable[[float], tuple[Array, Array]]) -> tuple[Fitted, float]:
        """The factor that fits best, and its cost: coarsely in octaves, and then finely."""
        best, count = 0.0, Diagnosis.SCANNED
        for half_width in Diagnosis.OCTAVES, 2 * Diagnosis.OCTAVES / (count - 1):
            octaves = best + np.linspace(-half_width, half_width, count)
            turns, forces = (
                np.stack(each, 1) for each in zip(*map(mended, 2**octaves), strict=True)
            )
            costs = self.trial.fitted(turns, forces, list(range(count))).cost
            best = octaves[costs.argmin()]
        near = np.argsort(costs)[:3]
        bend, slope, _ = parabola = np.polyfit(octaves[near], costs[near], 2)
        if bend <= 0 or abs(slope / (2 * bend) + best) > half_width:
            return Fitted(2**best, 2**best), float(costs.min())
        best = -slope / (2 * bend)
        cost = max(np.polyval(parabola, best), costs.min() / 2)
        sigma = np.log(2) * np.sqrt(max(cost / self.trial.freedom, 1.0) / bend)
        return Fitted(2**best, 2**best * min(sigma, 1.0)), float(cost)

    def _explained(
        self, name: int | str, mistake: Finding, cost: float, trial: TrialWindow
    ) -> Explanation | None:
        """None unless undoing it makes the fit both good and clearly better."""
        misfit, as_given = cost / trial.freedom, self.misfit
        margin = trial.freedom * (as_given - misfit) / max(misfit, 1.0)
        ratio = as_given / max(misfit, 1e-9)
        is_no_better = margin < Diagnosis.SUSPICION or ratio < Diagnosis.SUSPICION_RATIO
        if misfit > Diagnosis.GOOD_MISFIT or is_no_better:
            return None
        is_clear = self._now.assessment.is_suspect or ratio > Diagnosis.PROOF_RATIO
        # A gain is the best of many, so it fits a short stretch all the more easily.
        is_long = trial.length_s > Diagnosis.SHORTEST_PROOF_S * (2 if name in GAINS else 1)
        is_proven = is_clear and is_long and margin > Diagnosis.PROOF
        return Explanation(name, mistake, bool(is_proven), misfit)


def _inverse(factor: Fitted) -> Fitted:
    return Fitted(1 / factor.value, factor.sigma / factor.value**2)


def _spanned(now: Situation, time_offset: float) -> Epochs | None:
    """The epochs that fall in the latest span once the offset is added, if there are enough."""
    timeline, stamp = now.timeline, now.stamp
    first = max(now.start(Diagnosis.SPAN_S + max(-time_offset, 0)), timeline.chain.stamps[0])
    # The span is a whole number of GNSS periods, so rounding must not choose its first epoch.
    epochs = timeline.epochs.between(first - time_offset + 1e-6, min(stamp - time_offset, stamp))
    epochs = epochs.with_velocity()
    return epochs if len(epochs) >= 4 and np.ptp(epochs.stamp) >= 1.0 else None


def _latest(now: Situation, time_offset: float) -> TrialWindow | None:
    """Of that span, if it has motion that can tell."""
    timeline, epochs = now.timeline, _spanned(now, time_offset)
    if not (epochs and movement.travels(epochs)):
        return None
    start, end = epochs.stamp[[0, -1]] + time_offset
    is_lively = movement.turned_by(timeline.chain, start, end) > Diagnosis.TURN
    if not (is_lively or movement.manoeuvres(epochs)):
        return None
    return TrialWindow(timeline.chain, epochs, time_offset, now.sensors.lever_arm_imu)
