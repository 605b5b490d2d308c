"""Fit the latest seconds as they are, and again with a mistake undone: which is more likely?"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from swoba_ros.assumptions.sensor_model import SensorModel
from swoba_ros.assumptions.tuning import Diagnosis, Fitting, Gnss, Outliers
from swoba_ros.diagnosis import mistakes, velocity_frame
from swoba_ros.diagnosis.finding import Finding, Outcome
from swoba_ros.navigation.rotations import apply, levelling, to_rotation_vector
from swoba_ros.refine import state
from swoba_ros.refine.assessment import assess, is_suspect
from swoba_ros.refine.fit import Fit, converged
from swoba_ros.refine.noise.bursts import Bursts
from swoba_ros.refine.noise.factors import VarianceFactors
from swoba_ros.refine.time_offset import better_offset
from swoba_ros.refine.window import Window
from swoba_ros.result import Assessment, Notice
from swoba_ros.samples.body_chain import BodyChain
from swoba_ros.samples.epochs import Epochs
from swoba_ros.samples.kinds import ImuSamples
from swoba_ros.samples.timeline import Timeline
from swoba_ros.settings import Settings


class Trials:
    def __init__(
        self,
        timeline: Timeline,
        stamp: float,
        settings: Settings,
        sensors: SensorModel,
        assessment: Assessment,
    ) -> None:
        self._timeline, self._stamp, self._settings = timeline, stamp, settings
        self._sensors = sensors
        self._estimate, found = assessment.estimate, assessment.refinement
        offset = found.sensors.time_offset - settings.gnss_time_offset if found else 0.0
        self._offset_so_far = offset if abs(offset) < Gnss.LARGEST_TIME_OFFSET_S else 0.0

    @cached_property
    def _window(self) -> Window:
        # The stated grade may be wrong as well, so the trials assume little.
        lenient = Settings(
            imu_mounting_rpy_deg=self._settings.imu_mounting_rpy_deg,
            gnss_lever_arm=self._settings.gnss_lever_arm,
            gnss_lever_arm_sigma=(0.5, 0.5, 0.5),
        )
        epochs = _horizontal(
            self._timeline.epochs.between(self._stamp - Diagnosis.SPAN_S, self._stamp)
        )
        return Window(
            lenient,
            SensorModel.from_settings(lenient),
            self._timeline.chain,
            epochs,
            epochs,
            finds_rest=False,
        )

    def mirror(self, mistake: Notice) -> Finding | None:
        """Swapped axes and a negated accelerometer both mirror the track."""
        epochs = self._window.epochs
        if not _manoeuvres(epochs):
            return None
        mirrored = epochs.copy()
        for vectors in (mirrored.velocity_enu, mirrored.position_enu):
            vectors[:, :2] = vectors[:, 1::-1].copy()
        return self._finding(mistake, replace(self._window, epochs=mirrored))

    def gyro_units(self) -> Finding | None:
        # Means, as on a straight a vibrating gyroscope fits better for being scaled to nothing.
        each_second = self._timeline.chain.at(self._stamp - np.arange(Diagnosis.SPAN_S))
        if len(self._window.epochs) < 4 or np.abs(np.diff(each_second.angle, axis=0)).max() < 0.3:
            return None
        imu = ImuSamples.like(
            self._timeline.chain.covering(self._stamp - Diagnosis.SPAN_S - 1, self._stamp)
        )
        imu.angular_rate = np.radians(imu.angular_rate)
        chain = BodyChain()
        chain.insert(imu)
        return self._finding(mistakes.GYRO_UNITS, replace(self._window, chain=chain))

    def body_frame(self) -> Finding | None:
        epochs = self._window.epochs
        if len(epochs) < 4 or epochs.is_fix.any() or np.abs(epochs.velocity_enu[:, :2]).max() < 0.5:
            return None
        yaw = velocity_frame.yaw_since_first(self._timeline.chain, epochs.stamp)
        if np.ptp(yaw) < 0.1 or not (_manoeuvres(epochs) or np.ptp(yaw) > 0.7):
            return None
        # Turn the velocity with the gyroscope, and level it by the mean force.
        imu = self._timeline.chain.at(epochs.stamp)
        level_from_frozen = levelling(imu.velocity[-1] - imu.velocity[0])
        as_given = np.nan_to_num(
            self._timeline.epochs.between(self._stamp - Diagnosis.SPAN_S, self._stamp).velocity_enu
        )
        velocity_frozen = apply(imu.frozen_from_imu, as_given @ self._sensors.base_from_imu)
        turned = epochs.copy()
        turned.velocity_enu[:, :2] = velocity_frozen @ level_from_frozen[:2].T
        return self._finding(mistakes.VELOCITY_IN_BODY_FRAME, replace(self._window, epochs=turned))

    def clock(self) -> Finding | None:
        timeline, stamp = self._timeline, self._stamp
        if not _manoeuvres(self._window.epochs):
            return None
        epochs = timeline.epochs.between(-np.inf, stamp)
        offset = better_offset(
            epochs, timeline.chain, stamp, self._offset_so_far, Diagnosis.LARGEST_OFFSET_S
        )
        if offset is None:
            return None
        last = stamp - max(offset, 0)
        epochs = _horizontal(
            epochs.between(max(last - Diagnosis.SPAN_S, timeline.chain.stamps[0] - offset), last)
        )
        shifted = epochs.copy()
        shifted.stamp[:] += offset
        window = replace(self._window, epochs=shifted)
        undone = _fit(window)
        offset += undone.trajectory.states[-1, state.TIME_OFFSET] if undone else 0.0
        unshifted = replace(self._window, epochs=epochs)
        as_given = self._second_try(unshifted, _fit(unshifted, self._offset_so_far), undone)
        finding = _compare(
            mistakes.clock_offset(self._settings.gnss_time_offset + offset),
            as_given,
            undone,
            window,
        )
        if finding.outcome is Outcome.PROVEN and abs(offset) < Gnss.LARGEST_TIME_OFFSET_S:
            return replace(finding, outcome=Outcome.SUSPECTED)  # The refinement will find it.
        return finding if finding.outcome in (Outcome.PROVEN, Outcome.SUSPECTED) else None

    def fits_as_given(self) -> bool:
        """Whether the vehicle manoeuvres, and ordinary sensors explain it."""
        fit = self._as_given if _manoeuvres(self._window.epochs) else None
        return fit is not None and fit.factors.cost < Diagnosis.SUSPICION

    def contradict_the_assessment(self) -> bool:
        """Whether a fit that assumes little finds another heading, or a worse gyroscope."""
        fit, estimate = self._as_given, self._estimate
        other = assess(fit, self._window).estimate if fit else None
        if not (fit and other and estimate) or abs(other.stamp - estimate.stamp) > 1e-3:
            return False
        apart = to_rotation_vector(estimate.enu_from_base @ other.enu_from_base.T)[2]
        bias = state.gyro_bias(fit.trajectory.states[-1])
        bias_variance = state.gyro_bias(state.gyro_bias(fit.covariance).T).diagonal()
        bias_variance = bias_variance + self._sensors.gyroscope_bias_sigma**2
        differences = np.append(bias, apart)
        variances = np.append(bias_variance, (estimate.covariance + other.covariance)[2, 2])
        return bool((differences**2 > Outliers.SIGMAS**2 * variances).any())

    def _finding(self, mistake: Notice, undone: Window) -> Finding:
        fit = _fit(undone)
        return _compare(mistake, self._second_try(self._window, self._as_given, fit), fit, undone)

    def _second_try(self, window: Window, as_given: Fit | None, undone: Fit | None) -> Fit | None:
        """The data as given must not lose for a poor first guess. Start again from the winner's."""
        if not undone or not _is_believable(undone, window):
            return as_given
        if as_given and as_given.total_cost < undone.total_cost + Diagnosis.SUSPICION:
            return as_given
        guess, first = window.first_guess(self._offset_so_far), undone.trajectory[:1]
        guess.states[:, state.GYRO_BIAS] = state.gyro_bias(first.states)
        factors = replace(undone.factors, bursts=Bursts())
        again = converged(window, guess, factors, window.epochs.stamp[-1], steps=(5, 9))
        return min(filter(None, (as_given, again)), key=lambda fit: fit.total_cost, default=None)

    @cached_property
    def _as_given(self) -> Fit | None:
        return _fit(self._window, self._offset_so_far)


