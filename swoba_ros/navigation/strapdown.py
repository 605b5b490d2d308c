"""Strapdown integration of rates and specific force, sample by sample."""

import numpy as np

from swoba_ros.navigation.rotations import Array, cross, from_rotation_vector, running_product


def half_increments(stamps: Array, readings: Array) -> tuple[Array, Array]:
    """Integrals over the two halves of each period, with the readings linear in between."""
    eighth = np.diff(stamps)[:, None] / 8
    return (3 * readings[:-1] + readings[1:]) * eighth, (readings[:-1] + 3 * readings[1:]) * eighth


def attitudes(start: Array, stamps: Array, rate: Array) -> Array:
    """The one gyroscope integrator: from `start` at the first stamp, with equation 7's coning."""
    angle_1, angle_2 = half_increments(stamps, rate)
    turns = from_rotation_vector(angle_1 + angle_2 + 2 / 3 * cross(angle_1, angle_2))
    return running_product(np.concatenate([start[None], turns]))


def velocity_increments(stamps: Array, rate: Array, force: Array) -> Array:
    """Of each period, in the axes at its start, with equation 8's sculling."""
    angle_1, angle_2 = half_increments(stamps, rate)
    velocity_1, velocity_2 = half_increments(stamps, force)
    angle, velocity = angle_1 + angle_2, velocity_1 + velocity_2
    sculling = 2 / 3 * (cross(angle_1, velocity_2) + cross(velocity_1, angle_2))
    return velocity + cross(angle, velocity) / 2 + sculling
