"""Standing still: finding it, and the rows that it adds."""

from __future__ import annotations

import numpy as np

from swoba_ros.navigation.rotations import IDENTITY, Array
from swoba_ros.refine import motion, state
from swoba_ros.refine.levels import Levels, Source
from swoba_ros.refine.smoother import Rows
from swoba_ros.refine.window import Linearized
from swoba_ros.samples.epochs import Epochs

_FEWEST_HOPS = 2
# How far a hop's mean rate (rad/s) and force (m/s^2) may be from those of its neighbour.
_STEADY = np.repeat([np.radians(0.15), 0.025], 3)
# GNSS must show that the mean speed is under this, as the IMU cannot tell rest from a cruise.
_CREEP_M_S = 0.25
_LEAST_ROCKING_M_S = 1e-4
# A steady rate of more than this many sigmas of the bias is a turn on the spot.
_LARGEST_BIAS_SIGMAS = 5.0


def find(here: Linearized, levels: Levels) -> Array:
    """Whether the vehicle stands still over each hop."""
    stamps, epochs = here.trajectory.stamps, here.window.epochs
    bias_sigma = here.window.sensors.gyroscope_bias_sigma.max() * levels.sigma(Source.GYRO_BIAS)
    largest_rate = _LARGEST_BIAS_SIGMAS * bias_sigma + _STEADY[0]
    means = np.hstack([here.mean_rate, here.mean_force])
    steady = (np.abs(np.diff(means, axis=0)) < _STEADY).all(axis=1)
    steady &= np.linalg.norm(here.mean_rate[1:], axis=1) < largest_rate

    at_rest = np.zeros(len(means), bool)
    for first, last in np.flatnonzero(np.diff(steady, prepend=False, append=False)).reshape(-1, 2):
        hops = np.arange(first, last + 1)
        # A gentle start passes the test from hop to hop, but leaves the level of the rest.
        hops = hops[(np.abs(means[hops] - np.median(means[hops], axis=0)) < _STEADY).all(axis=1)]
        if len(hops) >= _FEWEST_HOPS:
            during = epochs.between(stamps[hops[0]], stamps[hops[-1] + 1])
            at_rest[hops] = _stays_put(during, float(levels.sigma(Source.VELOCITY_AT_REST)))
    return at_rest


def rows(here: Linearized, at_rest: Array, levels: Levels) -> Rows:
    """No turn about the vertical over each hop, and no velocity between two such hops.

    The other two rates follow from the velocity, which rocking on the springs does not upset.
    """
    if not at_rest.any():
        return Rows.none()
    hops, states = np.flatnonzero(at_rest), here.trajectory.states
    rate, up_imu = here.mean_rate[hops], here.trajectory.enu_from_imu[hops, 2]
    turning = (up_imu * (rate - motion.gyro_error(states[hops], rate))).sum(axis=1)
    density = here.window.sensors.gyroscope_noise_density.max() * levels.sigma(Source.GYRO_AT_REST)
    scatter = np.mean(np.diff(rate @ up_imu.mean(axis=0)) ** 2) / 2 * motion.NODE_SPACING_S
    variance = max(density**2, scatter, 1e-16) / here.spans_s[hops]
    jacobian = np.zeros((len(hops), state.SIZE))
    jacobian[:, state.GYRO_BIAS] = -up_imu
    residual = here.around.earth_rate[hops, 2] - turning
    no_turn = Rows.of(hops + 1, jacobian, residual, variance, Source.FIXED)

    nodes = np.flatnonzero(at_rest[:-1] & at_rest[1:]) + 1
    jacobian = np.zeros((len(nodes), 3, state.SIZE))
    jacobian[..., state.VELOCITY] = IDENTITY
    residual = -states[nodes, state.VELOCITY]
    # The vehicle rocks by about as much as the accelerometer's means differ from hop to hop.
    rocking = np.mean(np.diff(here.mean_force[hops], axis=0) ** 2) / 2 * motion.NODE_SPACING_S**2
    no_velocity = Rows.of(
        nodes, jacobian, residual, np.maximum(rocking, _LEAST_ROCKING_M_S**2), Source.ROCKING
    )
    return Rows.merged([no_turn, no_velocity])


def _stays_put(epochs: Epochs, sigma_scale: float) -> bool:
    epochs = epochs[np.isfinite(epochs.velocity_enu[:, 0])]
    if len(epochs) < 2:
        return False
    sigma = epochs.sigma_enu[:, :2].mean()
    if epochs.is_fix.any():
        sigma *= np.sqrt(2) / (epochs.stamp[-1] - epochs.stamp[0])
    else:
        sigma *= sigma_scale / np.sqrt(len(epochs))
    speed = np.linalg.norm(epochs.velocity_enu[:, :2].mean(axis=0))
    return bool(speed < 3 * sigma + 0.02 and speed + 2 * sigma < _CREEP_M_S)
