"""One window's fit, and the Rauch-Tung-Striebel step that brings later data into it.

    x_k|N = x_k + A_k (x_end|N - x_end),    P_k|N = P_k + A_k (P_end|N - P_end) A_k^T

A_k = cov(x_k, x_end) P_end^-1 is the smoother's gain, over a whole window at once.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from swoba_ros.estimation import state
from swoba_ros.estimation.factors import VarianceFactors
from swoba_ros.estimation.fit import Fit
from swoba_ros.estimation.path import Path
from swoba_ros.estimation.state import Trajectory
from swoba_ros.estimation.window import Window
from swoba_ros.navigation.rotations import Array, transposed
from swoba_ros.sensor_model import SensorModel

# The errors that are wanted at every node. At the first, all are.
_WANTED = np.r_[(state.ATTITUDE, state.MOUNTING, *state.GYRO_BIAS_PARTS)]
ATTITUDES = slice(0, 6)


@dataclass(frozen=True)
class Stretch:
    trajectory: Trajectory
    sensors: SensorModel
    factors: VarianceFactors
    # Of the errors that are wanted, by node; and of all errors at the first node and the last.
    covariances: Array
    first_covariance: Array
    end_covariance: Array
    # The first two of those, with all errors at the last node.
    with_end: Array
    first_with_end: Array
    # What the linear model does not know of: for base_frame's attitude, and for the IMU's.
    doubt: Array
    path: Path
    is_trusted: bool = True
    # Whether it holds where a later window overlaps it, as that one may span a fault.
    prevails: bool = False

    @classmethod
    def of(cls, fit: Fit, window: Window, inflation: float = 1.0) -> Stretch:
        solution, count = fit.solution, len(fit.trajectory.stamps)
        covariances, with_end = solution.joint(np.arange(count), np.eye(state.SIZE)[_WANTED])
        (first,), (first_with_end,) = solution.joint(np.zeros(1, int), np.eye(state.SIZE))
        with_end, first_with_end = with_end @ fit.turning.T, first_with_end @ fit.turning.T
        if fit.is_held:
            # These are the same at every node, and may have been kept as they were before the fit.
            held, rows = state.HELD, np.flatnonzero(np.isin(_WANTED, state.HELD))
            with_end[:, rows], first_with_end[held] = (
                fit.covariance[_WANTED[rows]],
                fit.covariance[held],
            )
            covariances[:, rows[:, None], rows] = fit.covariance[
                np.ix_(_WANTED[rows], _WANTED[rows])
            ]
            first[np.ix_(held, held)] = fit.covariance[np.ix_(held, held)]
        return cls(
            fit.trajectory,
            window.sensors,
            fit.factors,
            inflation * covariances[:, ATTITUDES, ATTITUDES],
            inflation * first,
            inflation * fit.covariance,
            inflation * with_end,
            inflation * first_with_end,
            np.zeros((2, 3)),
            Path.of(fit, window, fit.trajectory.stamps),
        )

    def given(self, following: Stretch) -> Stretch:
        """With what the next window knows, which began where this one ends."""
        whitening = state.whitening(self.end_covariance)
        shift = whitening @ following.trajectory[:1].less(self.trajectory[-1:])[0]
        change = whitening @ (following.first_covariance - self.end_covariance) @ whitening.T
        # Later data only ever take variance away, and never more than all; rounding may.
        amounts, directions = np.linalg.eigh((change + change.T) / 2)
        change = directions * amounts.clip(-1, 0) @ directions.T
        gain, first_gain = self.with_end @ whitening.T, self.first_with_end @ whitening.T

        errors = np.zeros_like(self.trajectory.states)
        errors[:, _WANTED], errors[0] = gain @ shift, first_gain @ shift
        gain = gain[:, ATTITUDES]
        return replace(
            self,
            trajectory=self.trajectory.corrected(errors, 0.0),
            covariances=self.covariances + gain @ change @ transposed(gain),
            first_covariance=self.first_covariance + first_gain @ change @ first_gain.T,
            doubt=following.doubt,
        )
