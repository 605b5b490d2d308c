"""Zero-velocity and zero-rate updates (ZUPT and ZARU), where `buffer/rest.py` finds rest.

    over each interval at rest:   u . (w - b) = w_ie,up
    at a node that stands:        v = 0

w is the gyroscope's mean, b its error, u the vertical in the IMU's axes, w_ie the Earth's rate and
v the velocity. The other two rates follow from v, which rocking on the springs does not upset.
"""

import numpy as np

from swoba_ros.estimation import state
from swoba_ros.estimation.factors import Source
from swoba_ros.estimation.measurement import Measurements
from swoba_ros.estimation.window import Linearization
from swoba_ros.navigation.rotations import IDENTITY, Array
from swoba_ros.navigation.series import differences
from swoba_ros.tuning import Fitting, Outliers, Standstill


def measure(here: Linearization) -> Measurements:
    if not here.at_rest.any():
        return Measurements.none()
    return Measurements.merged([_zero_rate(here), _zero_velocity(here)])


def _zero_rate(here: Linearization) -> Measurements:
    resting = np.flatnonzero(here.at_rest)
    start, rate = here.trajectory[resting], here.mean_rate[resting]
    up_imu = start.enu_from_imu[:, 2]
    turning = (up_imu * (rate - state.gyro_bias(start.states))).sum(axis=1)
    density = here.window.sensors.gyroscope_noise_density.max()
    density *= here.factors.sigma(Source.GYRO_AT_REST)
    scatter = _scatter(rate @ up_imu.mean(axis=0), here.spans_s[resting])
    variance = max(density**2, scatter, 1e-16) / here.spans_s[resting]
    jacobian = np.zeros((len(resting), state.SIZE))
    state.set_by_gyro_bias(jacobian, -up_imu)
    residual = here.earth.rate[resting, 2] - turning
    return Measurements.of(resting + 1, jacobian, residual, variance, Source.FIXED)


def _zero_velocity(here: Linearization) -> Measurements:
    nodes = np.flatnonzero(here.stands)
    jacobian = np.zeros((len(nodes), 3, state.SIZE))
    jacobian[..., state.VELOCITY] = IDENTITY
    residual = -here.trajectory.states[nodes, state.VELOCITY]
    # The vehicle rocks by about as much as the accelerometer's means differ.
    rocking = _scatter(here.mean_force[here.at_rest], here.spans_s[here.at_rest])
    variance = max(rocking * Fitting.NODE_SPACING_S, Standstill.LEAST_ROCKING_M_S**2)
    # At the last node it may just be setting off.
    is_end = nodes == len(here.spans_s)
    variance += is_end[:, None] * (Standstill.SPEED_SLACK_M_S**2 + Outliers.SIGMAS**2 * variance)
    return Measurements.of(nodes, jacobian, residual, variance, Source.ROCKING)


def _scatter(means: Array, spans_s: Array) -> float:
    """The variance of one second's mean, by how successive ones differ."""
    squares = differences(means).T ** 2 / (1 / spans_s[1:] + 1 / spans_s[:-1])
    return float(squares.mean()) if squares.size else 0.0
