"""What a fit shows of each variance factor s.

    sum of squares = s sum(u^2),    redundancy = sum(1 - var(u | data))

u are the source's unit noises: those of the process, of the measurements and of a carried prior.
"""

from __future__ import annotations

import numpy as np

from swoba_ros.assumptions.tuning import Priors
from swoba_ros.navigation.rotations import Array
from swoba_ros.refine.noise.factors import COUNT, PRIORS, Evidence, Source, VarianceFactors
from swoba_ros.refine.noise.priors import CARRIED_SOURCES, PRIOR_SOURCES
from swoba_ros.refine.smoother import Solution
from swoba_ros.refine.window import Linearization

# The factors that a prior may have, over its preset's.
_CANDIDATES = 2.0 ** np.arange(-30, 30, 0.5)


def evidence(
    here: Linearization,
    solution: Solution,
    weighted_residuals: Array,
    noise_values: Array,
    noise_sources: Array,
) -> Evidence:
    measured = solution.measurements
    source = [noise_sources.ravel(), measured.source]
    squares = [noise_values.ravel() ** 2, weighted_residuals**2 * measured.variance]
    redundancy = [
        solution.noise_redundancy().ravel(),
        solution.weighted_covariance.diagonal() * measured.variance,
    ]
    if here.window.prior:
        # A drift is too slow to show within one window. It shows as a prior that is off.
        count = len(CARRIED_SOURCES)
        source.append(CARRIED_SOURCES)
        squares.append(solution.parameters[:count, 0] ** 2)
        redundancy.append(1 - (solution.parameter_root[:count] ** 2).sum(axis=1))
    sources = np.concatenate(source)
    return Evidence(
        np.bincount(sources, np.concatenate(squares), COUNT) * here.factors.value,
        np.bincount(sources, np.concatenate(redundancy), COUNT),
    )


def prior_factors(solution: Solution, factors: VarianceFactors, scatter: Array) -> Array:
    """The factor of each of the cold PRIORS.

    A prior shows a few values at most, and they may all be small by chance. So its likelihood is
    worked out for every factor, in closed form, and the one taken is at the high end.
    """
    presets, chosen = factors.by_grade(), []
    for source in PRIORS:
        part = source == PRIOR_SOURCES
        left, axes = np.linalg.eigh(solution.parameter_root[part] @ solution.parameter_root[part].T)
        left = np.clip(left, 1e-18, 1)
        squares = (solution.parameters[part, 0] @ axes) ** 2
        candidates = np.maximum(presets[source] * _CANDIDATES, factors.floor[source])
        ratio = candidates[:, None] / factors.value[source]
        spread = left + ratio * (1 - left)
        cost = (np.log(spread) - squares * (ratio - 1) / spread).sum(axis=1)

        below = _odds_below(source, factors, scatter)
        odds = np.where(_CANDIDATES < 1, below, Priors.ODDS_ABOVE / _CANDIDATES**0.5)
        odds[candidates == factors.floor[source]] *= factors.floor[source] < presets[source]
        odds[_CANDIDATES == 1] = 1.0
        belief = np.cumsum(
            odds * np.exp(np.maximum((cost[odds > 0].min() - cost) / 2, -700).clip(max=0))
        )
        chosen.append(candidates[np.searchsorted(belief, Priors.HIGH_END * belief[-1])])
    return np.array(chosen)


def _odds_below(source: Source, factors: VarianceFactors, scatter: Array) -> float:
    """Of each factor under the preset's, against the preset."""
    if source == Source.ACCEL_BIAS and factors.sigma(Source.GYRO_BIAS) < 0.01:
        return Priors.ODDS_BELOW * Priors.ODDS_BESIDE_FINE_GYRO
    if source == Source.GYRO_BIAS:
        # A fine one is quiet. A noisy one with no bias was zeroed by its driver, and will drift.
        quiet = np.clip(0.1 / (scatter[:, 0].mean() + 1e-9), 1, Priors.MOST_ODDS_FOR_QUIET)
        return Priors.ODDS_BELOW * quiet / max(factors.value[Source.GYRO], 1) ** 2
    return Priors.ODDS_BELOW
