"""Whether the IMU's readings are new: not dead, stale, clipped, or too seldom."""

import numpy as np

from swoba_ros.findings import Effect, Finding
from swoba_ros.inputs.buffer.body_chain import Preintegrals
from swoba_ros.monitoring.diagnosis import gravity, mistakes, movement
from swoba_ros.monitoring.diagnosis.observation import Observation, Pair
from swoba_ros.monitoring.diagnosis.situation import Situation
from swoba_ros.navigation.rotations import Array
from swoba_ros.navigation.series import differences, median
from swoba_ros.result import Fitted
from swoba_ros.tuning import Diagnosis, MissedMotion, Moving, SensorChecks


def renewal(now: Situation) -> Observation:
    imu = now.timeline.chain.covering(now.stamp - Diagnosis.SHORT_SPAN_S, now.stamp)
    if len(imu) < 3 or (span_s := imu.stamp[-1] - imu.stamp[0]) < 1.0:
        return Observation()
    changes = (imu.measured[1:] != imu.measured[:-1]).sum(axis=0)
    values = {"rate": Fitted(changes.min() / span_s, 1 / span_s, "Hz")}
    is_seldom = changes < SensorChecks.SELDOM_SHARE * len(imu)
    mistake, longer = _too_slow(imu, now), imu
    if changes.min() < len(imu) - MissedMotion.PLATEAU_SAMPLES or len(imu) < 30:
        longer = now.timeline.chain.covering(now.stamp - Diagnosis.SPAN_S, now.stamp)
        mistake = _dead(now) or _stale(longer, is_seldom) or mistake
    if mistake:
        return Observation.of(mistake, True, values)
    if longer is not imu and (clipped := _clipped(longer, values)):
        return clipped
    old = now.known[Pair.READINGS]
    # Gentle motion hides a narrow range, until a reading passes it.
    if isinstance(old.named, int):
        peak = np.abs(imu.measured[:, old.named]).max()
        if not peak > old.values["range"].value:
            return old
    any_axis = frozenset(range(6))
    return Observation("unseen" if is_seldom.any() else "agree", values, ruled_out=any_axis)


def wrong_gain(now: Situation, mend: Fitted, witnesses: str) -> Finding:
    """A gyroscope that clips reads too little as well, and no gain mends that."""
    clipped = now.known[Pair.READINGS].finding
    return (
        clipped.that(Effect.STOPS)
        if clipped
        else mistakes.gyro_scale(mend, witnesses, now.settings)
    )


def _roughness(imu: Preintegrals) -> Array:
    return np.abs(np.diff(imu.measured, 2, axis=0)).mean(axis=0).reshape(2, 3).max(axis=1)


def _dead(now: Situation) -> Finding | None:
    """A reading that stays exactly the same. So does a noiseless simulator's, or a coarse one."""
    imu = now.timeline.chain.covering(now.stamp - Diagnosis.LASTING_S, now.stamp)
    is_stuck = ~np.ptp(imu.measured, axis=0).astype(bool).reshape(2, 3)
    if not is_stuck.any():
        return None
    span = imu.last_change[-1, is_stuck.ravel()].max(), imu.stamp[-1]
    epochs, wheels = now.timeline.epochs.between(*span), now.timeline.odometry.between(*span)
    moves = movement.travels(epochs) or movement.distance_by_wheels(wheels) > Moving.DISTANCE_M
    is_noisy, manoeuvres = _roughness(imu) > SensorChecks.NOISY, movement.manoeuvres(epochs)

    gyroscope = moves and (is_noisy.any() or (manoeuvres and is_stuck.all()))
    if is_stuck[1].all():
        accelerometer = manoeuvres or bool(np.linalg.norm(imu.specific_force[-1]) < 0.5)
    else:
        accelerometer = is_noisy[1] and (moves or gravity.size(now).disagrees)
    is_dead = is_stuck & np.array([[gyroscope], [accelerometer]])
    return mistakes.dead(is_dead, "accel" in now.timeline.not_to_advise) if is_dead.any() else None


def _stale(imu: Preintegrals, is_seldom: Array) -> Finding | None:
    """A reading that is held for many messages at a time. A coarse one changes by single steps."""
    rates_hz = np.zeros(6)
    for column in np.flatnonzero(is_seldom):
        steps = np.abs(np.diff(imu.measured[:, column]))
        changes = np.flatnonzero(steps)
        recent = int((imu.stamp[changes] > imu.stamp[-1] - Diagnosis.SHORT_SPAN_S).sum())
        if len(changes := changes[-max(recent, 4) :]) < 3:
            continue
        held_s, sizes = np.diff(imu.stamp[changes]), steps[changes]
        is_regular = held_s.min() > 0.6 * median(held_s) > 0.6 * SensorChecks.LONGEST_PERIOD_S
        is_coarse = np.isin((sizes / sizes.min()).round(2), (1, 2)).all()
        if is_regular and not is_coarse:
            rates_hz[column] = 1 / median(held_s)
    return mistakes.stale(rates_hz.reshape(2, 3) > 0, rates_hz.max()) if rates_hz.any() else None


def _clipped(imu: Preintegrals, values: dict[str, Fitted]) -> Observation | None:
    """One that stays at its peak, for longer than a jolt, while the others of its sensor change."""
    size, is_same = np.abs(imu.measured[1:]), differences(imu.measured) == 0
    is_alone = np.repeat(is_same.reshape(-1, 2, 3).sum(axis=2) == 1, 3, axis=1)
    peak = size.max(axis=0)
    is_high = (size == peak) & (peak > np.repeat(MissedMotion.LOWEST_PLATEAU, 3))
    is_clipped = differences(imu.stamp) @ (is_same & is_alone & is_high) > 1.0
    if not is_clipped.any():
        return None
    first = int(is_clipped.argmax())
    limit = Fitted(peak[first], 0.0, "rad/s" if first < 3 else "m/s^2")
    mistake = mistakes.clipped(np.eye(6, dtype=bool)[first].reshape(2, 3), limit)
    return Observation("disagree", values | {"range": limit}, mistake, named=first)


def _too_slow(imu: Preintegrals, now: Situation) -> Finding | None:
    if (period_s := float(median(differences(imu.stamp)))) <= SensorChecks.LONGEST_PERIOD_S:
        return None
    # What the trapezoid misses of the turn and of the velocity, in a second.
    is_missed = (_roughness(imu) / 12 > SensorChecks.MOST_MISSED).any()
    travels = movement.travels(now.timeline.epochs.between(now.timeline.start, now.stamp))
    return mistakes.imu_too_slow(1 / period_s) if travels and is_missed else None
