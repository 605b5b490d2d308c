"""Joining rates and acceleration that come on two topics, at any two rates."""

from collections import Counter

import numpy as np

from swoba_ros.inputs.samples import ReceivedImu
from swoba_ros.navigation.rotations import Array
from swoba_ros.navigation.series import interpolate, running_sum
from swoba_ros.tuning import SensorChecks, Timing

# Seconds for which a rate waits for the acceleration of its time.
_PATIENCE = 1.0
_MOST_KEPT = 50_000


class Joiner:
    """The samples are at the rates' stamps. With no second topic, they pass as they are."""

    def __init__(self, unused: Counter[str]) -> None:
        self._unused = unused
        self._forces, self._waiting = ReceivedImu(), ReceivedImu()
        self._last_time = np.nan

    def add_forces(self, new: ReceivedImu) -> None:
        new = new[np.isfinite(new.specific_force).all(axis=1)]
        new.stamp = _time(new)
        forces = _since_rewind(ReceivedImu.joined([self._forces, new]))
        self._forces = forces[np.unique(forces.stamp, return_index=True)[1][-_MOST_KEPT:]]

    def join(self, new: ReceivedImu) -> ReceivedImu:
        if not (len(self._forces) or len(self._waiting)) and new.specific_force.any():
            return new
        imu, forces = _since_rewind(ReceivedImu.joined([self._waiting, new])), self._forces
        if not len(imu):
            return imu
        time = _time(imu)
        half = np.nan_to_num(np.diff(time, prepend=self._last_time) / 2).clip(0, 0.05)
        first, last = forces.stamp[[0, -1]] if len(forces) else (np.inf, -np.inf)
        is_early = (time < first) & (time > first - _PATIENCE)
        is_covered = (time >= first) & (time + half <= last)
        lacks_force = ~imu.specific_force.any(axis=1) | (time < last + _PATIENCE)
        waits = ~is_covered & ~is_early & lacks_force & (time > time[-1] - _PATIENCE)
        done = int(waits.argmax()) if waits.any() else len(imu)
        imu, self._waiting = imu[:done], imu[done:].copy()
        if done:
            chosen, self._last_time = np.flatnonzero(is_covered[:done]), time[done - 1]
            imu.specific_force[chosen] = _force_at(forces, time[chosen], half[chosen])
            kept = np.searchsorted(forces.stamp, self._last_time - _PATIENCE)
            self._forces = forces[max(kept - 1, 0) :]
        return imu.keeping(~is_early[:done], self._unused, "imu_without_accel")


def _time(imu: ReceivedImu) -> Array:
    return np.where(imu.stamp == 0, imu.received, imu.stamp)


def _since_rewind(imu: ReceivedImu) -> ReceivedImu:
    return imu[np.flatnonzero(np.diff(_time(imu)) < -Timing.JUMP_S).max(initial=-1) + 1 :]


def _force_at(forces: ReceivedImu, time: Array, half: Array) -> Array:
    if not len(time):
        return np.empty((0, 3))
    stamps, values = forces.stamp, forces.specific_force
    force = interpolate(stamps, values, time)
    # A faster accelerometer is averaged, lest its vibration be aliased.
    sums = running_sum(0.0, (values[1:] + values[:-1]) / 2 * np.diff(stamps)[:, None])
    many = np.searchsorted(stamps, time + half) - np.searchsorted(stamps, time - half) > 1
    ends = (interpolate(stamps, sums, (time + side * half)[many]) for side in (1, -1))
    force[many] = np.subtract(*ends) / (2 * half[many, None])
    # One that is far too slow is held, so that it is seen to be.
    before = np.searchsorted(stamps, time, "right") - 1
    is_held = np.diff(stamps, append=stamps[-1])[before] > SensorChecks.LONGEST_PERIOD_S
    force[is_held] = values[before[is_held]]
    return force
