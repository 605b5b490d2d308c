"""Innovation sequence monitoring: a run of residuals of one sign counts against the fit."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from swoba_ros.assumptions.tuning import Integrity
from swoba_ros.integrity.separation import Separation
from swoba_ros.navigation.series import means_by, or_zero
from swoba_ros.refine.fit import Fit


def run_of_one_sign(fit: Fit) -> Iterator[Separation]:
    """Their mean over the last seconds, left out or not. Each second counts once, and is bounded,
    so that only a run of one sign adds up."""
    is_recent, bound = fit.stamps > fit.stamp - Integrity.SPAN_S, Integrity.GATE / 2
    residuals = or_zero(fit.residuals_enu[is_recent, :2]).clip(-bound, bound)
    if len(means := means_by(fit.stamps[is_recent] // 1, residuals)) < Integrity.FEWEST:
        return
    run, what = float(np.abs(means.mean(axis=0)).max()), "the GNSS residuals keep to one side"
    yield Separation("residuals", what, run, len(means) ** -0.5, "sigmas")
