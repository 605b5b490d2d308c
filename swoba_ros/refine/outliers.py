"""Statistical tests for GNSS samples that are wrong, alone or in bursts."""

import numpy as np
from scipy.ndimage import median_filter

from swoba_ros.navigation.rotations import Array

# Good data pass this but once in 150,000.
SIGMAS = 4.5
_MEDIAN_TO_SIGMA = 1.4826


def spikes(residuals: Array, sigmas: Array) -> tuple[Array, Array]:
    """Which values stand out from their neighbours, and by how much. This needs no good fit."""
    deviation = residuals - median_filter(residuals, size=(5, 1), mode="nearest")
    steps = np.abs(np.diff(residuals, axis=0, prepend=residuals[:1]))
    scatter = _MEDIAN_TO_SIGMA * np.median(steps, axis=0) / np.sqrt(2)
    return np.abs(deviation) > SIGMAS * np.maximum(sigmas, scatter), deviation


def misfits(pulls: Array, pull_covariance: Array, most: int) -> Array:
    """The rows that the other rows contradict, worst first, each tested without those before it."""
    chosen: list[int] = []
    floor = 1e-9 * np.abs(pull_covariance.diagonal()) + 1e-30
    while len(chosen) < most:
        scores = np.abs(pulls) / np.sqrt(np.maximum(pull_covariance.diagonal(), floor))
        scores[chosen] = 0.0
        worst = int(scores.argmax())
        if scores[worst] < SIGMAS:
            break
        chosen.append(worst)
        share = pull_covariance[worst] / max(pull_covariance[worst, worst], floor[worst])
        pulls = pulls - share * pulls[worst]
        pull_covariance = pull_covariance - np.outer(share, pull_covariance[worst])
    return np.array(chosen, int)
