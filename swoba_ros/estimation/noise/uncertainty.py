"""What it costs the heading that the noise levels are learned, and not known.

    variance = sum of P_j n_j / (n_j - 2),    likelihood of a rival = (1 + c / n)^-((n + 1) / 2)

P_j is the variance that source j causes, and n_j the observations that its level rests on. c is a
rival heading's excess cost. Both come from averaging over the levels: a Gaussian becomes a
Student's t, so a few seconds of data cannot rule out a heading, nor tell forward from backward.
"""

import numpy as np

from swoba_ros.estimation import state
from swoba_ros.estimation.factors import IMU_NOISES, LEVEL_NOISES, Evidence, VarianceFactors
from swoba_ros.estimation.heading_search import TURNS, BestHeading
from swoba_ros.estimation.noise.learning import Residuals
from swoba_ros.tuning import Fitting, Learning


def inflation(found: Residuals, factors: VarianceFactors, evidence: Evidence) -> float:
    """The factor on the heading's variance."""
    of_priors, of_noises, of_measurements = found.solution.error_budget(state.BASE_HEADING)
    sources = np.append(found.noise_sources, found.solution.measurements.source)
    variances = np.append(of_noises, of_measurements) ** 2
    extra = 2 / (factors.degrees_of_freedom(evidence)[sources] - 2)
    return float(1 + variances @ extra / (variances.sum() + of_priors @ of_priors))


def rival_variance(best: BestHeading, evidence: Evidence) -> float:
    """What the other headings add to the spread that the linear model has."""
    if best.around is None:
        return 0.0
    freedom = Learning.RIVAL_WORTH + Learning.RIVAL_SHARE * max(
        evidence.redundancy[LEVEL_NOISES].sum(), 0
    )
    of_data, of_prior = best.around
    excess = np.stack([of_data - of_data.min(), TURNS**2 / best.variance])
    cost = (freedom + 1) * np.log1p(excess / freedom)
    cost[0] += of_prior
    likelihood = np.exp((cost.min(axis=1, keepdims=True) - cost) / 2)
    spread, linear_spread = likelihood @ TURNS**2 / likelihood.sum(axis=1)
    return float(max(spread - Fitting.SAME_SPREAD * linear_spread, 0.0))


def real_information(information: float, evidence: Evidence) -> float:
    """What is left of the information on the heading, in rad^-2, once noise is allowed for.

    The IMU's noise is in the trajectory about which the fit is linear, where it passes for motion.
    Each value of it that the fit sees gives one false unit, and scatters the estimate besides.
    """
    false = max(evidence.redundancy[IMU_NOISES].sum(), 0)
    real = information - false - Fitting.FALSE_SIGMAS * np.sqrt(2 * false)
    return float(max(real, 0) ** 2 / information)
