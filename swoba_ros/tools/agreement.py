"""Whether a study agrees with the paper, within the sampling error of its own size."""

import math

import numpy as np
from scipy.stats import binom, norm

from swoba_ros.tools import paper
from swoba_ros.tools.paper import ALL
from swoba_ros.tools.validation import CONSTANT_SOURCES, NOISE_SOURCES, Study

# The chance that one figure of a sound model falls outside its limit: 3.16 sigma.
_CHANCE = 2 * norm.sf(math.sqrt(10))


def ratio_tolerance(trials: int) -> float:
    """0.10 for the paper's 500 trials."""
    return float(norm.isf(_CHANCE / 2) / math.sqrt(2 * trials))


def least_coverage(trials: int) -> float:
    """0.99 for the paper's 500 trials."""
    return float(1 - binom.isf(2 * _CHANCE, trials, 2 * norm.sf(3)) / trials)


def residual_verdict(study: Study, source: str) -> str | None:
    """Why the final residual is acceptable, or None if it is not.

    The paper's trajectories are not published, and what a first-order model leaves depends on them.
    So a larger residual passes if it is of second order in the errors, or negligible, as are the
    terms in the Earth's rate that the lever arm's model drops.
    """
    residual = study.final_residual(source)
    share = residual / np.linalg.norm(study.offset[source][-1])
    if residual <= 2 * paper.RESIDUALS[study.trajectory, source][0]:
        return "within twice the paper's"
    if share < 0.05 and study.residual_order(source) > 1.8:
        return "second order"
    return "under 1% of the offset" if share < 0.01 else None


def disagreements(study: Study) -> list[str]:
    trials = len(study.final_errors[ALL])
    found = [
        f"{source}: the model leaves {study.final_residual(source):.2g} deg of the offset"
        for source in CONSTANT_SOURCES
        if not residual_verdict(study, source)
    ]
    for source in NOISE_SOURCES:
        for axis, ratio in zip(paper.AXES, study.sigma_ratio(source), strict=True):
            if not abs(ratio - 1) <= ratio_tolerance(trials):
                found.append(f"{source}, {axis}: the sigma ratio is {ratio:.3f}")
    # The mean also carries what the first-order model leaves of the offset.
    mean_error = np.abs(study.mean_residual - study.residual(ALL)[-1])
    mean_limit = norm.isf(_CHANCE / 2) * study.predicted_sigma[ALL][-1] / math.sqrt(trials)
    for index, axis in enumerate(paper.AXES):
        if not study.coverage[index] >= least_coverage(trials) - 1e-9:
            found.append(f"{axis}: only {study.coverage[index]:.3f} are within 3 sigma")
        if not mean_error[index] <= mean_limit[index]:
            found.append(f"{axis}: the mean is {study.mean_residual[index]:.2g} deg off")
    return [f"{study.trajectory}, {each}" for each in found]
