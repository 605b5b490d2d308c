"""Headings that each do without one sensor or assumption, as their difference from ours.

    difference = angle(sum of measured conj(predicted))

`measured` are level vectors from GNSS. `predicted` are the same vectors from another sensor, turned
by our attitude. Nothing is left out as an outlier, and no learned noise is used: each sigma is from
the vectors' own scatter about that turn, which a burst of bad data raises as much as the angle.
"""

import cmath
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from swoba_ros.estimation import state
from swoba_ros.estimation.assessment import assess
from swoba_ros.estimation.factors import VarianceFactors
from swoba_ros.estimation.fit import Fit, converged
from swoba_ros.estimation.measurements import nonholonomic
from swoba_ros.estimation.window import Window
from swoba_ros.inputs.buffer.odometry_means import OdometryMeans
from swoba_ros.inputs.buffer.timeline import Timeline
from swoba_ros.monitoring.diagnosis import movement
from swoba_ros.monitoring.integrity.recent_motion import RecentMotion
from swoba_ros.monitoring.integrity.separation import Separation
from swoba_ros.navigation.rotations import Array, apply, level
from swoba_ros.navigation.series import (
    differences,
    firsts_of_each,
    interpolate,
    means_by,
    or_zero,
    running_integral,
)
from swoba_ros.result import Estimate
from swoba_ros.tuning import Fitting, Gnss, Integrity, Odometry, Sound


def turn_between(
    measured: Array, predicted: Array, drift: float, trends: int = 0
) -> tuple[float, float] | None:
    """And its sigma. None if the two are too unlike in size to be of one motion.

    `drift` is the error that all vectors may share, and `trends` how many were taken off them.
    """
    size, product = np.vdot(predicted, predicted).real, np.vdot(predicted, measured)
    if len(measured) - trends < Integrity.FEWEST or not 0 < size / 2 < abs(product) < 2 * size:
        return None
    left = measured - predicted * (product / size)
    scatter = np.vdot(left, left).real / (len(measured) - trends - 1)
    # The jackknife, lest the angle rest on one vector that is wrong.
    by_one = np.angle(1 - measured * predicted.conj() / product)
    variance = max(scatter / size, by_one @ by_one) + len(measured) * drift**2 / size
    return cmath.phase(product), math.sqrt(variance)


