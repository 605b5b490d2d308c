"""Which way the gyroscope's turns go, by the wheels' speed and the GNSS course.

    match = |sum v conj(s exp(+-i psi))| / sqrt(sum |v|^2 sum s^2)

v is the GNSS velocity as east + i north, s the speed ahead, and psi the gyroscope's yaw. This needs
no acceleration, so it serves robots that are too slow for the trials.
"""

import numpy as np

from swoba_ros.assumptions.tuning import Mismatch
from swoba_ros.diagnosis import odometry_faults
from swoba_ros.diagnosis.track_check import yaw_since_first
from swoba_ros.samples.odometry_means import OdometryMeans
from swoba_ros.samples.timeline import Timeline


def sense_of_turns(timeline: Timeline, stamp: float) -> int:
    """1 if the course follows the gyroscope, -1 if it opposes it, and 0 if the data do not tell."""
    since = max(timeline.start, stamp - Mismatch.SPAN_S)
    means = OdometryMeans.over(timeline.odometry.between(since, stamp))
    if len(means) < 9:
        return 0
    epochs = timeline.epochs.between(means.stamp[0], means.stamp[-1]).with_velocity()
    if len(epochs) < 6 or odometry_faults.goes_sideways(means):
        return 0
    turn, period_s = np.diff(yaw_since_first(timeline.chain, means.stamp)), np.diff(means.stamp)
    is_straight = np.abs(turn) < Mismatch.STRAIGHT_RATE * period_s
    if is_straight.mean() > 0.3:
        turn -= np.median((turn / period_s)[is_straight]) * period_s
    wheels_turn = np.nan_to_num(means.yaw_rate[1:]) @ turn
    moments = epochs.stamp - epochs.span_s / 2
    yaw = np.interp(moments, means.stamp, np.append(0, np.cumsum(turn)))
    speed = np.interp(moments, means.stamp, np.nan_to_num(means.velocity_base[:, 0]))

    # Over a few seconds each, which takes out most of the fixes' noise.
    firsts = np.flatnonzero(np.diff((moments - moments[0]) // Mismatch.LEG_S, prepend=-1))
    seen = np.add.reduceat(epochs.velocity_enu[:, :2] @ (1, 1j), firsts)
    misses = []
    for sense in 1, -1:
        reckoned = np.add.reduceat(speed * np.exp(sense * 1j * yaw), firsts)
        size = np.linalg.norm(seen) * np.linalg.norm(reckoned) + 1e-9
        misses.append(1 - abs(np.vdot(reckoned, seen)) / size)
    good, bad = sorted(misses)
    if len(firsts) < 5 or bad < Mismatch.LEAST_MISS + Mismatch.MISS_RATIO * good:
        return 0
    # If the wheels side with the gyroscope, it is GNSS that is mirrored.
    return 1 if misses[0] == good else -1 if wheels_turn <= 0 else 0
