"""The state x, and the error state dx = truth - estimate.

    C_true = exp([dx_attitude x]) C,    all else adds

C is `enu_from_imu`, so the attitude's error is a small turn about east, north and up.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from swoba_ros.navigation import rotations
from swoba_ros.navigation.rotations import Array
from swoba_ros.navigation.series import interpolate
from swoba_ros.tuning import Gnss, Priors, Wheels

# The motion, in ENU.
ATTITUDE = slice(0, 3)
HEADING = 2
VELOCITY = slice(3, 6)
POSITION = slice(6, 9)
MOTION = slice(0, 9)
# The sensors, in the IMU's axes. Biases and offset are what is left after the known parts.
GYRO_BIAS = slice(9, 12)
ACCEL_BIAS = slice(12, 15)
LEVER_ARM = slice(15, 18)
TIME_OFFSET = 18
# Scale and cross-axis errors, a 3x3 matrix by rows.
GYRO_SCALE = slice(19, 28)
# A wheeled vehicle: the turn that is missing from the mounting, and the IMU's lead on the axle.
MOUNTING = slice(28, 31)
AXLE = 31
# The slow part of the velocity's error, or the rate of the fixes', in ENU. POSITION includes it.
GNSS_DRIFT = slice(32, 35)
# Half the variance of the receiver's smoothing kernel, in s^2. Its mean is in TIME_OFFSET.
SMOOTHING = 35
# The part of the gyroscope's bias that fades as it warms up.
GYRO_WARMING = slice(36, 39)
# The speed at which a wheeled vehicle slides to its left.
SIDESLIP = 39
# With odometry: its scale error and time offset, and from base_frame's origin to the IMU.
ODOMETRY_SCALE = 40
ODOMETRY_TIME_OFFSET = 41
IMU_POSITION = slice(42, 45)
# How far the fixes' error has wandered, or will with the present drift. It is drawn back to zero.
FIX_WANDER = slice(45, 48)
# Beside a velocity, what the fixes' time offset is more than TIME_OFFSET.
FIX_OFFSET = 48
# The angle by which a wheeled vehicle slides, per g of side force.
SLIP_GAIN = 49
# East and north: the velocity of the water or the deck, which odometry is measured against.
CURRENT = slice(50, 52)
# How much later the rates come than the acceleration.
GYRO_LAG = 52
# A part of the gyroscope's bias that fades within its first minute.
GYRO_SETTLING = slice(53, 56)
SIZE = 56
SENSORS = slice(9, SIZE)
GYRO_BIAS_PARTS = GYRO_BIAS, GYRO_WARMING, GYRO_SETTLING
# Those that neither change nor show while the vehicle stands.
HELD = np.r_[HEADING, LEVER_ARM, GYRO_SCALE, MOUNTING, AXLE, IMU_POSITION, SLIP_GAIN, GYRO_LAG]
# Those that outlast a power-up, by their names in a memory.
LASTING = {
    "gyroscope_bias": np.r_[GYRO_BIAS],
    "accelerometer_bias": np.r_[ACCEL_BIAS],
    "lever_arm": np.r_[LEVER_ARM],
    "time_offset": np.r_[TIME_OFFSET],
    "smoothing": np.r_[SMOOTHING],
    "gyroscope_scale": np.r_[GYRO_SCALE],
    "axle": np.r_[AXLE],
    "imu_position": np.r_[IMU_POSITION],
    "slip_gain": np.r_[SLIP_GAIN],
    "odometry_scale": np.r_[ODOMETRY_SCALE],
    "odometry_time_offset": np.r_[ODOMETRY_TIME_OFFSET],
}

# The error of a level vehicle's heading.
BASE_HEADING = np.zeros(SIZE)
BASE_HEADING[HEADING], BASE_HEADING[MOUNTING][2] = 1.0, -1.0

# An IMU's clock that drifts moves both offsets.
IMU_CLOCK = np.eye(SIZE)[TIME_OFFSET] + np.eye(SIZE)[ODOMETRY_TIME_OFFSET]

# More of the gyroscope's bias is yet to fade, while the whole stays as it is.
GYRO_DRIFT = np.eye(SIZE)[:, GYRO_WARMING] - np.eye(SIZE)[:, GYRO_BIAS]
# From base_frame's origin to the antenna, in the IMU's axes.
TO_ANTENNA = np.eye(SIZE)[IMU_POSITION] + np.eye(SIZE)[LEVER_ARM]

_FADING_RATE = np.zeros(SIZE)
_FADING_RATE[GNSS_DRIFT] = 1 / Gnss.DRIFT_TIME_S
_FADING_RATE[GYRO_WARMING] = 1 / Priors.WARMING_TIME_S
_FADING_RATE[GYRO_SETTLING] = 1 / Priors.SETTLING_TIME_S
_FADING_RATE[FIX_WANDER] = 1 / Gnss.WANDER_TIME_S
_FADING_RATE[SIDESLIP] = 1 / Wheels.SLIP_TIME_S


def persistence(spans_s: Array) -> Array:
    """The share of each state that is left after each span."""
    return np.exp(-spans_s[:, None] * _FADING_RATE)


def gyro_bias(states: Array) -> Array:
    return states[..., GYRO_BIAS] + states[..., GYRO_WARMING] + states[..., GYRO_SETTLING]


def set_by_gyro_bias(jacobian: Array, per_bias: Array) -> None:
    """Its parts act alike."""
    for part in GYRO_BIAS_PARTS:
        jacobian[..., part] = per_bias


def gyro_bias_variance(covariance: Array) -> Array:
    return np.maximum(gyro_bias(gyro_bias(covariance).T).diagonal(), 0)


def whitening(covariance: Array) -> Array:
    """Rows that make unit errors of these; of the position and of what is known, none."""
    sigma = np.sqrt(np.maximum(covariance.diagonal(), 0))
    sigma[POSITION] = 0.0
    # Through the correlations, as the variances differ by many orders.
    per_sigma = np.divide(1, sigma, out=np.zeros(SIZE), where=sigma > 1e-12)
    variances, axes = np.linalg.eigh(covariance * np.outer(per_sigma, per_sigma))
    is_real = variances > 1e-8
    return (axes[:, is_real] / np.sqrt(variances[is_real])).T * per_sigma


def base_attitude_jacobian(enu_from_base: Array, free_axes: Array) -> Array:
    """The error of base_frame's attitude, per error of the state."""
    jacobian = np.zeros((*enu_from_base.shape[:-1], SIZE))
    jacobian[..., ATTITUDE] = rotations.IDENTITY
    jacobian[..., MOUNTING] = -enu_from_base * free_axes
    return jacobian


