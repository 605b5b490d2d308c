"""How much motion an IMU may have missed, in a gap or beyond its range."""

import numpy as np

from swoba_ros.navigation.rotations import Array

# For each of the six axes: the largest size so far, and when the reading last changed.
MEMORY_WIDTH = 12

_LONGEST_PERIOD_S = 0.1
# How quickly the rate (rad/s^2) and the force (m/s^3) may stray from a straight line in a gap.
_STRAYING = np.array([0.1, 0.7])
# Just under the narrowest ranges that IMUs are sold with, 125 deg/s and 2 g.
_NARROWEST_RANGE = np.repeat([2.1, 19.0], 3)
# Below that, only a long plateau counts: a quantized reading repeats by chance.
_LOWEST_PLATEAU = np.repeat([0.1, 1.0], 3)
_PLATEAU_SAMPLES = 8


def doubts(stamps: Array, readings: Array, memory: Array) -> Array:
    """Variance of the angle and of the velocity missed in each period.

    `readings` are rates and forces. `memory` is filled in from its first row.
    """
    period = np.diff(stamps)[:, None]
    in_gaps = (_STRAYING * np.maximum(period - _LONGEST_PERIOD_S, 0) * period) ** 2

    size, changed = np.abs(readings[1:]), readings[1:] != readings[:-1]
    peak, since = memory[:, :6], memory[:, 6:]
    peak[1:], since[1:] = size, np.where(changed, stamps[1:, None], -np.inf)
    if not peak[0].any():
        since[0] = stamps[0]
    np.maximum.accumulate(memory, axis=0, out=memory)
    pinned = ~changed & (size >= peak[1:]) & (size >= _LOWEST_PLATEAU)
    if not pinned.any():
        return in_gaps

    # A noiseless simulator repeats all its axes; a clipped sensor only the one.
    others_move = np.repeat(changed.reshape(-1, 2, 3).sum(axis=2) == 2, 3, axis=1)
    held_s = stamps[1:, None] - since[1:]
    beyond_range = size >= _NARROWEST_RANGE
    clipped = pinned & (beyond_range | others_move & (held_s > (_PLATEAU_SAMPLES - 0.5) * period))
    # The part cut off is taken as half the reading for as long as it lasts.
    growth = np.where(clipped, (size / 2) ** 2 * 2 * held_s * period, 0)
    return in_gaps + growth.reshape(-1, 2, 3).sum(axis=2)
