"""How much motion an IMU may have missed, in a gap or beyond its range."""

import numpy as np

from swoba_ros.assumptions.tuning import MissedMotion
from swoba_ros.navigation.rotations import Array
from swoba_ros.samples.kinds import ImuSamples


def missed_variances(imu: ImuSamples, peak: Array, last_change: Array) -> Array:
    """Variance of the angle and of the velocity missed in each period.

    `peak` and `last_change` of each reading are filled in from their first rows.
    """
    stamps, readings = imu.stamp, imu.measured
    period = np.diff(stamps)[:, None]
    gap_s = np.maximum(period - MissedMotion.LONGEST_PERIOD_S, 0)
    in_gaps = (gap_s * MissedMotion.STRAYING * period) ** 2

    size, changed = np.abs(readings[1:]), readings[1:] != readings[:-1]
    peak[1:], last_change[1:] = size, np.where(changed, stamps[1:, None], -np.inf)
    if not peak[0].any():
        last_change[0] = stamps[0]
    for memory in peak, last_change:
        np.maximum.accumulate(memory, axis=0, out=memory)
    pinned = ~changed & (size >= peak[1:]) & (size >= np.repeat(MissedMotion.LOWEST_PLATEAU, 3))
    if not pinned.any():
        return in_gaps

    # A noiseless simulator repeats all its axes; a clipped sensor only the one.
    others_move = np.repeat(changed.reshape(-1, 2, 3).sum(axis=2) == 2, 3, axis=1)
    held_s = stamps[1:, None] - last_change[1:]
    beyond_range = size >= np.repeat(MissedMotion.NARROWEST_RANGE, 3)
    is_plateau = others_move & (held_s > (MissedMotion.PLATEAU_SAMPLES - 0.5) * period)
    # The part cut off is taken as half the reading for as long as it lasts.
    growth = np.where(
        pinned & (beyond_range | is_plateau), (size / 2) ** 2 * 2 * held_s * period, 0
    )
    return in_gaps + growth.reshape(-1, 2, 3).sum(axis=2)
