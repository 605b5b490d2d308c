"""Rows in time: interpolating, summing and grouping them.

Most are a few rows long, and there numpy's general functions spend longer on their options than on
the work.
"""

import numpy as np

from swoba_ros.navigation.rotations import Array


def differences(rows: Array) -> Array:
    """From each row to the next."""
    return rows[1:] - rows[:-1]


def is_as_before(rows: Array) -> Array:
    is_same = np.zeros(len(rows), bool)
    is_same[1:] = (rows[1:] == rows[:-1]).all(axis=1)
    return is_same


def or_zero(values: Array) -> Array:
    """With zero for what is not measured."""
    return np.where(np.isnan(values), 0.0, values)


def interpolate(stamps: Array, table: Array, at: Array) -> Array:
    """Rows of a table, interpolated linearly between its stamps and held beyond them."""
    before = stamps[1:-1].searchsorted(at)
    after, start = before + (len(stamps) > 1), stamps[before]
    share = np.minimum(np.maximum((at - start) / np.maximum(stamps[after] - start, 1e-12), 0), 1)
    rows = table[before]
    return rows + share.reshape(-1, *[1] * (table.ndim - 1)) * (table[after] - rows)


def running_sum(start: Array | float, steps: Array) -> Array:
    """`start`, and then the total after each step."""
    sums = np.empty_like(steps, float, shape=(len(steps) + 1, *steps.shape[1:]))
    sums[0], sums[1:] = start, steps
    return np.add.accumulate(sums, out=sums)


def running_integral(stamps: Array, values: Array) -> Array:
    """From the first stamp to each, by the trapezoidal rule."""
    steps = ((values[1:] + values[:-1]).T / 2 * differences(stamps)).T
    return np.concatenate([np.zeros_like(values[:1]), steps]).cumsum(axis=0)


def firsts_of_each(groups: Array) -> Array:
    """Where each run of equal values begins."""
    is_first = np.ones(len(groups), bool)
    is_first[1:] = groups[1:] != groups[:-1]
    return is_first.nonzero()[0]


def lengths_of_each(firsts: Array, count: int) -> Array:
    """Of the runs that begin at these, among so many rows."""
    return differences(np.concatenate([firsts, [count]]))


def runs_of(is_true: Array) -> Array:
    """A row for each run of true values: its first index, and the one past its last."""
    padded = np.concatenate([[False], is_true, [False]])
    return (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2)


def means_by(groups: Array, rows: Array) -> Array:
    """Of the rows in each run of equal `groups`."""
    firsts = firsts_of_each(groups)
    return (np.add.reduceat(rows, firsts).T / lengths_of_each(firsts, len(rows))).T


def median(values: Array) -> Array:
    """Along the first axis."""
    ordered = np.sort(values, axis=0)
    return (ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2
