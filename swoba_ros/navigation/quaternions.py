"""Unit quaternions, for work on every IMU sample. Each of x, y, z and w is a number or an array."""

from typing import Any

import numpy as np

from swoba_ros.navigation.rotations import Array

Quaternion = Any

NO_TURN: Quaternion = (0.0, 0.0, 0.0, 1.0)


def times(p: Quaternion, q: Quaternion) -> Quaternion:
    (px, py, pz, pw), (qx, qy, qz, qw) = p, q
    return (
        pw * qx + px * qw + py * qz - pz * qy,
        pw * qy + py * qw + pz * qx - px * qz,
        pw * qz + pz * qw + px * qy - py * qx,
        pw * qw - px * qx - py * qy - pz * qz,
    )


def inverse(q: Quaternion) -> Quaternion:
    return -q[0], -q[1], -q[2], q[3]


def rotated(q: Quaternion, vector: Any) -> tuple[Any, Any, Any]:
    (x, y, z, w), (a, b, c) = q, vector
    d, e, f = 2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)
    return a + w * d + y * f - z * e, b + w * e + z * d - x * f, c + w * f + x * e - y * d


def normalized(q: Quaternion) -> Quaternion:
    x, y, z, w = q
    size = (x * x + y * y + z * z + w * w) ** 0.5
    return x / size, y / size, z / size, w / size


def of_turn(x: Any, y: Any, z: Any) -> Quaternion:
    """From a rotation vector well short of a half turn, by the series of its tangent."""
    square = (x * x + y * y + z * z) / 4
    half = (1 + square / 3 + 2 * square * square / 15) / 2
    return normalized((x * half, y * half, z * half, 1 + 0 * half))


def from_matrix(matrix: Array) -> Quaternion:
    """Of one rotation, with w not negative. scipy takes twenty times as long to check its input."""
    (a, b, c), (d, e, f), (g, h, i) = matrix.tolist()
    # Four times q q^T. The row with the largest diagonal loses the least to rounding.
    rows = (
        (1 + a - e - i, b + d, c + g, h - f),
        (b + d, 1 - a + e - i, f + h, c - g),
        (c + g, f + h, 1 - a - e + i, d - b),
        (h - f, c - g, d - b, 1 + a + e + i),
    )
    row = rows[max(range(4), key=lambda k: rows[k][k])]
    return normalized(row if row[3] >= 0 else [-each for each in row])


def running_product(quaternions: Array) -> Array:
    """q0, q0 q1, q0 q1 q2, ... of the columns, by halving."""
    products = quaternions.copy()
    if quaternions.shape[1] > 1:
        pairs = np.array(times(quaternions[:, :-1:2], quaternions[:, 1::2]))
        products[:, 1::2] = running_product(pairs)
        products[:, 2::2] = times(products[:, 1:-1:2], quaternions[:, 2::2])
    return products


def to_rpy(q: Quaternion) -> Array:
    """Roll, pitch and yaw along the last axis."""
    x, y, z, w = q
    east, north = 1 - 2 * (y * y + z * z), 2 * (x * y + w * z)
    roll = np.arctan2(2 * (y * z + w * x), 1 - 2 * (x * x + y * y))
    pitch = np.arctan2(2 * (w * y - x * z), np.hypot(east, north))
    return np.array([roll, pitch, np.arctan2(north, east)]).T


def rpy_covariance(rpy: Array, covariance_enu: Array) -> Array:
    """That of roll, pitch and yaw, which is what ROS messages hold; of one attitude or many."""
    (_, sin_pitch, sin_yaw), (_, cos_pitch, cos_yaw) = np.sin(rpy.T), np.cos(rpy.T)
    # Toward a pitch of 90 degrees roll and yaw lose their meaning: stop at a sigma of half a turn.
    tilt_sigma = np.sqrt(covariance_enu[..., 0, 0] + covariance_enu[..., 1, 1])
    level, zero = np.maximum(cos_pitch, np.minimum(tilt_sigma / np.pi, 1.0)), 0 * cos_pitch
    east, north = cos_yaw / level, sin_yaw / level
    columns = [[east, -sin_yaw, sin_pitch * east], [north, cos_yaw, sin_pitch * north]]
    rpy_from_enu = np.array([*columns, [zero, zero, zero + 1]]).T
    covariance = rpy_from_enu @ covariance_enu @ rpy_from_enu.swapaxes(-1, -2)
    return (covariance + covariance.swapaxes(-1, -2)) / 2
