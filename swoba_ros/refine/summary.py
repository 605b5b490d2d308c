"""A fit in the user's terms, and whether it can be believed."""

from __future__ import annotations

import numpy as np

from swoba_ros.navigation.rotations import IDENTITY
from swoba_ros.refine import state, wheels
from swoba_ros.refine.fit import Fit
from swoba_ros.refine.levels import Source
from swoba_ros.result import Estimate, Notice, Refinement, SensorErrors
from swoba_ros.samples.epochs import Epochs
from swoba_ros.sensors import SensorModel
from swoba_ros.settings import Settings
from swoba_ros.verdict import Verdict

_ANY_HEADING_VARIANCE = np.pi**2 / 3


def has_settled(fit: Fit) -> bool:
    """Whether another step would change nothing that matters."""
    sigma = np.sqrt(max(fit.covariance[state.HEADING, state.HEADING], 0) + fit.rival_variance)
    return (
        fit.attitude_step < max(0.02, sigma)
        and fit.level_step < 0.4
        or sigma > 0.35
        and fit.level_step < 1
    )


def verdict(fit: Fit, epochs: Epochs, settings: Settings, sensors: SensorModel) -> Verdict:
    return Verdict(
        estimate(fit, sensors),
        _objection(fit, epochs, sensors),
        _refinement(fit, epochs, settings, sensors),
        fit.at_rest,
    )


def estimate(fit: Fit, sensors: SensorModel) -> Estimate:
    last = fit.trajectory[-1:]
    enu_from_base = last.enu_from_imu[0] @ wheels.base_from_imu(last, sensors)[0].T
    jacobian = np.zeros((3, state.SIZE))
    jacobian[:, state.ATTITUDE], jacobian[:, state.MOUNTING] = IDENTITY, -enu_from_base
    covariance = jacobian @ fit.covariance @ jacobian.T
    covariance[2, 2] += fit.rival_variance
    shrink = np.sqrt(
        _ANY_HEADING_VARIANCE / np.maximum(covariance.diagonal(), _ANY_HEADING_VARIANCE)
    )
    return Estimate(float(last.stamps[0]), enu_from_base, covariance * np.outer(shrink, shrink))


def _objection(fit: Fit, epochs: Epochs, sensors: SensorModel) -> Notice | None:
    return None


def _refinement(fit: Fit, epochs: Epochs, settings: Settings, sensors: SensorModel) -> Refinement:
    states, to_base = fit.trajectory.states[-1], sensors.base_from_imu
    sigma = np.sqrt(np.maximum(fit.covariance.diagonal(), 0))
    arm_covariance = to_base @ fit.covariance[state.LEVER_ARM, state.LEVER_ARM] @ to_base.T
    stated = {
        "gyroscope_noise_density": (sensors.gyroscope_noise_density, Source.GYRO),
        "accelerometer_noise_density": (sensors.accelerometer_noise_density, Source.ACCEL),
        "gyroscope_random_walk": (sensors.gyroscope_random_walk, Source.GYRO_WALK),
        "accelerometer_random_walk": (sensors.accelerometer_random_walk, Source.ACCEL_WALK),
        "gyroscope_bias_sigma": (sensors.gyroscope_bias_sigma, Source.GYRO_BIAS),
        "accelerometer_bias_sigma": (sensors.accelerometer_bias_sigma, Source.ACCEL_BIAS),
        "velocity_sigma": (epochs.sigma_enu[~epochs.is_fix, :2], Source.VELOCITY),
    }
    return Refinement(
        sensors=SensorErrors(
            states[state.GYRO_BIAS] + settings.imu_gyroscope_bias,
            states[state.ACCEL_BIAS] + settings.imu_accelerometer_bias,
            to_base @ states[state.LEVER_ARM],
            float(states[state.TIME_OFFSET] + settings.gnss_time_offset),
        ),
        sigmas=SensorErrors(
            sigma[state.GYRO_BIAS],
            sigma[state.ACCEL_BIAS],
            np.sqrt(np.maximum(arm_covariance.diagonal(), 0)),
            float(sigma[state.TIME_OFFSET]),
        ),
        noise={
            name: float(values.mean() * fit.levels.sigma(source))
            for name, (values, source) in stated.items()
            if values.size
        },
        residual_stamps=epochs.stamp,
        residuals_enu=fit.residuals_enu,
    )