@dataclass(frozen=True)
class Trajectory:
    """The estimate at a few moments, its nodes. The ATTITUDE columns of `states` are unused."""

    stamps: Array
    enu_from_imu: Array
    states: Array

    def __getitem__(self, nodes: slice | Array) -> Trajectory:
        return Trajectory(self.stamps[nodes], self.enu_from_imu[nodes], self.states[nodes])

    @property
    def length_s(self) -> float:
        return float(self.stamps[-1] - self.stamps[0])

    def then(self, later: Trajectory) -> Trajectory:
        pairs = zip(vars(self).values(), vars(later).values(), strict=True)
        return Trajectory(*map(np.concatenate, pairs))

    def nearest_node(self, stamps: Array) -> Array:
        return np.searchsorted((self.stamps[:-1] + self.stamps[1:]) / 2, stamps)

    def enu_from_frozen(self, frozen_from_imu: Array, stamps: Array) -> Array:
        """Between the nodes, from a gyroscope's chain at them. Only its errors turn this."""
        at_nodes = self.enu_from_imu @ rotations.transposed(frozen_from_imu)
        return interpolate(self.stamps, at_nodes, stamps)

    def corrected(self, errors: Array, turn: float) -> Trajectory:
        """With the errors added, and then all of it turned about the vertical."""
        turned = rotations.about_up(turn)
        attitude = turned @ rotations.from_rotation_vector(errors[:, ATTITUDE]) @ self.enu_from_imu
        states = self.states + errors
        states[:, ATTITUDE] = 0.0
        for part in (VELOCITY, POSITION, GNSS_DRIFT, FIX_WANDER):
            states[:, part] = states[:, part] @ turned.T
        states[:, CURRENT] = states[:, CURRENT] @ turned[:2, :2].T
        return Trajectory(self.stamps, rotations.orthonormalized(attitude), states)

    def less(self, other: Trajectory) -> Array:
        """The errors that would turn `other` into this."""
        errors = self.states - other.states
        turn = self.enu_from_imu @ rotations.transposed(other.enu_from_imu)
        errors[:, ATTITUDE] = rotations.to_rotation_vector(turn)
        return errors


@dataclass(frozen=True)
class Prior:
    """The belief at a window's first node: its mean, and a square root of its covariance."""

    mean: Trajectory
    root: Array
