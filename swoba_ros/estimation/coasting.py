"""An estimate carried on by the gyroscope alone, from a fit's last node to later moments.

    enu_from_base' = exp([-w_in t x]) enu_from_base turn,    P' = P + the bias's and noise's

turn is the gyroscope's, less its error, and w_in the local frame's rate.
What it turns about the vertical while the vehicle stands is taken off.
"""

from functools import partial

import numpy as np

from swoba_ros.estimation import propagation, staleness, state
from swoba_ros.estimation.factors import Source
from swoba_ros.estimation.fit import Fit
from swoba_ros.estimation.window import Window
from swoba_ros.inputs.buffer.body_chain import turned
from swoba_ros.navigation.rotations import (
    IDENTITY,
    Array,
    from_rotation_vector,
    orthonormalized,
    transposed,
)
from swoba_ros.result import ANY_ANGLE_VARIANCE, Estimate

_NO_TIME_S = 1e-4


class Coasting:
    """What does not depend on the moment is worked out once."""

    def __init__(self, estimate: Estimate, fit: Fit, window: Window) -> None:
        self._estimate, self._chain, last = estimate, window.chain, fit.trajectory[-1:]
        self.stamp = estimate.stamp
        self._of_staleness = partial(staleness.heading_variance, fit, window)
        self._states, self._imu = last.states, window.chain.at(last.stamps)
        self._enu_from_imu = last.enu_from_imu[0]
        self._enu_from_frozen = last.enu_from_imu[0] @ self._imu.frozen_from_imu[0].T
        self._imu_from_base = last.enu_from_imu[0].T @ estimate.enu_from_base
        earth = propagation.EarthTerms.along(last, window.places)
        self._frame_rate = (earth.rate + earth.transport_rate)[0]
        self._covariance = fit.covariance * fit.inflation
        self._free_axes = window.sensors.free_axes
        jacobian = state.base_attitude_jacobian(estimate.enu_from_base, self._free_axes)
        self._with_attitude = self._covariance @ jacobian.T
        source = Source.GYRO_AT_REST if fit.at_rest else Source.GYRO
        density = window.sensors.gyroscope_noise_density.max() * fit.factors.sigma(source)
        self._noise_per_second = float(density**2)

    def at(self, stamps: Array, stood_until: Array | None = None) -> list[Estimate]:
        """`stood_until` has, for each stamp, the end of the rest that began before the fit."""
        estimates = self._by_gyroscope(stamps)
        if stood_until is None:
            return estimates
        return list(map(self._without_drift, estimates, self._by_gyroscope(stood_until)))

    def _without_drift(self, estimate: Estimate, stood: Estimate) -> Estimate:
        start, covariance = self._estimate, estimate.covariance.copy()
        drift = propagation.turn_about_up(stood.enu_from_base[None], start.enu_from_base)[0]
        covariance[2] = covariance[:, 2] = start.covariance[2]
        covariance[2, 2] += max(estimate.covariance[2, 2] - stood.covariance[2, 2], 0)
        return Estimate(estimate.stamp, drift.T @ estimate.enu_from_base, covariance)

    def _by_gyroscope(self, stamps: Array) -> list[Estimate]:
        start, first, last = self._estimate, self._imu, self._chain.at(stamps)
        span_s = np.maximum(stamps - start.stamp, _NO_TIME_S)[:, None]
        per_bias = self._enu_from_frozen @ (first.attitude_per_bias - last.attitude_per_bias)
        rate = (last.angle - first.angle) / span_s
        turn = turned(first, last, propagation.gyro_error(self._states, rate))
        enu_from_imu = from_rotation_vector(-self._frame_rate * span_s) @ self._enu_from_imu @ turn
        enu_from_base = orthonormalized(enu_from_imu @ self._imu_from_base)

        added = np.zeros((len(stamps), 3, state.SIZE))
        # The mounting's error is fixed in the vehicle, and turns with it.
        added[..., state.MOUNTING] = (start.enu_from_base - enu_from_base) * self._free_axes
        added[..., state.GYRO_BIAS] = per_bias
        propagation.complete_gyro_columns(added, self._states, rate)
        shared = added @ self._with_attitude
        missed = (last.missed_variance - first.missed_variance)[:, :1]
        noise = (self._noise_per_second * span_s + missed)[..., None] * IDENTITY
        covariance = start.covariance + added @ self._covariance @ transposed(added)
        stale = self._of_staleness(np.append(start.stamp, stamps))
        covariance[:, 2, 2] += np.maximum(stale[1:] - stale[0], 0)
        covariance = within_any_angle(covariance + shared + transposed(shared) + noise)
        rows = zip(stamps.tolist(), enu_from_base, covariance, strict=True)
        return [Estimate(*row) if row[0] >= start.stamp + _NO_TIME_S else start for row in rows]


def within_any_angle(covariance: Array) -> Array:
    """No angle is less known than one that may be anything."""
    variances = covariance.diagonal(axis1=-2, axis2=-1)
    if variances.max(initial=0) <= ANY_ANGLE_VARIANCE:
        return covariance
    shrink = np.sqrt(ANY_ANGLE_VARIANCE / np.maximum(variances, ANY_ANGLE_VARIANCE))
    return covariance * shrink[..., None] * shrink[..., None, :]
