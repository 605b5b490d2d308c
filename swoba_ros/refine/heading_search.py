"""The search over all headings, in one solve.

    r(a) = r_0 + r_1 sin a + r_2 (1 - cos a),    cost(a) = h(a)^T J h(a)

To try a heading a away from the estimate, turn the GNSS data and the Earth's rate the other way. A
turned vector is linear in the harmonics h = (1, sin a, 1 - cos a), and so are the residuals r.
Three right-hand sides thus give J, and the cost of every heading with its own best sensor errors.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from swoba_ros.assumptions.tuning import Fitting, Wheels
from swoba_ros.navigation.rotations import Array
from swoba_ros.refine import state
from swoba_ros.refine.smoother import Solution

_TURNS = np.radians(np.arange(-180.0, 180.0))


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
    # Heading variance that the other headings add to the local one.
    rival_variance: float

    @classmethod
    def as_it_stands(cls, solution: Solution) -> BestHeading:
        unturned = np.array([1.0, 0.0, 0.0])
        return cls(0.0, unturned, solution.parameters[:, 0], solution.cost[0, 0], 0.0)


def best(solution: Solution, weights: Array, forward_speed: Array | None) -> BestHeading:
    """Compare all headings.

    The heading compared is its mean over the nodes with these weights. `forward_speed` has the
    three columns of a speed that must not be negative.
    """
    process = solution.process
    seen = weights[:, None] * process.transition[:, state.HEADING]
    per_parameter = seen.sum(axis=0) @ process.prior_root
    heading = per_parameter @ solution.parameters + np.einsum("ni,nij->j", seen, process.mean)
    along = per_parameter @ solution.parameter_root
    variance = along @ along
    # Hold the linear model's own heading at zero, as the turn takes its place.
    quadratic = solution.cost + np.outer(heading, heading) / variance

    def cost_of(turns: Array) -> Array:
        harmonics = _harmonics(turns)
        cost = ((harmonics @ quadratic) * harmonics).sum(axis=1)
        if forward_speed is not None:
            backward = np.minimum(harmonics @ forward_speed, 0) / Wheels.REVERSING_SIGMA_M_S
            cost += np.minimum(backward**2, Wheels.REVERSING_COST)
        return cost

    # Among headings that fit alike, stay where the model is linear.
    turn = 0.0
    for scale in (1.0, 1 / 150, 1 / 150**2):
        turns = turn + scale * _TURNS
        turn = turns[(cost_of(turns) + Fitting.RELUCTANCE * (1 - np.cos(turns))).argmin()]
    cost, harmonics = cost_of(turn + _TURNS), _harmonics(np.array([turn]))[0]
    excess = cost - cost.min()
    likelihood = np.exp(-(excess + np.minimum(excess, Fitting.TRUSTED_COST)) / 4)
    spread = likelihood @ _TURNS**2 / likelihood.sum()
    held = solution.parameter_root @ along * (heading @ harmonics / variance)
    # Counting far costs half widens even a plain Gaussian a little.
    rival_variance = max(spread - 1.1 * variance, 0.0)
    return BestHeading(
        turn, harmonics, solution.parameters @ harmonics - held, cost.min(), rival_variance
    )


def _harmonics(turns: Array) -> Array:
    return np.stack([np.ones_like(turns), np.sin(turns), 1 - np.cos(turns)], axis=1)
