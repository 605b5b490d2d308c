"""A window in which the vehicle has stood throughout teaches nothing of what only motion shows.

    x_c = its prior,    P_cc = its prior;    all else as fitted

This is Schmidt's filter, with the heading and the vehicle's geometry as its consider states c. A
bias that warms up for long would otherwise drag them along, by the correlations of the last drive.
"""

from dataclasses import replace

import numpy as np

from swoba_ros.estimation import state
from swoba_ros.estimation.factors import OF_MOTION, VarianceFactors
from swoba_ros.estimation.fit import Fit
from swoba_ros.estimation.state import Prior


def as_before(fit: Fit, prior: Prior, before: VarianceFactors) -> Fit:
    errors = np.zeros_like(fit.trajectory.states)
    errors[:, state.HELD] = prior.mean.less(fit.trajectory[-1:])[0, state.HELD]
    covariance, root = fit.covariance.copy(), prior.root[state.HELD]
    covariance[np.ix_(state.HELD, state.HELD)] = root @ root.T
    return replace(
        fit,
        trajectory=fit.trajectory.corrected(errors, 0.0),
        covariance=covariance,
        factors=replace(fit.factors, value=np.where(OF_MOTION, before.value, fit.factors.value)),
    )
