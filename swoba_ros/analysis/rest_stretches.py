"""Finding the stretches of a recording in which the vehicle stands still."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import binary_erosion, find_objects, label

from swoba_ros.navigation import earth
from swoba_ros.navigation.rotations import Array
from swoba_ros.samples.kinds import ImuSamples, Samples

SHORTEST_REST_S = 3.0

# Gyroscope, then accelerometer. Nothing that stands shakes more than this, in rad/s and m/s^2...
_MOST_SHAKE = np.array([0.1, 1.5])
# ...and a parked vehicle's sway may change a second's mean by this much.
_SWAY = np.array([5e-4, 0.01])
# No gyroscope's bias is as large as this, in rad/s.
_LEAST_TURN = 0.2
# How far the fixes of a standing antenna may wander in 6 s, however poor they claim to be.
_MOST_WANDER_M = 4.0


def stretches_at_rest(samples: Samples, time_offset: float = 0.0) -> list[ImuSamples]:
    """The IMU's samples in each stretch. Its readings must be in SI units. GNSS is optional."""
    imu = samples.imu
    second = np.floor(imu.stamp - imu.stamp[0])
    seconds, first, count = np.unique(second, return_index=True, return_counts=True)
    middle = imu.stamp[0] + seconds + 0.5
    mean = np.add.reduceat(imu.measured, first) / count[:, None]
    deviation = imu.measured - np.repeat(mean, count, axis=0)
    shake = _sizes(np.sqrt(np.add.reduceat(deviation**2, first) / count[:, None]))

    still = (count >= max(0.8 * np.median(count), 5)) & (shake < _MOST_SHAKE).all(axis=1)
    slow, has_velocity = _gnss_allows_rest(samples, middle - time_offset)
    still &= slow & (_sizes(mean)[:, 0] < _LEAST_TURN)
    if not still.any():
        return []
    # With no velocity to tell an idling engine from a drive, only the quietest seconds count.
    quietest = np.percentile(shake[still], 10, axis=0)
    still &= has_velocity | (shake <= 2 * quietest + _SWAY).all(axis=1)
    calmer = np.minimum(shake[1:], shake[:-1])
    steady = _sizes(np.diff(mean, axis=0)) <= 5 * calmer / np.sqrt(np.median(count)) + _SWAY
    steady &= np.abs(np.diff(shake, axis=0)) <= calmer + _SWAY
    still[1:] &= steady.all(axis=1) & (np.diff(seconds) == 1)
    # The second next to any motion may hold its beginning.
    still = binary_erosion(still, border_value=1)
    edges = np.append(first, len(imu))
    found = [span for (span,) in find_objects(label(still)[0])]
    return [
        imu[edges[s.start] : edges[s.stop]] for s in found if s.stop - s.start >= SHORTEST_REST_S
    ]


def _sizes(pairs: Array) -> Array:
    """The length of the gyroscope's vector and of the accelerometer's."""
    return np.linalg.norm(pairs.reshape(-1, 2, 3), axis=2)


def _gnss_allows_rest(samples: Samples, stamps: Array) -> tuple[Array, Array]:
    """Whether it shows no motion, and whether it has a velocity. To an IMU, a cruise is rest."""
    moving = np.zeros(len(stamps), dtype=bool)
    velocities = samples.velocities[np.isfinite(samples.velocities.measured).all(axis=1)]
    first, last = np.searchsorted(velocities.stamp, [stamps - 1, stamps + 1])
    if len(velocities):
        sums = np.vstack([np.zeros(2), np.cumsum(velocities.measured, axis=0)])
        count = np.maximum(last - first, 1)
        speed = np.linalg.norm(sums[last] - sums[first], axis=1) / count
        moving = speed > 0.1 + 4 * _usual_sigma(velocities.sigma, 0.1) / np.sqrt(count)

    fixes = samples.fixes[np.isfinite(samples.fixes.measured).all(axis=1)]
    if len(fixes) > 1:
        latitude, longitude = np.radians(fixes.measured.T)
        steps = earth.steps_enu(latitude, longitude, np.zeros(len(fixes)))
        path = np.vstack([np.zeros(2), np.cumsum(steps[:, :2], axis=0)])
        travel = [
            np.diff(np.interp([stamps - 3, stamps + 3], fixes.stamp, axis), axis=0)[0]
            for axis in path.T
        ]
        moving |= (last == first) & (
            np.hypot(*travel) > min(0.3 + 6 * _usual_sigma(fixes.sigma, 1.0), _MOST_WANDER_M)
        )
    return ~moving, last > first


def _usual_sigma(sigma_enu: Array, default: float) -> float:
    east = sigma_enu[:, 0]
    return float(np.median(np.where(east > 0, east, default)))
