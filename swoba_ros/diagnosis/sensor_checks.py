"""Each sensor by itself, before any is held against another."""

from __future__ import annotations

import numpy as np

from swoba_ros.assumptions.tuning import Diagnosis, SensorChecks
from swoba_ros.diagnosis import gravity, mistakes, movement
from swoba_ros.navigation.rotations import Array
from swoba_ros.navigation.strapdown import median
from swoba_ros.result import Notice
from swoba_ros.samples import repeats
from swoba_ros.samples.body_chain import Preintegrals
from swoba_ros.samples.timeline import Timeline
from swoba_ros.settings import Settings


def imu_fault(timeline: Timeline, stamp: float, settings: Settings) -> Notice | None:
    imu = timeline.chain.covering(stamp - Diagnosis.GRAVITY_SPAN_S, stamp)
    if len(imu) < 3 or imu.stamp[-1] - imu.stamp[0] < 1.0:
        return None
    weight_fault = gravity.fault(timeline.chain, stamp, settings)
    return (
        _dead(imu, timeline, lacks_gravity=weight_fault is not None)
        or _stale(imu)
        or weight_fault
        or _too_slow(imu, timeline)
    )


def _dead(imu: Preintegrals, timeline: Timeline, lacks_gravity: bool) -> Notice | None:
    """A reading that stays exactly the same. So does a noiseless simulator's, or a coarse one."""
    stamp, last_change = imu.stamp[-1], imu.last_change[-1]
    is_stuck = ~np.ptp(imu.measured, axis=0).astype(bool).reshape(2, 3)
    if not is_stuck.any():
        return None
    never_changed = (last_change <= timeline.start).reshape(2, 3)
    is_stuck &= never_changed | (stamp - last_change > SensorChecks.STUCK_S).reshape(2, 3)
    since = timeline.start if never_changed.any() else stamp - SensorChecks.STUCK_S
    epochs = timeline.epochs.between(since, stamp)
    wheels_m = movement.distance_by_wheels(timeline.odometry.between(since, stamp))
    moves = movement.travels(epochs) or wheels_m > SensorChecks.MOVING_M
    roughness = np.abs(np.diff(imu.measured, 2, axis=0)).mean(axis=0).reshape(2, 3)
    is_noisy = roughness.max(axis=1) > SensorChecks.NOISY
    manoeuvres = movement.manoeuvres(epochs)

    gyroscope = moves and (is_noisy.any() or (manoeuvres and is_stuck.all()))
    if is_stuck[1].all():
        accelerometer = manoeuvres or bool(np.linalg.norm(imu.specific_force[-1]) < 0.5)
    else:
        accelerometer = is_noisy[1] and (moves or lacks_gravity)
    is_dead = is_stuck & np.array([[gyroscope], [accelerometer]])
    return mistakes.dead(is_dead) if is_dead.any() else None


def _stale(imu: Preintegrals) -> Notice | None:
    """A reading that is held for many messages at a time. A coarse one changes by single steps."""
    steps = np.abs(np.diff(imu.measured, axis=0))
    rates_hz = np.zeros(6)
    for column in np.flatnonzero(np.count_nonzero(steps, axis=0) < 0.4 * len(steps)):
        changes = np.flatnonzero(steps[:, column])
        if len(changes) < 3:
            continue
        held_s, sizes = np.diff(imu.stamp[changes]), steps[changes, column]
        is_regular = held_s.min() > 0.6 * median(held_s) > 0.6 * SensorChecks.LONGEST_PERIOD_S
        is_coarse = np.isin((sizes / sizes.min()).round(2), (1, 2)).all()
        if is_regular and not is_coarse:
            rates_hz[column] = 1 / median(held_s)
    if not rates_hz.any():
        return None
    return mistakes.stale(rates_hz.reshape(2, 3) > 0, rates_hz.max())


def _too_slow(imu: Preintegrals, timeline: Timeline) -> Notice | None:
    period_s = float(median(np.diff(imu.stamp)))
    if period_s <= SensorChecks.LONGEST_PERIOD_S:
        return None
    # What the trapezoid misses of the turn and of the velocity, in a second.
    missed = np.abs(np.diff(imu.measured, 2, axis=0)).mean(axis=0).reshape(2, 3).max(axis=1) / 12
    travels = movement.travels(timeline.epochs.between(timeline.start, imu.stamp[-1]))
    is_missed = (missed > SensorChecks.MOST_MISSED).any()
    return mistakes.imu_too_slow(1 / period_s) if travels and is_missed else None


def has_frozen_fix(timeline: Timeline, stamp: float) -> bool:
    """Whether the position has long stood exactly still, and another sensor shows travel."""
    fixes = timeline.fixes.between(-np.inf, stamp)
    if len(fixes) < 3 or fixes.stamp[-1] < stamp - SensorChecks.STUCK_S:
        return False
    since = max(fixes.stamp[~repeats.is_repeat(fixes)][-1], timeline.chain.stamps[0])
    if fixes.stamp[-1] - since < SensorChecks.STUCK_S:
        return False
    epochs = timeline.epochs.between(since + 1, stamp)
    wheels_m = movement.distance_by_wheels(timeline.odometry.between(since, stamp))
    return (
        movement.travels(epochs[~epochs.is_fix])
        or wheels_m > SensorChecks.FROZEN_M
        or movement.is_accelerated(timeline.chain, max(since, stamp - Diagnosis.SPAN_S), stamp)
    )


def fix_leaps_m(timeline: Timeline, stamp: float) -> Array:
    """The recent steps of the fixes that no vehicle makes."""
    track = timeline.track.between(stamp - Diagnosis.SPAN_S, stamp)
    length = np.linalg.norm(np.diff(track.position_enu[:, :2], axis=0), axis=1)
    reach = SensorChecks.LEAP_M + SensorChecks.FASTEST_M_S * np.diff(track.stamp)
    return length[length > reach]
