"""The search over all headings, in one solve.

    r(a) = r_0 + r_1 sin a + r_2 (1 - cos a),    cost(a) = h(a)^T J h(a)

To try a heading a away from the estimate, turn the GNSS data and the Earth's rate the other way. A
turned vector is linear in the harmonics h = (1, sin a, 1 - cos a), and so are the residuals r.
Three right-hand sides thus give J, and the cost of every heading with its own best sensor errors.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from swoba_ros.estimation.smoother import Solution
from swoba_ros.estimation.window import Linearization
from swoba_ros.navigation.rotations import Array
from swoba_ros.navigation.series import median
from swoba_ros.tuning import Fitting, Wheels

TURNS = np.radians(np.arange(-180.0, 180.0))


def columns(own: Array, turnable_enu: Array) -> Array:
    """The three columns for a vector `own` that includes `turnable_enu`."""
    result = np.zeros((*own.shape, 3))
    result[..., 0] = own
    result[..., 0, 1], result[..., 1, 1] = turnable_enu[..., 1], -turnable_enu[..., 0]
    result[..., :2, 2] = -turnable_enu[..., :2]
    return result


@dataclass(frozen=True)
class BestHeading:
    """The best heading, and what goes with it."""

    turn: float
    harmonics: Array
    parameters: Array
    cost: float
    # The heading's variance as the linear model has it, and for each degree from here the
    # cost of the data and of the prior.
    variance: float = 0.0
    around: Array | None = None

    @classmethod
    def as_it_stands(cls, solution: Solution) -> BestHeading:
        unturned = np.array([1.0, 0.0, 0.0])
        return cls(0.0, unturned, solution.parameters[:, 0], solution.cost[0, 0])


def best(
    solution: Solution, weights: Array, forward_speed: Array | None, heading_error: Array
) -> BestHeading:
    """Compare all headings.

    The heading compared is the mean of `heading_error . dx` over the nodes, with these weights.
    `forward_speed` has the three columns of a speed that must not be negative.
    """
    process = solution.process
    seen = weights[:, None] * (heading_error @ process.transition)
    per_parameter = seen.sum(axis=0) @ process.prior_root
    heading = per_parameter @ solution.parameters + np.einsum("ni,nij->j", seen, process.mean)
    along = per_parameter @ solution.parameter_root
    variance = along @ along
    # Hold the linear model's own heading at zero, as the turn takes its place.
    quadratic = solution.cost + np.outer(heading, heading) / variance

    def costs(turns: Array) -> Array:
        """Of the data, and of the prior."""
        harmonics = _harmonics(turns)
        backward = np.minimum(harmonics @ forward, 0) / Wheels.REVERSING_SIGMA_M_S
        of_data = ((harmonics @ quadratic) * harmonics).sum(axis=1)
        return np.stack([of_data, np.minimum(backward**2, Wheels.REVERSING_COST)])

    # Among headings that fit alike, stay where the model is linear.
    turn, forward = 0.0, np.zeros(3) if forward_speed is None else forward_speed
    for scale in (1.0, 1 / 150, 1 / 150**2):
        turns = turn + scale * TURNS
        turn = turns[(costs(turns).sum(axis=0) + Fitting.RELUCTANCE * (1 - np.cos(turns))).argmin()]
    around, harmonics = costs(turn + TURNS), _harmonics(np.array([turn]))[0]
    held = solution.parameter_root @ along * (heading @ harmonics / variance)
    parameters = solution.parameters @ harmonics - held
    return BestHeading(turn, harmonics, parameters, around.sum(axis=0).min(), variance, around)


def _harmonics(turns: Array) -> Array:
    return np.stack([np.ones_like(turns), np.sin(turns), 1 - np.cos(turns)], axis=1)


def node_weights(here: Linearization) -> Array:
    """Headings are compared where they show: while the acceleration changes."""
    force = here.intervals.force_integral[:, :2] / here.spans_s[:, None]
    weights = np.append(((force - median(force)) ** 2).sum(axis=1), 0.0) + 1e-4
    return weights / weights.sum()