def _horizontal(epochs: Epochs) -> Epochs:
    """The vertical is often poor or absent, and mistakes differ in what they do to it."""
    flat = epochs.copy()
    flat.velocity_enu[:, 2] = flat.position_enu[:, 2] = np.nan
    return flat


def _manoeuvres(epochs: Epochs) -> bool:
    """Whether the velocity changes by clearly more than it scatters."""
    velocity = epochs.with_velocity().velocity_enu[:, :2]
    if len(velocity) < 4:
        return False
    scatter = np.diff(velocity, 2, axis=0).var(axis=0).mean() / 6
    return bool(velocity.var(axis=0).max() > 0.15**2 + 2 * scatter)


def _fit(window: Window, time_offset: float = 0.0) -> Fit | None:
    if len(window.epochs) < 4 or np.ptp(window.epochs.stamp) < 1.0:
        return None
    guess, factors = window.first_guess(time_offset), VarianceFactors.allowed_by(window.settings)
    return converged(window, guess, factors, window.epochs.stamp[-1], steps=(3, 7))


def _is_believable(fit: Fit | None, window: Window) -> bool:
    return fit is not None and fit.tilt_step < Fitting.LINEAR_ANGLE and not is_suspect(fit, window)


def _compare(mistake: Notice, as_given: Fit | None, undone: Fit | None, window: Window) -> Finding:
    cost_as_given, cost = (fit.total_cost if fit else 1e9 for fit in (as_given, undone))
    margin = cost_as_given - cost
    if margin < -Diagnosis.PROOF and _is_believable(as_given, window):
        return Finding(mistake, Outcome.CLEARED)
    if undone is None or not _is_believable(undone, window):
        return Finding(
            mistake, Outcome.OPEN if undone and margin > Diagnosis.PROOF else Outcome.REFUTED
        )
    if margin > Diagnosis.PROOF and undone.trajectory.length_s > Diagnosis.SHORTEST_PROOF_S:
        return Finding(mistake, Outcome.PROVEN, cost / len(window.epochs))
    return Finding(mistake, Outcome.SUSPECTED if margin > Diagnosis.SUSPICION else Outcome.OPEN)
