"""An estimate carried on by the gyroscope alone, from a fit's last node to a later moment.

    enu_from_base' = exp([(-T b - w_in t) x]) enu_from_base turn,    P' = P + the bias's and noise's

turn is the gyroscope's, b its error, T the attitude's integral, w_in the local frame's rate.
"""

from __future__ import annotations

import numpy as np

from swoba_ros.navigation.rotations import IDENTITY, from_rotation_vector, orthonormalized
from swoba_ros.refine import propagation, state
from swoba_ros.refine.fit import Fit
from swoba_ros.refine.noise.factors import Source
from swoba_ros.refine.window import Window
from swoba_ros.result import ANY_ANGLE_VARIANCE, Estimate


class Coasting:
    """What does not depend on the moment is worked out once."""

    def __init__(self, estimate: Estimate, fit: Fit, window: Window) -> None:
        self._estimate, self._chain, last = estimate, window.chain, fit.trajectory[-1:]
        self._states, self._imu = last.states, window.chain.at(last.stamps)
        self._enu_from_frozen = last.enu_from_imu[0] @ self._imu.frozen_from_imu[0].T
        self._imu_from_base = last.enu_from_imu[0].T @ estimate.enu_from_base
        earth = propagation.EarthTerms.along(last, window.places)
        self._frame_rate = (earth.rate + earth.transport_rate)[0]
        self._covariance = fit.covariance * fit.inflation
        self._with_attitude = (
            self._covariance @ state.base_attitude_jacobian(estimate.enu_from_base).T
        )
        source = Source.GYRO_AT_REST if fit.at_rest else Source.GYRO
        density = window.sensors.gyroscope_noise_density.max() * fit.factors.sigma(source)
        self._noise_per_second = float(density**2)

    def at(self, stamp: float) -> Estimate:
        first, span_s = self._imu, stamp - self._estimate.stamp
        if span_s < 1e-4:
            return self._estimate
        last = self._chain.at(np.array([stamp]))
        per_bias = self._enu_from_frozen @ (first.attitude_per_bias - last.attitude_per_bias)
        rate = (last.angle - first.angle) / span_s
        turn = per_bias[0] @ propagation.gyro_error(self._states, rate)[0]
        enu_from_frozen = from_rotation_vector(turn - self._frame_rate * span_s)
        enu_from_imu = enu_from_frozen @ self._enu_from_frozen @ last.frozen_from_imu[0]
        enu_from_base = orthonormalized(enu_from_imu @ self._imu_from_base)

        added = np.zeros((1, 3, state.SIZE))
        # The mounting's error is fixed in the vehicle, and turns with it.
        added[..., state.MOUNTING] = self._estimate.enu_from_base - enu_from_base
        added[..., state.GYRO_BIAS] = per_bias
        propagation.complete_gyro_columns(added, self._states, rate)
        shared = added[0] @ self._with_attitude
        missed = last.missed_variance[0, 0] - first.missed_variance[0, 0]
        covariance = self._estimate.covariance + added[0] @ self._covariance @ added[0].T
        covariance += shared + shared.T + (self._noise_per_second * span_s + missed) * IDENTITY
        return Estimate(stamp, enu_from_base, within_any_angle(covariance))


def within_any_angle(covariance: np.ndarray) -> np.ndarray:
    """No angle is less known than one that may be anything."""
    variances = covariance.diagonal(axis1=-2, axis2=-1)
    if variances.max(initial=0) <= ANY_ANGLE_VARIANCE:
        return covariance
    shrink = np.sqrt(ANY_ANGLE_VARIANCE / np.maximum(variances, ANY_ANGLE_VARIANCE))
    return covariance * shrink[..., None] * shrink[..., None, :]
