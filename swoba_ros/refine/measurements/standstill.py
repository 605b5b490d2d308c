"""Zero-velocity and zero-rate updates (ZUPT and ZARU), where `zupt_detector` finds rest.

    over each interval at rest:   u . (w - b) = w_ie,up
    between two such intervals:   v = 0

w is the gyroscope's mean, b its error, u the vertical in the IMU's axes, w_ie the Earth's rate and
v the velocity. The other two rates follow from v, which rocking on the springs does not upset.
"""

from __future__ import annotations

import numpy as np

from swoba_ros.assumptions.tuning import Fitting, Standstill
from swoba_ros.navigation.rotations import IDENTITY
from swoba_ros.navigation.series import differences
from swoba_ros.refine import propagation, state
from swoba_ros.refine.measurements.model import Measurements
from swoba_ros.refine.noise.factors import Source
from swoba_ros.refine.window import Linearization


def measure(here: Linearization) -> Measurements:
    if not here.at_rest.any():
        return Measurements.none()
    return Measurements.merged([_zero_rate(here), _zero_velocity(here)])


def _zero_rate(here: Linearization) -> Measurements:
    resting = np.flatnonzero(here.at_rest)
    start, rate = here.trajectory[resting], here.mean_rate[resting]
    up_imu = start.enu_from_imu[:, 2]
    turning = (up_imu * (rate - propagation.gyro_error(start.states, rate))).sum(axis=1)
    density = here.window.sensors.gyroscope_noise_density.max()
    density *= here.factors.sigma(Source.GYRO_AT_REST)
    scatter = np.mean(np.diff(rate @ up_imu.mean(axis=0)) ** 2) / 2 * Fitting.NODE_SPACING_S
    variance = max(density**2, scatter, 1e-16) / here.spans_s[resting]
    jacobian = np.zeros((len(resting), state.SIZE))
    jacobian[:, state.GYRO_BIAS] = jacobian[:, state.GYRO_WARMING] = -up_imu
    residual = here.earth.rate[resting, 2] - turning
    return Measurements.of(resting + 1, jacobian, residual, variance, Source.FIXED)


def _zero_velocity(here: Linearization) -> Measurements:
    nodes = np.flatnonzero(here.at_rest[:-1] & here.at_rest[1:]) + 1
    jacobian = np.zeros((len(nodes), 3, state.SIZE))
    jacobian[..., state.VELOCITY] = IDENTITY
    residual = -here.trajectory.states[nodes, state.VELOCITY]
    # The vehicle rocks by about as much as the accelerometer's means differ.
    changes = differences(here.mean_force[here.at_rest])
    rocking = np.mean(changes**2) / 2 * Fitting.NODE_SPACING_S**2
    variance = np.maximum(rocking, Standstill.LEAST_ROCKING_M_S**2)
    return Measurements.of(nodes, jacobian, residual, variance, Source.ROCKING)
