"""Every heading at once.

To try a heading `turn` away from the estimate, turn the GNSS data and the Earth's rate the other
way. A turned vector is linear in 1, sin(turn) and 1 - cos(turn), and so are the residuals: three
right-hand sides give the cost of every heading, each with its own best sensor errors.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from swoba_ros.navigation.rotations import Array
from swoba_ros.refine import state
from swoba_ros.refine.smoother import Solution

_TURNS = np.radians(np.arange(-180.0, 180.0))
# Beyond three sigma a cost counts half, for what the noise model does not know.
_TRUSTED_COST = 9.0
_RELUCTANCE = 2.0
# Reversing is held to be this unlikely, not impossible: clear data still overrule the setting.
_REVERSING_COST = 60.0
_REVERSING_SIGMA_M_S = 0.07


def columns(own: Array, turnable_enu: Array) -> Array:
    """The three columns for a vector `own` that includes `turnable_enu`."""
    result = np.zeros((*own.shape, 3))
    result[..., 0] = own
    result[..., 0, 1], result[..., 1, 1] = turnable_enu[..., 1], -turnable_enu[..., 0]
    result[..., :2, 2] = -turnable_enu[..., :2]
    return result


@dataclass(frozen=True)
class Choice:
    """The best heading, and what goes with it."""

    turn: float
    blend: Array
    parameters: Array
    cost: float
    # Heading variance that the other headings add to the local one.
    rival_variance: float

    @classmethod
    def as_it_stands(cls, solution: Solution) -> Choice:
        return cls(0.0, _blend(np.zeros(1))[0], solution.parameters[:, 0], solution.cost[0, 0], 0.0)


def choose(solution: Solution, weights: Array, forward_speed: Array | None) -> Choice:
    """Compare all headings.

    The heading compared is its mean over the nodes with these weights. `forward_speed` has the
    three columns of a speed that must not be negative.
    """
    walk = solution.walk
    seen = weights[:, None] * walk.transition[:, state.HEADING]
    per_parameter = seen.sum(axis=0) @ walk.prior_root
    heading = per_parameter @ solution.parameters + np.einsum("ni,nij->j", seen, walk.mean)
    along = per_parameter @ solution.parameter_root
    variance = along @ along
    # Hold the linear model's own heading at zero, as the turn takes its place.
    quadratic = solution.cost + np.outer(heading, heading) / variance

    def cost_of(turns: Array) -> Array:
        blend = _blend(turns)
        cost = ((blend @ quadratic) * blend).sum(axis=1)
        if forward_speed is not None:
            backward = np.minimum(blend @ forward_speed, 0) / _REVERSING_SIGMA_M_S
            cost += np.minimum(backward**2, _REVERSING_COST)
        return cost

    # Among headings that fit alike, stay where the model is linear.
    turn = 0.0
    for scale in (1.0, 1 / 150, 1 / 150**2):
        turns = turn + scale * _TURNS
        turn = turns[(cost_of(turns) + _RELUCTANCE * (1 - np.cos(turns))).argmin()]
    cost, blend = cost_of(turn + _TURNS), _blend(np.array([turn]))[0]
    excess = cost - cost.min()
    likelihood = np.exp(-(excess + np.minimum(excess, _TRUSTED_COST)) / 4)
    spread = likelihood @ _TURNS**2 / likelihood.sum()
    held = solution.parameter_root @ along * (heading @ blend / variance)
    # Counting far costs half widens even a plain Gaussian a little.
    rival_variance = max(spread - 1.1 * variance, 0.0)
    return Choice(turn, blend, solution.parameters @ blend - held, cost.min(), rival_variance)


def _blend(turns: Array) -> Array:
    return np.stack([np.ones_like(turns), np.sin(turns), 1 - np.cos(turns)], axis=1)
