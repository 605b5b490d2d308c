"""The ways in which a gyroscope's and an accelerometer's axes can be mixed up.

A wiring is a pair (G, A) of flips and swaps that mends the two. Turning both alike only changes the
mounting, so 96 wirings can be told apart: any G, with A the identity or its negative. Which of its
24 turns is meant, data cannot show. It is the simplest that is upright and goes forward.
"""

import numpy as np

from swoba_ros.navigation import axes
from swoba_ros.navigation.rotations import IDENTITY, Array
from swoba_ros.tuning import Diagnosis

GYROSCOPE = np.concatenate([axes.EVERY, axes.EVERY])
ACCELEROMETER_SIGN = np.repeat([1.0, -1.0], len(axes.EVERY))
COUNT = len(GYROSCOPE)
# As given; and a world that is mirrored, as by a negated accelerometer or a velocity in NED.
AS_GIVEN, MIRRORED = 0, len(axes.EVERY)
LEFT_HANDED = np.flatnonzero(ACCELEROMETER_SIGN < 0)


def reversing_turns(up_imu: Array) -> Array:
    """Which wirings make a left turn look otherwise, or have the other hand."""
    return np.union1d(
        np.flatnonzero(up_imu @ GYROSCOPE @ up_imu < up_imu @ up_imu / 2), LEFT_HANDED
    )


def simplest(
    wiring: int, up_imu: Array, velocity_imu: Array, base_from_imu: Array
) -> tuple[float, tuple[Array, Array]]:
    """How unlikely it is as a mistake, in changes; and its G and A. `up_imu` is as given."""
    gyroscope = axes.TURNS @ GYROSCOPE[wiring]
    accelerometer = axes.TURNS * ACCELEROMETER_SIGN[wiring]
    of_gyroscope, of_accelerometer = _changes(gyroscope, 1.1), _changes(accelerometer, 0.95)
    changes = of_gyroscope + of_accelerometer
    # One slip in a driver may hit both; in a left-handed frame the rates are negated besides.
    for sign, extra in (1, 0.5), (-1, 1.0):
        is_shared = (gyroscope == sign * accelerometer).all(axis=(1, 2))
        changes[is_shared] = np.minimum(changes, of_accelerometer + extra)[is_shared]
    up = up_imu / np.linalg.norm(up_imu)
    is_upright = (accelerometer @ up) @ base_from_imu[2] > 0.7
    changes += np.where(is_upright, 0.0, np.where((accelerometer @ up) @ up > 0.7, 1.2, 3.0))

    course = velocity_imu.sum(axis=0) / (np.linalg.norm(velocity_imu, axis=1).sum() + 1e-9)
    if np.linalg.norm(course) > Diagnosis.STEADY_COURSE:
        changes += 0.2 * (1 - (axes.TURNS @ course) @ base_from_imu[0])
    # All else being equal, x is the axis that drivers get right.
    changes -= 0.01 * accelerometer[:, 0, 0]
    best = int(changes.argmin())
    return float(changes[best]), (gyroscope[best], accelerometer[best])


def _changes(matrices: Array, of_negating: float) -> Array:
    """Flips and swaps. Negating all three axes is about one: an accelerometer's commonest slip."""
    moved = 3 - np.abs(matrices).trace(axis1=1, axis2=2)
    changes = np.maximum(moved - 1, 0) + (matrices < 0).sum(axis=(1, 2))
    return np.where((matrices == -IDENTITY).all(axis=(1, 2)), of_negating, changes)
