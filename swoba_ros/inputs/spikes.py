"""Lone corrupt IMU readings, such as a flipped bit gives. A real bump outlasts one sample."""

from collections import Counter

import numpy as np

from swoba_ros.inputs.samples import Imu, ImuSamples
from swoba_ros.navigation.rotations import Array
from swoba_ros.navigation.series import differences
from swoba_ros.tuning import Spikes

_LEAST = np.repeat(Spikes.LEAST, 3)
_MOST_KEPT = 1000


class SpikeScreen:
    """It gives the same result however the samples are batched."""

    def __init__(self, unused: Counter[str]) -> None:
        self._unused = unused
        self._past: list[ImuSamples] = []
        # How many of those were given out.
        self._done = 0
        # Of the latest that no jolt explains: all readings are zero, or one alone leaps.
        self.corrupt_stamps = np.empty(0)

    def screen(self, new: Imu) -> Imu:
        """In SI units. A last sample that leaps is held back until the next one tells."""
        if not len(new):
            return new
        imu, first = new.joined([*self._past, new]), self._done
        steps = differences(imu.measured)
        # A sample of nothing but zeros is a failed read, though it leaps by only one g.
        is_blank: Array = ~np.any(imu.measured[1:], axis=1)
        leaps = np.abs(steps) > np.where(is_blank[:, None], _LEAST / 3, _LEAST)
        rows = np.flatnonzero(leaps.any(axis=1))
        wanted, end = np.ones(len(imu), bool), len(imu)
        if len(rows := rows[rows + 1 >= first]):
            is_lone, is_alone, is_open = _judged(steps, rows, leaps[rows])
            wanted[rows[is_lone] + 1], end = False, end - is_open
            corrupt = rows[is_lone & (is_blank[rows] | is_alone)] + 1
            self.corrupt_stamps = np.union1d(self.corrupt_stamps, imu.stamp[corrupt])[-_MOST_KEPT:]
        self._done = min(end, Spikes.NEIGHBOURS + 1)
        self._past = [imu[end - self._done :].copy()]
        return imu[first:end].keeping(wanted[first:end], self._unused, "imu_spike")


def _judged(steps: Array, rows: Array, leaps: Array) -> tuple[Array, Array, bool]:
    """Of the steps in these rows: which the next one undoes, and in which one reading alone moves.

    And whether the last of all the steps stands out, and has yet to be judged.
    """
    before = np.maximum(rows[:, None] - 1 - np.arange(Spikes.NEIGHBOURS), 0)
    earlier = np.abs(steps[before]) * (rows[:, None, None] > 0)
    # Ringing sets in over a few samples.
    usual = np.maximum(np.median(earlier, axis=1), earlier[:, 0] / 2)
    size = np.abs(steps[rows])
    stands_out = leaps & (size > Spikes.TIMES_USUAL * usual)
    left = np.abs(steps[rows] + steps[np.minimum(rows + 1, len(steps) - 1)])
    is_lone = (stands_out & (left < Spikes.LEFT_OVER * size)).any(axis=1)
    is_alone = (size > Spikes.TIMES_USUAL * usual + _LEAST / 100).sum(axis=1) <= 1
    return is_lone, is_alone, bool(rows[-1] == len(steps) - 1 and stands_out[-1].any())
