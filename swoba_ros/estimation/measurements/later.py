"""What later data say of a window's last node, when a recording is worked through backward.

    0 = P^-1/2 (x_later - x),    with unit variance

P is that belief's covariance. The position is left out, as each window has an origin of its own.
"""

import numpy as np

from swoba_ros.estimation import state
from swoba_ros.estimation.factors import Source
from swoba_ros.estimation.measurement import Measurements
from swoba_ros.estimation.window import Linearization


def measure(here: Linearization) -> Measurements:
    if (later := here.window.later) is None:
        return Measurements.none()
    jacobian = state.whitening(later.root @ later.root.T)
    residual = jacobian @ later.mean.less(here.trajectory[-1:])[0]
    last = np.full(len(residual), len(here.trajectory.stamps) - 1)
    return Measurements.of(last, jacobian, residual, np.ones(1), Source.FIXED)
