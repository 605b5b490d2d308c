"""A fit in the user's terms, and whether it can be believed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from swoba_ros.navigation.rotations import IDENTITY
from swoba_ros.refine import noise, state, wheels
from swoba_ros.refine.fit import Fit
from swoba_ros.refine.levels import Source
from swoba_ros.refine.window import Window
from swoba_ros.result import ANY_ANGLE_VARIANCE, Estimate, Notice, Refinement, SensorErrors
from swoba_ros.verdict import Verdict

POOR_FIT = Notice(
    "poor_fit",
    "No sensor errors or noise explain how the IMU and GNSS disagree. Check units, axes and "
    "stamps, that the IMU is fixed to the vehicle, and the antenna's view of the sky.",
)


class _Noise(NamedTuple):
    moving: Source
    at_rest: Source
    # Beyond any working sensor: a level that must rise to here is covering for something else.
    absurd: float


_NOISES = {
    "gyroscope_noise_density": _Noise(Source.GYRO, Source.GYRO_AT_REST, 0.03),
    "accelerometer_noise_density": _Noise(Source.ACCEL, Source.ACCEL_AT_REST, 0.5),
    "gyroscope_random_walk": _Noise(Source.GYRO_WALK, Source.GYRO_WALK, 0.005),
    "accelerometer_random_walk": _Noise(Source.ACCEL_WALK, Source.ACCEL_WALK, 0.2),
    "gyroscope_bias_sigma": _Noise(Source.GYRO_BIAS, Source.GYRO_BIAS, 0.25),
    "accelerometer_bias_sigma": _Noise(Source.ACCEL_BIAS, Source.ACCEL_BIAS, 2.0),
    "velocity_sigma": _Noise(Source.VELOCITY, Source.VELOCITY_AT_REST, 2.0),
}
# Noise in the trajectory about which a fit is linear passes for this much heading information,
# in rad^-2. It matters only in steady motion, at sigmas of over 10 degrees.
_FALSE_INFORMATION_PER_S = 0.15
_ABSURD_SCALE_ERROR = 0.15
_ABSURD_DRIFT_M_S = 2.0
LARGEST_TIME_OFFSET_S = 1.3
# A shorter window can fit badly just from its first guess.
SHORTEST_JUDGED_S = 4.5
# GNSS that is left out for this long may be right, and we wrong.
_LONGEST_DISAGREEMENT_S = 6.0


def verdict(fit: Fit, window: Window) -> Verdict:
    is_poor = _needs_absurd_sensors(fit, window, 1.0)
    can_judge = window.prior is not None or fit.trajectory.length_s > SHORTEST_JUDGED_S
    return Verdict(
        _estimate(fit, window),
        objection=POOR_FIT if is_poor and can_judge else None,
        refinement=_refinement(fit, window),
        at_rest=fit.at_rest,
        has_settled=fit.has_settled and not is_poor,
        is_strained=is_strained(fit, window),
    )


def is_strained(fit: Fit, window: Window) -> bool:
    """Whether the fit needs sensors so poor that something else may be wrong."""
    return _needs_absurd_sensors(fit, window, 0.35)


def _needs_absurd_sensors(fit: Fit, window: Window, leniency: float) -> bool:
    last = np.abs(fit.trajectory.states[-1])
    drift_sigma, drift_sources = noise.drift(window.epochs)
    recent = fit.stamps > fit.trajectory.stamps[-1] - _LONGEST_DISAGREEMENT_S
    known_to_s = 3 * window.settings.gnss_time_offset_sigma
    return bool(
        any(
            sigma > leniency * _NOISES[name].absurd and raised > 3
            for name, (sigma, raised) in _noise(fit, window).items()
        )
        or drift_sigma[0] * fit.levels.sigma(drift_sources[0]) > leniency * _ABSURD_DRIFT_M_S
        or last[state.GYRO_SCALE].max() > leniency * _ABSURD_SCALE_ERROR
        or last[state.TIME_OFFSET] > max(LARGEST_TIME_OFFSET_S, known_to_s)
        or (recent.sum() > 3 and fit.rejected[recent].mean() > leniency * 0.85)
    )


def _estimate(fit: Fit, window: Window) -> Estimate:
    last = fit.trajectory[-1:]
    enu_from_base = last.enu_from_imu[0] @ wheels.base_from_imu(last, window.sensors)[0].T
    jacobian = np.zeros((3, state.SIZE))
    jacobian[:, state.ATTITUDE], jacobian[:, state.MOUNTING] = IDENTITY, -enu_from_base
    covariance = jacobian @ fit.covariance @ jacobian.T
    if not window.prior:
        variance = max(covariance[2, 2], 1e-20)
        information = 1 / variance - _FALSE_INFORMATION_PER_S * fit.trajectory.length_s
        missing = max(1 / max(information, 1 / ANY_ANGLE_VARIANCE) - variance, 0)
        covariance += missing * np.outer(covariance[2] / variance, covariance[2] / variance)
    covariance[2, 2] += fit.rival_variance
    shrink = np.sqrt(ANY_ANGLE_VARIANCE / np.maximum(covariance.diagonal(), ANY_ANGLE_VARIANCE))
    return Estimate(float(last.stamps[0]), enu_from_base, covariance * np.outer(shrink, shrink))


def _noise(fit: Fit, window: Window, at_rest: bool = False) -> dict[str, tuple[float, float]]:
    """Each noise in use, and its ratio to the stated one."""
    raised = np.sqrt(fit.levels.value).tolist()
    stated = {name: getattr(window.sensors, name) for name in _NOISES if name != "velocity_sigma"}
    stated["velocity_sigma"] = window.epochs.sigma_enu[~window.epochs.is_fix, 0]
    in_use = {}
    for name, values in stated.items():
        ratio = raised[_NOISES[name].at_rest if at_rest else _NOISES[name].moving]
        if len(values):
            in_use[name] = float(values.sum()) / len(values) * ratio, ratio
    return in_use


def _refinement(fit: Fit, window: Window) -> Refinement:
    settings, sensors = window.settings, window.sensors
    states, to_base = fit.trajectory.states[-1], sensors.base_from_imu
    sigma = np.sqrt(np.maximum(fit.covariance.diagonal(), 0))
    arm_covariance = to_base @ fit.covariance[state.LEVER_ARM, state.LEVER_ARM] @ to_base.T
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
        noise={name: sigma for name, (sigma, _) in _noise(fit, window, fit.at_rest).items()},
        residual_stamps=fit.stamps,
        residuals_enu=fit.residuals_enu,
    )
