"""How much motion an IMU may have missed: in a gap, beyond its range, or while it sticks."""

import numpy as np

from swoba_ros.inputs.samples import ImuSamples
from swoba_ros.navigation.rotations import Array
from swoba_ros.navigation.series import differences
from swoba_ros.tuning import MissedMotion


def missed_variances(
    imu: ImuSamples, peak: Array, last_change: Array, last_step: Array, fineness: Array
) -> Array:
    """Variance of the angle and of the velocity missed in each period.

    The other arguments are columns of the chain, which are filled in from their first rows.
    """
    stamps, readings = imu.stamp, imu.measured
    period, steps = differences(stamps)[:, None], np.abs(differences(readings))
    size, changed = np.abs(readings[1:]), steps > 0
    peak[1:], last_change[1:] = size, np.where(changed, stamps[1:, None], -np.inf)
    # Axis by axis, as numpy is slow along one so short.
    x, y, z = _by_sensor(np.where(steps > 1e-12, steps, np.inf)).T
    fineness[1:] = 1 / np.minimum(np.minimum(x, y), z).T
    if not peak[0].any():
        last_change[0] = stamps[0]
    for memory in peak, last_change, fineness:
        np.maximum.accumulate(memory, axis=0, out=memory)
    last_step[1:], in_gaps = steps, _unseen_for(period)
    if changed.all():
        return in_gaps
    rows = np.maximum.accumulate(changed * np.arange(1, len(stamps))[:, None])
    last_step[1:] = np.take_along_axis(last_step, rows, axis=0)
    held_s = stamps[1:, None] - last_change[1:]
    is_plateau = held_s > (MissedMotion.PLATEAU_SAMPLES - 0.5) * period

    # A coarse sensor comes to a plateau by single steps, and a noiseless one by tiny ones or none.
    least_step = np.maximum(MissedMotion.STEPS / (fineness[1:] + 1e-12), MissedMotion.LEAST_STEP)
    is_noisy = _by_sensor(last_step[1:]).min(axis=2) > least_step
    stuck_s = _by_sensor(held_s * is_plateau * (size > MissedMotion.ZERO)).max(axis=2) * is_noisy
    while_stuck = _unseen_for(stuck_s) - _unseen_for(stuck_s - period)

    pinned = ~changed & (size >= peak[1:]) & (size >= np.repeat(MissedMotion.LOWEST_PLATEAU, 3))
    # A noiseless simulator repeats all its axes; a clipped sensor only the one.
    others_move = np.repeat(_by_sensor(changed).sum(axis=2) == 2, 3, axis=1)
    beyond_range = size >= np.repeat(MissedMotion.NARROWEST_RANGE, 3)
    is_clipped = pinned & (beyond_range | (is_plateau & others_move))
    # The part cut off is taken as half the reading for as long as it lasts.
    cut_off = _by_sensor(is_clipped * (size / 2) ** 2 * 2 * held_s * period).sum(axis=2)
    return in_gaps + np.maximum(cut_off, while_stuck)


def _unseen_for(span_s: Array) -> Array:
    gap_s = np.maximum(span_s - MissedMotion.LONGEST_PERIOD_S, 0)
    return (gap_s * MissedMotion.STRAYING * span_s) ** 2


def _by_sensor(values: Array) -> Array:
    return values.reshape(-1, 2, 3)
