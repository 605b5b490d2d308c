"""The fit against itself: a run of residuals of one sign, and estimates that are not physical."""

from collections.abc import Iterator

import numpy as np

from swoba_ros.estimation import state
from swoba_ros.estimation.fit import Fit
from swoba_ros.estimation.window import Window
from swoba_ros.monitoring.integrity.separation import Separation
from swoba_ros.navigation.rotations import apply, transposed
from swoba_ros.navigation.series import means_by, or_zero
from swoba_ros.tuning import Integrity


def run_of_one_sign(fit: Fit) -> Iterator[Separation]:
    """Their mean over the last seconds, left out or not. Each second counts once, and is bounded,
    so that only a run of one sign adds up."""
    is_recent, bound = fit.stamps > fit.stamp - Integrity.SPAN_S, Integrity.GATE / 2
    residuals = or_zero(fit.residuals_enu[is_recent, :2]).clip(-bound, bound)
    if len(means := means_by(fit.stamps[is_recent] // 1, residuals)) < Integrity.FEWEST:
        return
    run, what = float(np.abs(means.mean(axis=0)).max()), "the GNSS residuals keep to one side"
    yield Separation("residuals", what, run, len(means) ** -0.5, "sigmas")


def of_estimates(fit: Fit, window: Window) -> Iterator[Separation]:
    sensors, states = window.sensors, fit.trajectory.states[-1]
    moved_m = states[state.LEVER_ARM] - sensors.lever_arm_imu
    known_m = np.sqrt(np.abs(fit.covariance.diagonal()[state.LEVER_ARM]))
    sigma_m = np.hypot(Integrity.LEVER_ARM_M + sensors.lever_arm_sigma_base.max(), known_m)
    what = "the lever arm that fits differs from the assumed one"
    worst = np.abs(moved_m / sigma_m).argmax()
    yield Separation("lever_arm", what, float(moved_m[worst]), float(sigma_m[worst]), "m")
    if window.is_on_wheels and window.settings.imu_mounting_rpy_deg is not None:
        roll, pitch, yaw = states[state.MOUNTING]
        # If the vehicle travels level by the given mounting, it is the odometry that is pitched.
        pitch = min(abs(pitch), _climb(fit, window))
        turned_deg = float(np.degrees(np.linalg.norm([roll, pitch, yaw])))
        what = "the mounting that fits differs from the given one"
        sigma_deg = np.degrees(Integrity.MOUNTING)
        yield Separation("mounting", what, turned_deg, sigma_deg, "deg", is_of_the_fit=False)


def _climb(fit: Fit, window: Window) -> float:
    """The angle between the direction of travel and the given base_frame's floor."""
    velocity_enu = fit.trajectory.states[:, state.VELOCITY]
    x, y, z = (
        window.sensors.base_from_imu
        @ apply(transposed(fit.trajectory.enu_from_imu), velocity_enu).T
    )
    return float(np.arctan2(abs(z @ x), np.hypot(x, y) @ np.abs(x)))
