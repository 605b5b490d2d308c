"""A fit in the user's terms, and whether it can be believed.

    enu_from_base = C B^T,    its covariance = J P J^T + what rival headings add

C is the attitude at the last node, B the mounting, P the fit's covariance and J the Jacobian.
"""

import numpy as np

from swoba_ros.estimation import staleness, state
from swoba_ros.estimation.coasting import within_any_angle
from swoba_ros.estimation.factors import JumpKind, Source
from swoba_ros.estimation.fit import Fit
from swoba_ros.estimation.measurements import nonholonomic
from swoba_ros.estimation.noise import uncertainty
from swoba_ros.estimation.window import Window
from swoba_ros.findings import Effect, Finding
from swoba_ros.result import (
    ANY_ANGLE_VARIANCE,
    Assessment,
    Estimate,
    OdometryErrors,
    Refinement,
    SensorErrors,
)
from swoba_ros.settings import PARAMETERS
from swoba_ros.tuning import Gnss, Mounting, Plausibility, Sound


def poor_fit(finding: str) -> Finding:
    return Finding(
        "poor_fit",
        f"The IMU and GNSS disagree: {finding}. No known set-up mistake explains that. Check that "
        "the IMU is fixed to the vehicle, both sensors' stamps, and the antenna's view of the sky.",
        Effect.MISFITS,
    )


RAN_AWAY = poor_fit("no fit of the two could be found")

# The source of each noise in motion, and at rest.
_SOURCES = {
    "gyroscope_noise_density": (Source.GYRO, Source.GYRO_AT_REST),
    "accelerometer_noise_density": (Source.ACCEL, Source.ACCEL_AT_REST),
    "gyroscope_random_walk": (Source.GYRO_WALK, Source.GYRO_WALK),
    "accelerometer_random_walk": (Source.ACCEL_WALK, Source.ACCEL_WALK),
    "gyroscope_bias_sigma": (Source.GYRO_BIAS, Source.GYRO_BIAS),
    "accelerometer_bias_sigma": (Source.ACCEL_BIAS, Source.ACCEL_BIAS),
    "velocity_sigma": (Source.VELOCITY, Source.VELOCITY_AT_REST),
}
_UNITS = {name.rpartition(".")[2]: each.unit for name, each in PARAMETERS.items()}


def assess(fit: Fit, window: Window, mounting_doubt_deg: float = 0.0) -> Assessment:
    absurdity, finding = _most_absurd(fit, window)
    is_poor = absurdity > 1
    can_judge = window.prior is not None or fit.trajectory.length_s > Plausibility.SHORTEST_JUDGED_S
    estimate, of_imu = _estimates(fit, window, mounting_doubt_deg)
    return Assessment(
        estimate,
        poor_fit=poor_fit(finding) if is_poor and can_judge else None,
        refinement=_refinement(fit, window, mounting_doubt_deg, of_imu),
        at_rest=fit.at_rest,
        has_converged=fit.has_settled and not is_poor,
        is_suspect=absurdity > Plausibility.SUSPECT_SHARE,
        has_imu_changed=any(each.kind != JumpKind.PUSH for each in fit.factors.jumps),
        is_contradicted=(is_poor and can_judge) or not all(u.passes for u in fit.factors.jumps),
    )


def is_suspect(fit: Fit, window: Window) -> bool:
    """Whether the fit needs sensors so poor that something else may be wrong."""
    return _most_absurd(fit, window)[0] > Plausibility.SUSPECT_SHARE


def _most_absurd(fit: Fit, window: Window) -> tuple[float, str]:
    """The error that the fit needs most of, as a share of what no working sensor has; in words."""
    last, absurd = np.abs(fit.trajectory.states[-1]), Plausibility.ABSURD_NOISE
    needs = {
        name.replace("_", " ").removesuffix(" sigma"): (sigma, absurd[name], _UNITS[name])
        for name, (sigma, raised) in _noise(fit, window).items()
        if raised > 3
    }
    drift_sigma, drift_sources = window.gnss_drift
    drift = drift_sigma[0] * fit.factors.sigma(drift_sources[0])
    needs["GNSS drift"] = drift, absurd["velocity_sigma"], "m/s"
    scale_sigma = np.sqrt(np.abs(fit.covariance.diagonal()[state.GYRO_SCALE]))
    scale = np.maximum(last[state.GYRO_SCALE] - 3 * scale_sigma, 0).max()
    needs["gyroscope scale"] = 100 * scale, 100 * (Sound.GYRO_GAIN - 1), "%"
    if (bias := last[state.GYRO_BIAS].max()) > 5 * window.sensors.gyroscope_bias_sigma.max():
        needs["gyroscope offset"] = bias, 2 * absurd["gyroscope_bias_sigma"], "rad/s"
    longest_s = max(Gnss.LARGEST_TIME_OFFSET_S, 3 * window.settings.gnss_time_offset_sigma)
    if last[state.TIME_OFFSET] > longest_s:
        needs["time offset"] = last[state.TIME_OFFSET], longest_s, "s"
    name, (value, limit, unit) = max(needs.items(), key=lambda item: item[1][0] / item[1][1])

    stamps, rejected = np.hstack([window.rejected_before, [fit.stamps, fit.contradicting]])
    recent = stamps > fit.trajectory.stamps[-1] - Plausibility.LONGEST_DISAGREEMENT_S
    share = rejected[recent].mean() if recent.sum() > 3 else 0.0
    return max(
        (float(value / limit), f"the {name} would have to be off by {value:.2g} {unit}"),
        (
            float(share / Plausibility.ABSURD_REJECTED_SHARE),
            f"{share:.0%} of the latest GNSS samples are far from where the IMU leads",
        ),
    )


