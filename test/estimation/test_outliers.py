import numpy as np
import pytest

from swoba_ros.estimation import outliers

COUNT = 24


def left_out(errors, seed):
    """Of fixes along a line, which alone show where it lies, and which are all suspects."""
    random = np.random.default_rng(seed)
    design = np.vander(np.sort(random.uniform(0, 1, COUNT)), 3)
    covariance = np.eye(COUNT) - design @ np.linalg.pinv(design)
    measured = random.normal(size=COUNT).clip(-1.5, 1.5) + errors
    return sorted(outliers.misfits(covariance @ measured, covariance, np.arange(COUNT), COUNT))


@pytest.mark.parametrize("size", [10, 1e4])
def test_rounding_does_not_choose_the_outliers(size):
    errors = size * (np.arange(COUNT) == 11)
    assert [left_out(errors, seed) for seed in range(50)] == [[11]] * 50
