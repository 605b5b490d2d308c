import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from swoba_ros.navigation.series import interpolate, means_by, running_integral, runs_of


@pytest.mark.parametrize("count", [1, 2, 3, 9])
def test_interpolation_is_numpys_within_the_stamps_on_them_and_beyond(count):
    random = np.random.default_rng(count)
    stamps, rows = np.cumsum(random.uniform(0.1, 1, count)), random.standard_normal((count, 2))
    at = np.concatenate([stamps, random.uniform(-1, stamps[-1] + 1, 30)])
    expected = np.column_stack([np.interp(at, stamps, column) for column in rows.T])
    assert interpolate(stamps, rows, at) == pytest.approx(expected)


def test_a_running_integral_is_scipys_for_rows_and_for_complex_numbers():
    random = np.random.default_rng(0)
    stamps, rows = np.cumsum(random.uniform(0.1, 1, 9)), random.standard_normal((9, 2))
    for values in rows, rows @ (1, 1j):
        expected = cumulative_trapezoid(values, stamps, axis=0, initial=0)
        assert running_integral(stamps, values) == pytest.approx(expected)


def test_means_are_of_each_run_and_of_nothing_there_are_none():
    rows = np.array([[1.0, 2], [3, 4], [5, 6]])
    assert means_by(np.array([7, 7, 9]), rows).tolist() == [[2, 3], [5, 6]]
    assert len(means_by(np.empty(0), rows[:0])) == 0


def test_runs_are_found_at_both_ends_and_in_nothing():
    assert runs_of(np.array([1, 1, 0, 1, 0, 0, 1], bool)).tolist() == [[0, 2], [3, 4], [6, 7]]
    assert runs_of(np.empty(0, bool)).shape == (0, 2)
