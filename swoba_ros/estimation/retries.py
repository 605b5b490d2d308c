"""Other explanations of the same window, which Gauss-Newton cannot reach. The likelier is kept."""

from dataclasses import replace

import numpy as np

from swoba_ros.estimation import mounting_search, state
from swoba_ros.estimation.factors import Jump, JumpKind, Source, VarianceFactors
from swoba_ros.estimation.fit import Fit, converged
from swoba_ros.estimation.state import Trajectory
from swoba_ros.estimation.time_offset import better_offset
from swoba_ros.estimation.window import Window
from swoba_ros.tuning import Fitting, Gnss, Jumps, Mounting, Windows


def with_jumps(fit: Fit, window: Window, start: Trajectory, before: VarianceFactors) -> Fit:
    """Try the likeliest; and then a lasting one, if one that passes was not enough."""

    def cost(each: Fit) -> float:
        # A gyroscope that is suddenly far noisier has jumped too, only in no stated way.
        rise = np.log(each.factors.value[Source.GYRO] / before.value[Source.GYRO])
        return each.total_cost + Jumps.NOISE_RISE_COST * rise * (rise > 1)

    def fit_with(*jumps: Jump) -> Fit:
        factors = replace(before, jumps=jumps)
        return converged(window, start, factors, fit.stamp, (2, Fitting.MOST_STEPS)) or fit

    if window.prior and _worth_trying(fit, window, True):
        # About a first guess that has drifted, the model's own errors would pass for one.
        fit = converged(window, fit.trajectory, before, fit.stamp, (1, Fitting.MOST_STEPS)) or fit
    for may_pass in True, False:
        if (jump := _worth_trying(fit, window, may_pass)) is None:
            break
        taken = fit.factors.jumps
        rivals = [fit, fit_with(*taken, jump)]
        # One bad fix looks like a jolt, until the next is back on the track.
        if jolts := [j for j in taken if _follows(jump, j) and j.stamp > start.stamps[0]]:
            rivals.append(fit_with(*(each for each in taken if each not in jolts)))
        fit = min(rivals, key=cost)
        if not (jump in fit.factors.jumps and jump.passes):
            break
    return fit


def _worth_trying(fit: Fit, window: Window, may_pass: bool) -> Jump | None:
    for jump in fit.jumps or ():
        # What comes again so soon after a jolt has not passed.
        is_again = any(_follows(jump, each) for each in fit.factors.jumps)
        if jump.kind == JumpKind.PUSH:
            # Only wheels can tell a push from a receiver whose velocity jumps.
            if may_pass and window.sensors.uses_odometry and _faces_as_assumed(fit, window):
                return jump
            if not is_again:
                return None
        elif not jump.passes or (may_pass and not is_again):
            # Until a heading has fitted, there is nothing that the IMU could have changed from.
            return jump if window.knows_heading or is_again else None
    return None


def _follows(jump: Jump, jolt: Jump) -> bool:
    return jolt.kind == JumpKind.TILT and abs(jump.stamp - jolt.stamp) < Windows.TRACKING_S


def _faces_as_assumed(fit: Fit, window: Window) -> bool:
    """Until that is shown, a push could explain away an IMU that felt it the other way."""
    if not window.mounting_is_open:
        return True
    yaw = mounting_search.search(fit, window)
    return bool(yaw and yaw.is_known and abs(yaw.turn) < np.radians(Mounting.FAR_DEG))


def from_another_offset(fit: Fit, window: Window) -> Fit:
    """A time offset of a second can trap the fit. Start from a rough one; keep the better fit."""
    if window.settings.gnss_time_offset_sigma == 0:
        return fit
    stamp, trapped_at = fit.stamp, fit.trajectory.states[-1, state.TIME_OFFSET]
    offset = better_offset(
        window.epochs, window.chain, stamp, trapped_at, Gnss.LARGEST_TIME_OFFSET_S
    )
    if offset is None:
        return fit
    factors = VarianceFactors.allowed_by(window.settings)
    return _likelier(fit, converged(window, window.first_guess(offset), factors, stamp, (3, 6)))


def with_every_sample(fit: Fit, window: Window) -> Fit:
    """After a jolt that the IMU missed, GNSS looks wrong too. Try more noise in its place."""
    trusting = replace(window, most_outliers=0.0)
    return _likelier(fit, converged(trusting, fit.trajectory, fit.factors, fit.stamp, (3, 4)))


def _likelier(fit: Fit, other: Fit | None) -> Fit:
    return other if other and other.total_cost < fit.total_cost else fit
