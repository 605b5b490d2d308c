"""Strapdown integration of rates and specific force, sample by sample."""

from __future__ import annotations

import numpy as np

from swoba_ros.navigation.rotations import Array, cross


def half_increments(stamps: Array, readings: Array) -> tuple[Array, Array]:
    """Integrals over the two halves of each period, with the readings linear in between."""
    eighth = np.diff(stamps)[:, None] / 8
    return (3 * readings[:-1] + readings[1:]) * eighth, (readings[:-1] + 3 * readings[1:]) * eighth


def two_sample_increments(stamps: Array, rate: Array, force: Array) -> tuple[Array, Array]:
    """Each period's rotation vector and velocity increment: equations 7 and 8."""
    angle_1, angle_2 = half_increments(stamps, rate)
    velocity_1, velocity_2 = half_increments(stamps, force)
    angle, velocity = angle_1 + angle_2, velocity_1 + velocity_2
    coning = 2 / 3 * cross(angle_1, angle_2)
    sculling = 2 / 3 * (cross(angle_1, velocity_2) + cross(velocity_1, angle_2))
    return angle + coning, velocity + cross(angle, velocity) / 2 + sculling
