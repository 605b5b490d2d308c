"""What the fit has absorbed: runs of residuals, and estimates far outside what is physical."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from swoba_ros.assumptions.tuning import Integrity
from swoba_ros.integrity.separation import Separation
from swoba_ros.refine import state
from swoba_ros.refine.fit import Fit
from swoba_ros.refine.window import Window


def of_residuals(fit: Fit) -> Iterator[Separation]:
    """Their mean over the last seconds, left out or not. Each second counts once, and is bounded,
    so that only a run of one sign adds up."""
    is_recent = fit.stamps > fit.trajectory.stamps[-1] - Integrity.SPAN_S
    firsts = np.flatnonzero(np.diff(np.floor(fit.stamps[is_recent]), prepend=-np.inf))
    if len(firsts) < Integrity.FEWEST:
        return
    bound = Integrity.GATE / 2
    residuals = np.nan_to_num(fit.residuals_enu[is_recent, :2]).clip(-bound, bound)
    means = np.add.reduceat(residuals, firsts) / np.diff(firsts, append=len(residuals))[:, None]
    run, what = float(np.abs(means.mean(axis=0)).max()), "the GNSS residuals keep to one side"
    yield Separation("residuals", what, run, len(firsts) ** -0.5, "sigmas")


def of_estimates(fit: Fit, window: Window) -> Iterator[Separation]:
    sensors, states = window.sensors, fit.trajectory.states[-1]
    moved_m = states[state.LEVER_ARM] - sensors.lever_arm_imu
    known_m = np.sqrt(np.abs(fit.covariance.diagonal()[state.LEVER_ARM]))
    sigma_m = np.hypot(Integrity.LEVER_ARM_M + sensors.lever_arm_sigma_base.max(), known_m)
    what = "the lever arm that fits is off gnss.lever_arm"
    worst = np.abs(moved_m / sigma_m).argmax()
    yield Separation("lever_arm", what, float(moved_m[worst]), float(sigma_m[worst]), "m")
    if window.is_on_wheels and window.settings.imu_mounting_rpy_deg is not None:
        turned_deg = float(np.degrees(np.linalg.norm(states[state.MOUNTING])))
        what = "the mounting that fits is off the given one"
        sigma_deg = np.degrees(Integrity.MOUNTING)
        yield Separation("mounting", what, turned_deg, sigma_deg, "deg", is_of_the_fit=False)
