"""Finding rest, for zero-velocity updates (ZUPT).

    |w_k+1 - w_k| < steady,   |f_k+1 - f_k| < steady,   |w_k| < 5 sigma_b
    |mean v| + 2 sigma < creep

w_k and f_k are the mean rate and specific force over an interval, sigma_b is the sigma of the
gyroscope's bias, and v the GNSS velocity during a stretch of such intervals. Odometry that shows
motion rules rest out. Where it shows none, GNSS need only not contradict it.
"""

from __future__ import annotations

import numpy as np

from swoba_ros.assumptions.sensor_model import SensorModel
from swoba_ros.assumptions.tuning import Outliers, Standstill
from swoba_ros.navigation.rotations import Array
from swoba_ros.navigation.series import differences, median, runs_of
from swoba_ros.refine.noise.factors import IMU_NOISES, Source, VarianceFactors
from swoba_ros.samples.epochs import Epochs
from swoba_ros.samples.odometry_means import OdometryMeans


def detect(
    stamps: Array,
    means: Array,
    epochs: Epochs,
    odometry: OdometryMeans,
    sensors: SensorModel,
    factors: VarianceFactors,
) -> Array:
    """Whether the vehicle stands still from each stamp to the next. `means` are w and f."""
    bias_sigma = sensors.gyroscope_bias_sigma.max() * factors.sigma(Source.GYRO_BIAS)
    largest_rate = Standstill.LARGEST_BIAS_SIGMAS * bias_sigma + Standstill.STEADY_RATE
    limits = np.repeat([Standstill.STEADY_RATE, Standstill.STEADY_FORCE], 3)
    wheels_stand, wheels_roll = _by_odometry(stamps, odometry)
    if wheels_stand.any():
        # Only a carried vehicle needs ruling out then, so an idling engine does no harm.
        densities = [sensors.gyroscope_noise_density, sensors.accelerometer_noise_density]
        noise = np.ravel(densities * factors.sigma(np.array(IMU_NOISES))[:, None])
        limits = np.maximum(limits, Outliers.SIGMAS * noise)
    steady = (np.abs(differences(means)) < limits).all(axis=1)
    steady &= ~wheels_roll[1:] & ~wheels_roll[:-1]
    steady &= np.linalg.norm(means[1:, :3], axis=1) < largest_rate

    at_rest = np.zeros(len(means), bool)
    for first, last in runs_of(steady):
        stretch = np.arange(first, last + 1)
        # A gentle start passes the test from one interval to the next, but leaves the rest's level.
        off_level = np.abs(means[stretch] - median(means[stretch]))
        stretch = stretch[(off_level < limits).all(axis=1)]
        if len(stretch) >= Standstill.FEWEST_INTERVALS:
            during = epochs.between(stamps[stretch[0]], stamps[stretch[-1] + 1]).with_velocity()
            scale = float(factors.sigma(Source.VELOCITY_AT_REST))
            at_rest[stretch] = _stays_put(during, scale, bool(wheels_stand[stretch].all()))
    return at_rest


def _by_odometry(stamps: Array, odometry: OdometryMeans) -> tuple[Array, Array]:
    """For each interval, whether it shows rest and whether it shows motion."""
    edges = np.searchsorted(odometry.stamp, stamps)
    has_samples = edges[1:] > edges[:-1]
    if not has_samples.any():
        return has_samples, has_samples
    rolls = np.diff(np.append(0, np.cumsum(odometry.is_moving))[edges]) > 0
    return has_samples & ~rolls, rolls


def _stays_put(epochs: Epochs, sigma_scale: float, wheels_stand: bool) -> bool:
    if len(epochs) < 2:
        return wheels_stand
    sigma = epochs.sigma_enu[:, :2].mean()
    if epochs.is_fix.any():
        sigma *= np.sqrt(2) / (epochs.stamp[-1] - epochs.stamp[0])
    else:
        sigma *= sigma_scale / np.sqrt(len(epochs))
    speed = np.linalg.norm(epochs.velocity_enu[:, :2].mean(axis=0))
    may_be_zero = speed < 3 * sigma + Standstill.SPEED_SLACK_M_S
    return bool(may_be_zero and (wheels_stand or speed + 2 * sigma < Standstill.CREEP_M_S))
