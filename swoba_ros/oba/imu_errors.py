"""Running sums that say how the IMU's biases and noise enter the frozen frame (supplement, VII)."""

import numpy as np

from swoba_ros.assumptions.sensor_model import SensorModel
from swoba_ros.navigation.rotations import IDENTITY, Array, product, skew, transposed
from swoba_ros.navigation.strapdown import half_increments, running_sum
from swoba_ros.samples.body_chain import Preintegrals

# The 3x3 sums. With a the integrated force and Q a period's attitude noise, the last three are
# those of Q, [a x] Q and [a x] Q [a x]^T, from which any window's share follows.
(
    ATTITUDE_PER_GYRO_BIAS,
    VELOCITY_PER_GYRO_BIAS,
    VELOCITY_PER_ACCEL_BIAS,
    ACCEL_NOISE,
    GYRO_NOISE,
    GYRO_NOISE_FIRST_MOMENT,
    GYRO_NOISE_SECOND_MOMENT,
) = range(7)
SHAPE = (7, 3, 3)


def running_sums(start: Array, imu: Preintegrals, sensors: SensorModel) -> Array:
    """The sums at every sample, given those at the first."""
    period = np.diff(imu.stamp)[:, None, None]
    missed = np.diff(imu.missed_variance, axis=0)[..., None, None] * IDENTITY
    frozen_from_imu = np.asfortranarray(imu.frozen_from_imu)
    steps = np.empty((len(period), *SHAPE), order="F")

    steps[:, ATTITUDE_PER_GYRO_BIAS] = attitude_step = frozen_from_imu[1:] * period
    attitude = running_sum(start[ATTITUDE_PER_GYRO_BIAS], attitude_step)[:-1]
    steps[:, VELOCITY_PER_GYRO_BIAS] = product(skew(-np.diff(imu.velocity, axis=0)), attitude)

    # The two halves of A_a, which carry each half period's velocity error.
    angle_1, angle_2 = half_increments(imu.stamp, imu.angular_rate)
    halves = [
        product(frozen_from_imu[:-1], IDENTITY + skew((angle_1 + angle_2) / 2 + sculling))
        for sculling in (-2 / 3 * angle_2, 2 / 3 * angle_1)
    ]
    steps[:, VELOCITY_PER_ACCEL_BIAS] = (halves[0] + halves[1]) * (period / 2)
    spread = [_spread(half, sensors.accelerometer_noise_density) for half in halves]
    steps[:, ACCEL_NOISE] = (spread[0] + spread[1]) * (period / 2) + missed[:, 1]

    noise = _spread(frozen_from_imu[1:], sensors.gyroscope_noise_density) * period + missed[:, 0]
    lever = skew(imu.velocity[1:])
    steps[:, GYRO_NOISE] = noise
    steps[:, GYRO_NOISE_FIRST_MOMENT] = moment = product(lever, noise)
    steps[:, GYRO_NOISE_SECOND_MOMENT] = product(moment, -lever)
    return running_sum(start, steps)


def _spread(matrix: Array, sigma: Array) -> Array:
    return product(matrix * sigma**2, transposed(matrix))
