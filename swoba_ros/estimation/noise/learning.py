"""What a fit shows of each variance factor s.

    sum of squares = s sum(u^2),    redundancy = sum(1 - var(u | data))

u are the source's unit noises: those of the process, of the measurements and of a carried prior.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from swoba_ros.estimation import state
from swoba_ros.estimation.bursts import Bursts, odds_of_step
from swoba_ros.estimation.factors import COUNT, PRIORS, Evidence, Source, VarianceFactors
from swoba_ros.estimation.heading_search import BestHeading
from swoba_ros.estimation.noise.priors import CARRIED_SOURCES, PRIOR_SOURCES
from swoba_ros.estimation.smoother import Solution
from swoba_ros.estimation.window import Linearization
from swoba_ros.navigation.rotations import Array
from swoba_ros.tuning import Exclusions, Gnss, Odometry, Priors, Wheels, Windows

# The factors that a prior may have, over its preset's.
_CANDIDATES = 2.0 ** np.arange(-30, 30, 0.5)
_ONE = np.eye(1)
_OFTEN_UNTIDY = Source.GYRO_SCALE, Source.WARMING, Source.SETTLING
_MOST_SIGMAS = {
    Source.GYRO_SCALE: Priors.MOST_SCALE_FACTOR,
    Source.SLIP_GAIN: 1 / Wheels.SLIP_GAIN_SIGMA,
    Source.CURRENT: 2 * Odometry.CURRENT_M_S / Odometry.STILL_GROUND_M_S,
    Source.GYRO_LAG: Gnss.LARGEST_TIME_OFFSET_S / 3 / Priors.GYRO_LAG_S,
    Source.SMOOTHING: Gnss.MOST_SMOOTHING_FACTOR,
    Source.ODOMETRY_SCALE: Exclusions.GROSS_SCALE / 3 / Odometry.SCALE_SIGMA,
}


@dataclass(frozen=True)
class Residuals:
    """What a solution leaves to the noises."""

    solution: Solution
    # Of the measurements, each divided by its variance.
    weighted: Array
    # Of the unit process noises, by interval.
    noise_values: Array
    noise_redundancy: Array
    noise_sources: Array

    @classmethod
    def of(cls, solution: Solution, best: BestHeading, noise_sources: Array) -> Residuals:
        weighted = solution.weighted_residuals(best.harmonics, best.parameters)
        values, redundancy = solution.noise_values(weighted), solution.noise_redundancy()
        return cls(solution, weighted, values, redundancy, noise_sources)

    def of_source(self, source: Source) -> Array:
        """The values and the redundancies of one process noise."""
        columns = self.noise_sources[0] == int(source)
        return np.stack([self.noise_values[:, columns], self.noise_redundancy[:, columns]])


def evidence(here: Linearization, found: Residuals) -> Evidence:
    solution, measured = found.solution, found.solution.measurements
    source = [found.noise_sources.ravel(), measured.source]
    squares = [found.noise_values.ravel() ** 2, found.weighted**2 * measured.variance]
    redundancy = [
        found.noise_redundancy.ravel(),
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


def bursts(here: Linearization, with_outliers: Residuals, found: Residuals) -> Bursts:
    """A bad spell is judged with its outliers, or it would never be seen."""
    spells, steps = with_outliers.of_source(Source.BURST), found.of_source(Source.LATENCY_STEP)
    stamps = here.trajectory.stamps
    gnss_stamps = here.window.places.between(stamps[0] - Windows.TRACKING_S, stamps[-1]).stamp
    offset = here.trajectory.states[-1, state.TIME_OFFSET]
    odds = odds_of_step(stamps, gnss_stamps + offset, bool(here.window.epochs.is_fix.any()))
    return here.factors.bursts.learned(stamps, odds, spells, steps)


def prior_factors(solution: Solution, factors: VarianceFactors, presets: Array) -> Array:
    """The factor of each of the cold PRIORS.

    A prior shows a few values at most, and they may all be small by chance. So its likelihood is
    worked out for every factor, in closed form, and the one taken is at the high end. Each sees
    what those before it now explain: two that explain the same would rise and fall together.
    """
    # A stated grade is taken at its word.
    chosen, untidy = [], [s for s in _OFTEN_UNTIDY if factors.floor[s] < 1]
    mean, root = solution.parameters[:, 0], solution.parameter_root
    for source in PRIORS:
        rows = root[part := int(source) == PRIOR_SOURCES]
        left, axes = np.linalg.eigh(rows @ rows.T) if len(rows) > 1 else (rows @ rows[0], _ONE)
        left = np.maximum(np.minimum(left, 1), 1e-18)
        values = mean[part] @ axes
        candidates = np.maximum(presets[source] * _CANDIDATES, factors.floor[source])
        ratio = candidates[:, None] / factors.value[source]
        spread = left + ratio * (1 - left)
        cost = (np.log(spread) - values**2 * (ratio - 1) / spread).sum(axis=1)

        below = _odds_below(source, factors)
        above = Priors.ODDS_UNTIDY if source in untidy else Priors.ODDS_ABOVE
        odds = np.where(_CANDIDATES < 1, below, above / _CANDIDATES**0.5)
        odds[candidates == factors.floor[source]] *= factors.floor[source] < presets[source]
        odds[_CANDIDATES == 1] = 1.0
        odds[candidates > _MOST_SIGMAS.get(source, np.inf) ** 2] = 0.0
        excess = np.minimum(np.maximum(cost - cost[odds > 0].min(), 0), 1400)
        belief = (odds * np.exp(-excess / 2)).cumsum()
        best = np.searchsorted(belief, Priors.HIGH_END * belief[-1])
        chosen.append(candidates[best])
        if ratio[best] != 1:
            rows = axes.T @ rows
            gain = root @ rows.T
            mean = mean + gain @ (values * (ratio[best] - 1) / spread[best])
            root = root + gain * (np.sqrt(ratio[best] / spread[best]) - 1) / left @ rows
    return np.array(chosen)


def _odds_below(source: Source, factors: VarianceFactors) -> float:
    """Of each factor under the preset's, against the preset."""
    if source == Source.ACCEL_BIAS and factors.sigma(Source.GYRO_BIAS) < 0.01:
        return Priors.ODDS_BELOW * Priors.ODDS_BESIDE_FINE_GYRO
    if source == Source.WARMING:
        return Priors.ODDS_WARM
    if source == Source.GYRO_BIAS:
        # A noisy one with no bias was zeroed by its driver, and will drift.
        return Priors.ODDS_BELOW / max(factors.value[Source.GYRO], 1) ** 2
    return Priors.ODDS_BELOW
