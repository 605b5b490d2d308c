"""Standing still: finding it, and the rows that it adds."""

from __future__ import annotations

import numpy as np

from swoba_ros.navigation.rotations import IDENTITY, Array, apply, transposed
from swoba_ros.navigation.strapdown import Links
from swoba_ros.refine import motion, state
from swoba_ros.refine.levels import Source
from swoba_ros.refine.motion import Surroundings
from swoba_ros.refine.smoother import Rows
from swoba_ros.refine.state import Trajectory
from swoba_ros.samples.epochs import Epochs

_FEWEST_HOPS = 2
# How far a hop's mean rate (rad/s) and force (m/s^2) may be from those of its neighbour.
_STEADY = np.repeat([np.radians(0.15), 0.025], 3)
# GNSS must show that the mean speed is under this, as the IMU cannot tell rest from a cruise.
_CREEP_M_S = 0.25
_ROCKING_M_S = 0.01


def find(links: Links, epochs: Epochs, sigma_scale: float, largest_bias: float) -> Array:
    """Whether the vehicle stands still over each hop. A steady turn above the bias is not rest."""
    span = np.diff(links.stamp)[:, None]
    force = apply(transposed(links.frozen_from_imu[1:] + links.frozen_from_imu[:-1]) / 2,
                  np.diff(links.velocity, axis=0))  # fmt: skip
    means = np.hstack([np.diff(links.angle, axis=0), force]) / span
    steady = (np.abs(np.diff(means, axis=0)) < _STEADY).all(axis=1)
    steady &= np.linalg.norm(means[1:, :3], axis=1) < largest_bias + _STEADY[0]

    at_rest = np.zeros(len(span), bool)
    for first, last in np.flatnonzero(np.diff(steady, prepend=False, append=False)).reshape(-1, 2):
        hops = np.arange(first, last + 1)
        # A gentle start passes the test from hop to hop, but leaves the level of the rest.
        hops = hops[(np.abs(means[hops] - np.median(means[hops], axis=0)) < _STEADY).all(axis=1)]
        if len(hops) >= _FEWEST_HOPS:
            during = epochs.between(links.stamp[hops[0]], links.stamp[hops[-1] + 1])
            at_rest[hops] = _stays_put(during, sigma_scale)
    return at_rest


def rows(
    trajectory: Trajectory, around: Surroundings, links: Links, at_rest: Array, gyro_noise: float
) -> Rows:
    """No turn about the vertical over each hop, and no velocity between two such hops.

    The other two rates follow from the velocity, which rocking on the springs does not upset.
    """
    hops = np.flatnonzero(at_rest)
    span = np.diff(links.stamp)[hops]
    rate = np.diff(links.angle, axis=0)[hops] / span[:, None]
    up_imu = trajectory.enu_from_imu[hops, 2]
    turning = (up_imu * (rate - motion.gyro_error(trajectory.states[hops], rate))).sum(axis=1)
    scatter = np.mean(np.diff((up_imu.mean(axis=0) * rate).sum(axis=1)) ** 2) / 2
    jacobian = np.zeros((len(hops), state.SIZE))
    jacobian[:, state.GYRO_BIAS] = -up_imu
    variance = max(gyro_noise**2, scatter * motion.NODE_SPACING_S, 1e-16) / span
    no_turn = _rows(hops + 1, jacobian, around.earth_rate[hops, 2] - turning, variance)

    nodes = np.flatnonzero(at_rest[:-1] & at_rest[1:]) + 1
    jacobian = np.zeros((len(nodes), 3, state.SIZE))
    jacobian[..., state.VELOCITY] = IDENTITY
    no_velocity = _rows(
        np.repeat(nodes, 3),
        jacobian.reshape(-1, state.SIZE),
        -trajectory.states[nodes, state.VELOCITY].ravel(),
        np.full(3 * len(nodes), _ROCKING_M_S**2),
    )
    return Rows.merged([no_turn, no_velocity])


def _rows(node: Array, jacobian: Array, residual: Array, variance: Array) -> Rows:
    alike_for_all_headings = residual[:, None] * np.array([1.0, 0.0, 0.0])
    return Rows(node, jacobian, alike_for_all_headings, variance, np.full(len(node), Source.FIXED))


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
