"""Running sums that say how the IMU's biases and noise enter the frozen frame (supplement, VII)."""

import numpy as np

from swoba_ros.inputs.buffer.body_chain import Preintegrals
from swoba_ros.navigation.rotations import Array, skew, transposed
from swoba_ros.navigation.series import differences, interpolate, running_sum
from swoba_ros.navigation.strapdown import half_increments
from swoba_ros.sensor_model import SensorModel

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


def running_sums(start: Array, imu: Preintegrals, sensors: SensorModel, stamps: Array) -> Array:
    """The sums at these stamps, given those at the first sample."""
    if len(imu) < 2:
        return np.tile(start, (len(stamps), 1, 1, 1))
    steps = _steps(start[ATTITUDE_PER_GYRO_BIAS], imu, sensors)
    # Only at the samples around the stamps, which are few.
    after = np.minimum(imu.stamp.searchsorted(stamps), len(steps))
    rows = np.unique(np.concatenate([[0, len(steps)], after, np.maximum(after - 1, 0)]))
    sums = running_sum(start, np.add.reduceat(steps, rows[:-1]))
    return interpolate(imu.stamp[rows], sums, stamps)


def _steps(first_attitude: Array, imu: Preintegrals, sensors: SensorModel) -> Array:
    """What each period adds."""
    frozen_from_imu, velocity = imu.frozen_from_imu, imu.velocity
    period, missed = differences(imu.stamp)[:, None, None], differences(imu.missed_variance)
    steps = np.empty((len(period), *SHAPE))

    steps[:, ATTITUDE_PER_GYRO_BIAS] = attitude_step = frozen_from_imu[1:] * period
    attitude = running_sum(first_attitude, attitude_step)[:-1]
    steps[:, VELOCITY_PER_GYRO_BIAS] = skew(-differences(velocity)) @ attitude

    # The two halves of A_a, which carry each half period's velocity error.
    angle_1, angle_2 = half_increments(imu.stamp, imu.angular_rate)
    halves = [
        frozen_from_imu[:-1] + frozen_from_imu[:-1] @ skew((angle_1 + angle_2) / 2 + scull)
        for scull in (-2 / 3 * angle_2, 2 / 3 * angle_1)
    ]
    steps[:, VELOCITY_PER_ACCEL_BIAS] = (halves[0] + halves[1]) * (period / 2)
    spread = [_spread(half, sensors.accelerometer_noise_density) for half in halves]
    steps[:, ACCEL_NOISE] = (spread[0] + spread[1]) * (period / 2)
    steps[:, GYRO_NOISE] = _spread(frozen_from_imu[1:], sensors.gyroscope_noise_density) * period
    for axis in range(3):
        steps[:, GYRO_NOISE, axis, axis] += missed[:, 0]
        steps[:, ACCEL_NOISE, axis, axis] += missed[:, 1]

    lever = skew(velocity[1:])
    steps[:, GYRO_NOISE_FIRST_MOMENT] = moment = lever @ steps[:, GYRO_NOISE]
    steps[:, GYRO_NOISE_SECOND_MOMENT] = moment @ transposed(lever)
    return steps


def _spread(matrix: Array, sigma: Array) -> Array:
    return (matrix * sigma**2) @ transposed(matrix)