def by_the_paper(recent: RecentMotion, ours: Estimate) -> Iterator[Separation]:
    """Without wheels: the paper's pairs of velocity changes, less what a tilt would add to them."""
    inertial = recent.at_epochs(
        recent.inertial_velocity + recent.swing(recent.states[state.LEVER_ARM])
    )
    since_s = recent.moments - recent.grid[0]
    columns = np.column_stack([level(recent.epochs.velocity_enu), inertial, since_s])
    if len(means := means_by(since_s // 1, columns)) < Integrity.FEWEST + 2:
        return
    means -= means.mean(axis=0)
    time_s = means[:, 2].real
    measured, predicted, _ = means.T - (time_s @ means / (time_s @ time_s))[:, None] * time_s
    drift = math.hypot(recent.epochs.drift_m_s.mean(), Integrity.INERTIAL_M_S)
    if found := turn_between(measured, predicted, drift, trends=2):
        what = "the paper's estimator over the last seconds differs"
        yield Separation("paper", what, found[0], _with_ours(ours, found[1], Integrity.SLIP))


def by_the_wheels(
    recent: RecentMotion, odometry: OdometryMeans, base_from_imu: Array, ours: Estimate
) -> Iterator[Separation]:
    """Without the IMU: the wheels against the last metres of track, and their own yaw rate."""
    if len(odometry) < Integrity.FEWEST or not odometry.is_moving.any():
        return
    grid, states = recent.grid, recent.states
    stamps = odometry.stamp + states[state.ODOMETRY_TIME_OFFSET]
    read = OdometryMeans(interpolate(stamps, odometry.array, grid))
    enu_from_base = recent.enu_from_imu @ base_from_imu.T
    turn_rate = recent.rate_of(np.unwrap(np.angle(level(enu_from_base[:, :, 0]))))
    is_known = grid <= stamps[-1] + Odometry.MEAN_OVER_S
    is_recent = is_known & (grid > grid[-1] - Integrity.SHORT_SPAN_S)
    if is_recent.sum() > Integrity.FEWEST and np.isfinite(read.yaw_rate[is_recent]).all():
        yield from _by_yaw_rate(turn_rate[is_recent], read[is_recent])

    rolled = or_zero(read.velocity_base)
    per_gain = nonholonomic.slip_per_gain(enu_from_base[:, 2, 1], rolled[:, 0], turn_rate)
    velocity = level(apply(enu_from_base, rolled)) * np.exp(1j * states[state.SLIP_GAIN] * per_gain)
    swing = recent.swing(states[state.LEVER_ARM] + states[state.IMU_POSITION])
    measured = (
        level(recent.epochs.velocity_enu)
        - recent.at_epochs(swing)
        - complex(*states[state.CURRENT])
    )
    predicted, turning = recent.at_epochs(velocity), recent.at_epochs(turn_rate)
    for name, span_s in ("course", Integrity.SHORT_SPAN_S), ("wheels", Integrity.SPAN_S):
        chosen = (recent.moments > grid[-1] - span_s) & (recent.moments < stamps[-1])
        if not chosen.any():
            continue
        if found := turn_between(
            measured[chosen], predicted[chosen], recent.epochs.drift_m_s.mean()
        ):
            slip = Integrity.SLIP, Integrity.SLIP_S * np.abs(turning[chosen]).mean()
            # Their line alone: many drivers give the speed no sign.
            difference, sigma = np.arctan(np.tan(found[0])), _with_ours(ours, found[1], *slip)
            yield Separation(name, "the wheels against the track differ", difference, sigma)


def _by_yaw_rate(ours: Array, read: OdometryMeans) -> Iterator[Separation]:
    # Wheels that stand say nothing of a robot that is carried.
    if read.is_moving.all():
        turned, by_wheels = (Integrity.STEP_S * rates.sum() for rates in (ours, read.yaw_rate))
        # A vehicle that skids may hardly turn at all, but none turns more than its wheels.
        nearest = sorted([0.0, turned, by_wheels * Sound.GYRO_GAIN])[1]
        sigma = np.hypot(Integrity.YAWING, Integrity.SLIP_S * np.ptp(ours) / 2)
        yield Separation("turn", "the wheels' own turn differs", float(turned - nearest), sigma)


def by_the_fixes(timeline: Timeline, stamp: float, span_s: float) -> Iterator[Separation]:
    """Without the receiver's velocity: the heading would turn as the track is turned from it."""
    epochs = timeline.epochs.between(stamp - span_s, stamp).since_the_last_gap()
    # Standing, both only wander.
    if len(epochs) < Integrity.FEWEST or epochs.is_fix.any() or not movement.travels(epochs):
        return
    track = timeline.track.between(epochs.stamp[0], epochs.stamp[-1])
    ends = track[firsts_of_each(track.stamp // Integrity.SHORT_SPAN_S)]
    if len(ends) <= Integrity.FEWEST:
        return
    path = running_integral(epochs.stamp, level(epochs.velocity_enu))
    predicted = differences(np.interp(ends.stamp, epochs.stamp, path))
    # The fixes' errors wander, so over many legs they average out.
    wander_m = Gnss.POSITION_WALK * ends.level_sigma_m.mean()
    wander_m *= np.sqrt(Integrity.SHORT_SPAN_S / len(predicted))
    if found := turn_between(differences(level(ends.position_enu)), predicted, wander_m):
        # Two topics of one receiver may be stamped apart, which is a turn in a bend.
        bend = cmath.phase(np.vdot(predicted[:-1], predicted[1:])) / Integrity.SHORT_SPAN_S
        sigma = math.hypot(found[1], Integrity.SLIP / 2, Integrity.SLIP_S * bend)
        yield Separation("fixes", "the fixes alone differ", found[0], sigma, is_of_the_fit=False)


def without_the_vehicle(fit: Fit, window: Window, ours: Estimate) -> Iterator[Separation]:
    """The same fit, told nothing of `vehicle`.

    With `ground`, the IMU alone decides between forward and backward, and one that lies crosswise
    would decide by chance. So there it must be seen to agree, however unsure it is.
    """
    free = replace(window, settings=replace(window.settings, vehicle="any"), knows_heading=False)
    factors = VarianceFactors.allowed_by(free.settings)
    other = converged(free, fit.trajectory, factors, fit.stamp, (2, Fitting.MOST_STEPS))
    if other is None or (estimate := assess(other, free).estimate) is None:
        return
    sigma = _with_ours(ours, np.sqrt(estimate.covariance[2, 2]), Integrity.MOUNTING)
    if window.settings.vehicle == "ground":
        sigma = min(sigma, np.pi / 4 / Integrity.GATE)
    what = "the heading without `vehicle` differs"
    yield Separation("vehicle", what, estimate.heading_from(ours), sigma, is_of_the_fit=False)


def _with_ours(ours: Estimate, *sigmas: float) -> float:
    return math.hypot(*sigmas, math.sqrt(ours.covariance[2, 2]))
