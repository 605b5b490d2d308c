"""The latest seconds as given, and with each mistake undone: does one of those fit far better?"""

from __future__ import annotations

import numpy as np

from swoba_ros.assumptions.tuning import Diagnosis, Gnss
from swoba_ros.diagnosis import gravity, mistakes, movement, wirings
from swoba_ros.diagnosis.finding import Finding
from swoba_ros.diagnosis.trial_fit import Outcomes, TrialWindow
from swoba_ros.navigation.rotations import IDENTITY, Array, apply, levelling
from swoba_ros.refine.time_offset import better_offset
from swoba_ros.result import Notice
from swoba_ros.samples.timeline import Timeline
from swoba_ros.settings import Settings

# After the wirings come the gyroscope's other unit, and stamps that are merely somewhat off.
_OTHER_UNIT = wirings.COUNT
_SHIFTS_S = (-0.7, 0.7)
_SOUND = [wirings.AS_GIVEN, _OTHER_UNIT + 1, _OTHER_UNIT + 2]


class Trials:
    def __init__(
        self,
        timeline: Timeline,
        trial: TrialWindow,
        time_offset: float,
        settings: Settings,
        base_from_imu: Array,
        named: int | None,
        is_troubled: bool,
    ) -> None:
        """`named` is a wiring that was named before; `is_troubled`, that the real fit is poor."""
        self._is_troubled = is_troubled
        self._timeline, self._trial, self._time_offset = timeline, trial, time_offset
        self._settings, self._base_from_imu, self._named = settings, base_from_imu, named
        turn, force = trial.increments()
        self.up_imu = force.sum(axis=0)
        unit = np.pi / 180 if settings.imu_gyroscope_unit == "rad/s" else 180 / np.pi
        shifted_turns, shifted_forces = zip(*map(trial.increments, _SHIFTS_S), strict=True)
        turns = [*(turn @ wirings.GYROSCOPE.swapaxes(1, 2)), unit * turn, *shifted_turns]
        forces = [*(wirings.ACCELEROMETER_SIGN[:, None, None] * force), force, *shifted_forces]
        wanted = [*_SOUND, wirings.MIRRORED, _OTHER_UNIT, named or 0]
        self.outcomes: Outcomes = trial.fitted(np.stack(turns, 1), np.stack(forces, 1), wanted)
        self._cost = self.outcomes.cost.copy()
        # On a straight, a vibrating gyroscope fits better for being scaled to nothing.
        if unit < 1 and np.abs(turn).max() < Diagnosis.DEGREES_RATE * trial.length_s / len(turn):
            self._cost[_OTHER_UNIT] = np.inf
        self._as_given = float(self._cost[_SOUND].min())
        # Costs count for less where even the best fit finds the sensors noisier than was assumed.
        self.scale = max(float(self._cost.min()) / trial.freedom, 1.0)

    @property
    def fits_as_given(self) -> bool:
        return self._as_given < Diagnosis.GOOD_MISFIT * self._trial.freedom

    @property
    def is_strained(self) -> bool:
        return self._is_troubled or self._as_given > self._trial.freedom

    def refutes(self, chosen: Array | int) -> bool:
        """Whether all these wirings, by number, fit far worse than the best."""
        margin = np.min(self._cost[chosen]) - self._cost.min()
        return bool(margin > Diagnosis.PROOF * self.scale)

    def of_wiring(self, may_be_ned: bool, has_fixes: bool) -> Finding | None:
        """Of those that fit about as well as the best, the simplest; or the one named before."""
        cost = self._cost[: _OTHER_UNIT + 1]
        tied = np.flatnonzero(cost < cost.min() + Diagnosis.SUSPICION * self.scale).tolist()
        if (is_proven := self._judged(self._as_given, cost.min(), self._trial)) is None:
            return None
        ranked = sorted(
            (
                self._remedy(wiring)
                for wiring in tied
                if self.outcomes.velocity_imu[:, wiring].any()
            ),
            key=lambda remedy: (remedy[1] != self._named, remedy[0]),
        )
        if not ranked:
            # None of them was fitted to the end, as shifted stamps did better.
            return None
        changes, wiring, mistake = ranked[0]
        rivals = [other for its, _, other in ranked[1:] if its < changes + 0.5]
        mistake = mistakes.with_rivals(mistake, rivals)
        is_upright = not gravity.is_upside_down(self.up_imu, self._base_from_imu)
        if may_be_ned and wirings.MIRRORED in tied and is_upright:
            # The fixes will tell better; and so may a turn, if one flipped axis fits too.
            is_proven &= not has_fixes and changes > 1.45
            wiring, mistake = wirings.MIRRORED, mistakes.mirrored_velocity(self._settings)
        return Finding(mistake, is_proven, cost[wiring] / self._trial.freedom, wiring)

    def _remedy(self, wiring: int) -> tuple[float, int, Notice]:
        if wiring == _OTHER_UNIT:
            return 1.0, wiring, mistakes.gyro_units(self._settings)
        velocity_imu = self.outcomes.velocity_imu[:, wiring]
        changes, gyroscope, accelerometer = wirings.simplest(
            wiring, self.up_imu, velocity_imu, self._base_from_imu
        )
        if (gyroscope == IDENTITY).all() and (accelerometer == -IDENTITY).all():
            return changes, wiring, mistakes.accel_negated(self._settings)
        return changes, wiring, mistakes.imu_axes(gyroscope, accelerometer, self._settings)

    def of_body_frame(self) -> Finding | None:
        epochs = self._trial.epochs
        if epochs.is_fix.any():
            return None
        # Turn the velocity with the gyroscope, and level it by the mean force.
        imu = self._timeline.chain.at(epochs.stamp)
        velocity_imu = np.nan_to_num(epochs.velocity_enu) @ self._base_from_imu
        level_from_frozen = levelling(imu.velocity[-1] - imu.velocity[0])
        turned = apply(imu.frozen_from_imu, velocity_imu) @ level_from_frozen.T
        cost = self._trial.as_wired(turned).cost[0]
        if (is_proven := self._judged(self._as_given, cost, self._trial)) is None:
            return None
        return Finding(mistakes.VELOCITY_IN_BODY_FRAME, is_proven, cost / self._trial.freedom)

    def of_clock(self, stamp: float) -> Finding | None:
        chain, epochs = self._timeline.chain, self._timeline.epochs.between(-np.inf, stamp)
        offset = better_offset(epochs, chain, stamp, self._time_offset, Diagnosis.LARGEST_OFFSET_S)
        trial = None if offset is None else latest(self._timeline, stamp, offset)
        if offset is None or trial is None:
            return None
        undone = trial.as_wired()
        as_given = self._as_given * trial.freedom / self._trial.freedom
        # Other epochs may fit better only for being calmer.
        unshifted = trial.epochs.between(chain.stamps[0] - self._time_offset, stamp)
        if len(unshifted) == len(trial.epochs):
            as_given = min(
                as_given, TrialWindow(chain, unshifted, self._time_offset).as_wired().cost[0]
            )
        if (is_proven := self._judged(as_given, undone.cost[0], trial)) is None:
            return None
        offset += undone.time_offset[0]
        # The refinement finds a small one by itself.
        is_proven &= self._is_troubled and abs(offset) > Gnss.LARGEST_TIME_OFFSET_S
        mistake = mistakes.clock_offset(self._settings.gnss_time_offset + offset)
        return Finding(mistake, bool(is_proven), undone.cost[0] / trial.freedom)

    def _judged(self, as_given: float, undone: float, trial: TrialWindow) -> bool | None:
        """True if the mistake is proven, False if it is suspected, and otherwise None."""
        misfit = undone / trial.freedom
        margin, ratio = (as_given - undone) / max(misfit, 1.0), as_given / max(undone, 1e-9)
        if misfit > Diagnosis.GOOD_MISFIT or margin < Diagnosis.SUSPICION:
            return None
        least_ratio = Diagnosis.SUSPICION_RATIO if self._is_troubled else Diagnosis.PROOF_RATIO
        is_clear = margin > Diagnosis.PROOF and ratio > least_ratio
        if is_clear and trial.length_s > Diagnosis.SHORTEST_PROOF_S:
            return True
        return False if ratio > Diagnosis.SUSPICION_RATIO else None


def latest(timeline: Timeline, stamp: float, time_offset: float) -> TrialWindow | None:
    """Of the epochs that fall in the latest span once the offset is added, if they can tell."""
    first = max(stamp - Diagnosis.SPAN_S - max(-time_offset, 0), timeline.chain.stamps[0])
    epochs = timeline.epochs.between(first - time_offset, min(stamp - time_offset, stamp))
    epochs = epochs.with_velocity()
    if len(epochs) < 4 or np.ptp(epochs.stamp) < 1.0 or not movement.travels(epochs):
        return None
    start, end = epochs.stamp[[0, -1]] + time_offset
    is_lively = movement.turned_by(timeline.chain, start, end) > Diagnosis.TURN
    if not (is_lively or movement.manoeuvres(epochs)):
        return None
    return TrialWindow(timeline.chain, epochs, time_offset)