def _estimates(fit: Fit, window: Window, mounting_doubt_deg: float) -> tuple[Estimate, Estimate]:
    """Of base_frame, and of the IMU's own frame."""
    last = fit.trajectory[-1:]
    enu_from_base = last.enu_from_imu[0] @ nonholonomic.given_out(last, window.sensors)[0].T
    jacobian = state.base_attitude_jacobian(enu_from_base, window.sensors.free_axes)
    covariance = jacobian @ fit.covariance @ jacobian.T * fit.inflation
    # On wheels the course shows the heading, and that owes nothing to the IMU's noise.
    has_course = window.settings.vehicle != "any" or window.odometry.is_moving.any()
    if window.is_search and not has_course:
        variance = max(covariance[2, 2], 1e-20)
        information = uncertainty.real_information(1 / variance, fit.evidence)
        missing = max(1 / max(information, 1 / ANY_ANGLE_VARIANCE) - variance, 0)
        covariance += missing * np.outer(covariance[2] / variance, covariance[2] / variance)
    of_staleness = staleness.heading_variance(fit, window, last.stamps)[0]
    unmodelled = fit.rival_variance + of_staleness
    if not fit.has_converged:
        # Its steps have not come to rest, and the next may be as long.
        unmodelled += fit.last_node_step**2
    covariance[2, 2] += unmodelled
    of_imu = covariance.copy()
    if window.is_on_wheels or window.sensors.mounting_sigma_deg:
        of_imu = fit.covariance[state.ATTITUDE, state.ATTITUDE] * fit.inflation
        of_imu[2, 2] += unmodelled + np.radians(mounting_doubt_deg) ** 2
        mounting = fit.covariance[state.MOUNTING, state.MOUNTING] * window.sensors.uses_odometry
        of_imu[2, 2] += (Mounting.SIGMA_FACTOR[2] ** 2 - 1) * mounting[2, 2]
    # Which way the vehicle leans depends on which way the IMU faces in it.
    lean = np.linalg.norm(enu_from_base[:2, 2]) * min(np.radians(mounting_doubt_deg), 1.0)
    covariance += np.diag([lean**2, lean**2, 0.0])
    stamp = float(last.stamps[0])
    return (
        Estimate(stamp, enu_from_base, within_any_angle(covariance)),
        Estimate(stamp, last.enu_from_imu[0], within_any_angle(of_imu)),
    )


def _noise(fit: Fit, window: Window, at_rest: bool = False) -> dict[str, tuple[float, float]]:
    """Each noise in use, and its ratio to the stated one."""
    raised = np.sqrt(fit.factors.value).tolist()
    stated = {name: getattr(window.sensors, name) for name in _SOURCES if name != "velocity_sigma"}
    stated["velocity_sigma"] = window.epochs.sigma_enu[~window.epochs.is_fix, 0]
    in_use = {}
    for name, values in stated.items():
        ratio = raised[_SOURCES[name][at_rest]]
        if len(values):
            in_use[name] = float(values.sum()) / len(values) * ratio, ratio
    return in_use


def _refinement(
    fit: Fit, window: Window, mounting_doubt_deg: float, of_imu: Estimate
) -> Refinement:
    settings, sensors = window.settings, window.sensors
    states = fit.trajectory.states[-1]
    mounting = nonholonomic.given_out(fit.trajectory[-1:], sensors)[0]
    to_base = mounting if sensors.uses_odometry else sensors.base_from_imu
    sigma = np.sqrt(np.maximum(fit.covariance.diagonal(), 0))
    arm_covariance = to_base @ fit.covariance[state.LEVER_ARM, state.LEVER_ARM] @ to_base.T
    to_antenna = to_base @ state.TO_ANTENNA
    antenna_covariance = to_antenna @ fit.covariance @ to_antenna.T
    odometry = OdometryErrors(
        nonholonomic.base_from_imu(fit.trajectory[-1:], sensors)[0],
        np.maximum(
            np.degrees(sigma[state.MOUNTING]) * Mounting.SIGMA_FACTOR * fit.inflation**0.5,
            [0, 0, mounting_doubt_deg],
        ),
        float(1 + states[state.ODOMETRY_SCALE]),
        float(sigma[state.ODOMETRY_SCALE]),
        float(
            states[state.ODOMETRY_TIME_OFFSET]
            + sensors.odometry_time_offset
            + settings.odometry_time_offset
        ),
    )
    return Refinement(
        sensors=SensorErrors(
            state.gyro_bias(states) + settings.imu_gyroscope_bias,
            states[state.ACCEL_BIAS] + settings.imu_accelerometer_bias,
            to_base @ states[state.LEVER_ARM],
            float(states[state.TIME_OFFSET] + settings.gnss_time_offset),
        ),
        sigmas=SensorErrors(
            np.sqrt(state.gyro_bias_variance(fit.covariance)),
            sigma[state.ACCEL_BIAS],
            np.sqrt(np.maximum(arm_covariance.diagonal(), 0)),
            float(sigma[state.TIME_OFFSET]),
        ),
        noise={name: sigma for name, (sigma, _) in _noise(fit, window, fit.at_rest).items()},
        residual_stamps=fit.stamps,
        residuals_enu=fit.residuals_enu,
        of_imu=of_imu,
        base_from_imu=mounting,
        antenna_base=to_antenna @ states,
        antenna_sigma=np.sqrt(np.maximum(antenna_covariance.diagonal(), 0)),
        odometry=odometry if sensors.uses_odometry else None,
    )
