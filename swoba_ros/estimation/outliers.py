"""Tests for measurements that are wrong, alone or in bursts. The main one is Baarda's w-test:

    |e_i| / sqrt(W_ii) > 4.5

e = R^-1 v are the weighted residuals after the fit, and W is their covariance.
"""

import numpy as np
from scipy.ndimage import median_filter

from swoba_ros.navigation.rotations import Array
from swoba_ros.navigation.series import median
from swoba_ros.tuning import Outliers


def robust_sigma(values: Array) -> Array:
    """The sigma of Gaussian values about zero, from the median of their sizes."""
    return 1.4826 * median(np.abs(values))


def spikes(residuals: Array, sigmas: Array, ends: str = "nearest") -> tuple[Array, Array]:
    """Which values stand out from their neighbours, and by how much. This needs no good fit."""
    deviation = residuals - median_filter(residuals, size=(5, 1), mode=ends)
    scatter = robust_sigma(np.diff(residuals, axis=0, prepend=residuals[:1])) / np.sqrt(2)
    return np.abs(deviation) > Outliers.SIGMAS * np.maximum(sigmas, scatter), deviation


def misfits(weighted: Array, covariance: Array, suspects: Array, most: int) -> Array:
    """The measurements that the others contradict, or none if there are more than `most`.

    The members of a burst cover for each other, so `suspects` are first left out together.
    """
    if _scores(weighted, covariance).max() < Outliers.SIGMAS:
        return np.empty(0, int)
    wrong = _not_taken_back(weighted, covariance, suspects)
    for row in wrong:
        weighted, covariance = _given(row, weighted, covariance)
    while len(wrong) <= most:
        scores = _scores(weighted, covariance)
        scores[wrong] = 0.0
        if scores.max() < Outliers.SIGMAS:
            return np.array(wrong, int)
        wrong.append(int(scores.argmax()))
        weighted, covariance = _given(wrong[-1], weighted, covariance)
    return np.empty(0, int)


def _not_taken_back(weighted: Array, covariance: Array, suspects: Array) -> list[int]:
    """Take the suspects back one by one, the most plausible first, for as long as they fit."""
    precision = covariance[np.ix_(suspects, suspects)]
    # Without them the position may be free. So each is taken to be off by some 1000 sigma at most,
    # or the inverse would be too large to take them back from.
    covariance = np.linalg.inv(precision + np.diag(1e-6 * np.abs(precision.diagonal()) + 1e-20))
    residuals, left = covariance @ weighted[suspects], list(range(len(suspects)))
    while left:
        scores = _scores(residuals, covariance)[left]
        if scores.min() > Outliers.SIGMAS:
            break
        residuals, covariance = _given(left.pop(int(scores.argmin())), residuals, covariance)
    return suspects[left].tolist()


def _scores(values: Array, covariance: Array) -> Array:
    return np.abs(values) / np.sqrt(np.abs(covariance.diagonal()) + 1e-20)


def _given(row: int, values: Array, covariance: Array) -> tuple[Array, Array]:
    """Gaussian values, less what one of them says of the others."""
    share = covariance[:, row] / (abs(covariance[row, row]) + 1e-20)
    return values - share * values[row], covariance - np.outer(share, covariance[row])
