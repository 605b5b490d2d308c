"""What the fit has absorbed: estimates that are far outside what is physical."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from swoba_ros.assumptions.tuning import Integrity
from swoba_ros.integrity.separation import Separation
from swoba_ros.refine import state
from swoba_ros.refine.fit import Fit
from swoba_ros.refine.window import Window


def of_estimates(fit: Fit, window: Window) -> Iterator[Separation]:
    sensors, states = window.sensors, fit.trajectory.states[-1]
    moved_m = states[state.LEVER_ARM] - sensors.lever_arm_imu
    known_m = np.sqrt(np.abs(fit.covariance.diagonal()[state.LEVER_ARM]))
    sigma_m = np.hypot(Integrity.LEVER_ARM_M + sensors.lever_arm_sigma_base.max(), known_m)
    what = "the lever arm that fits differs from the assumed one"
    worst = np.abs(moved_m / sigma_m).argmax()
    yield Separation("lever_arm", what, float(moved_m[worst]), float(sigma_m[worst]), "m")
    if window.is_on_wheels and window.settings.imu_mounting_rpy_deg is not None:
        turned_deg = float(np.degrees(np.linalg.norm(states[state.MOUNTING])))
        what = "the mounting that fits differs from the given one"
        sigma_deg = np.degrees(Integrity.MOUNTING)
        yield Separation("mounting", what, turned_deg, sigma_deg, "deg", is_of_the_fit=False)
