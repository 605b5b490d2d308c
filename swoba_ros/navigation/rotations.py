"""Rotation matrices, one or many at a time. `a_from_b` turns b's coordinates into a's."""

from typing import TypeVar

import numpy as np

Array = np.ndarray
Angles = TypeVar("Angles", float, Array)

IDENTITY = np.eye(3)

# Row k is the flattened cross-product matrix of the k-th unit vector.
_GENERATORS = np.array([np.cross(axis, IDENTITY).T.ravel() for axis in IDENTITY])


def davenport(matrix: Array) -> Array:
    """K, with which the trace of R^T times the matrix is q^T K q, for R's quaternion q."""
    trace, twist = np.trace(matrix), _GENERATORS @ matrix.ravel()
    return np.block([[matrix + matrix.T - trace * IDENTITY, twist[:, None]], [twist, trace]])


_DAVENPORT = np.array([davenport(unit.reshape(3, 3)).ravel() for unit in np.eye(9)])


def skew(vector: Array) -> Array:
    """The cross-product matrix: `skew(a) @ b` is a x b."""
    return (vector @ _GENERATORS).reshape(*vector.shape, 3)


def cross(a: Array, b: Array) -> Array:
    """a x b along the last axis; several times quicker than numpy's on short arrays."""
    return apply(skew(a), b)


def apply(matrix: Array, vector: Array) -> Array:
    """Each matrix times its vector."""
    return np.einsum("...ij,...j->...i", matrix, vector)


def level(vectors: Array) -> Array:
    """As complex numbers, such as east + i north, so that the turn between two is an angle."""
    return vectors[..., 0] + 1j * vectors[..., 1]


def transposed(matrix: Array) -> Array:
    return matrix.swapaxes(-1, -2)


def from_rotation_vector(vector: Array) -> Array:
    """Rodrigues' formula."""
    half_angle = 0.5 * np.sqrt(np.einsum("...i,...i", vector, vector) + 1e-300)[..., None]
    half_sine = skew(vector * (0.5 * np.sin(half_angle) / half_angle))
    return IDENTITY + 2 * (np.cos(half_angle)[..., None] * half_sine + half_sine @ half_sine)


def to_rotation_vector(matrix: Array) -> Array:
    xyzw = to_quaternion(matrix)
    half_sine = np.sqrt((xyzw[..., :3] ** 2).sum(axis=-1, keepdims=True) + 1e-300)
    return xyzw[..., :3] * 2 * np.arctan2(half_sine, xyzw[..., 3:]) / half_sine


def to_quaternion(matrix: Array) -> Array:
    """x, y, z and a w that is not negative: the largest row of 4 q q^T, which is Shepperd's method.

    scipy's would cost the relay more than its publishing does.
    """
    outer = (matrix.reshape(-1, 9) @ _DAVENPORT).reshape(-1, 4, 4) + np.eye(4)
    rows = outer[np.arange(len(outer)), outer.diagonal(0, 1, 2).argmax(axis=1)]
    sizes = np.copysign(np.sqrt((rows**2).sum(axis=1, keepdims=True)), rows[:, 3:])
    return (rows / sizes).reshape(*matrix.shape[:-2], 4)


def wrapped(angle: Angles, whole_turn: float = 2 * np.pi) -> Angles:
    """Within half a turn of zero."""
    return (angle + whole_turn / 2) % whole_turn - whole_turn / 2


def about_up(angle: float) -> Array:
    cosine, sine = np.cos(angle), np.sin(angle)
    return np.array([[cosine, -sine, 0.0], [sine, cosine, 0.0], [0.0, 0.0, 1.0]])


def from_rpy(roll_pitch_yaw: Array) -> Array:
    (cr, cp, cy), (sr, sp, sy) = np.cos(roll_pitch_yaw.T), np.sin(roll_pitch_yaw.T)
    x_axis = cy * cp, sy * cp, -sp
    y_axis = cy * sp * sr - sy * cr, sy * sp * sr + cy * cr, cp * sr
    z_axis = cy * sp * cr + sy * sr, sy * sp * cr - cy * sr, cp * cr
    return np.ascontiguousarray(np.array([x_axis, y_axis, z_axis]).T)


def levelling(up: Array) -> Array:
    """The roll and pitch that turn a vector upward."""
    x, y, z = up
    return from_rpy(np.array([np.arctan2(y, z), np.arctan2(-x, np.hypot(y, z)), 0.0]))


def to_rpy(matrix: Array) -> Array:
    """Roll, pitch and yaw along the last axis. At a pitch of 90 degrees the roll is zero."""
    x_axis, y_axis, z_axis = matrix.T
    level = np.hypot(x_axis[0], x_axis[1])
    roll, yaw = np.arctan2(y_axis[2], z_axis[2]), np.arctan2(x_axis[1], x_axis[0])
    yaw = np.where(level < 1e-9, np.arctan2(-y_axis[0], y_axis[1]), yaw)
    return np.array([roll * (level >= 1e-9), np.arctan2(-x_axis[2], level), yaw]).T


def rpy_covariance(enu_from_body: Array, covariance_enu: Array) -> Array:
    """That of roll, pitch and yaw, which is what ROS messages hold."""
    rpy = to_rpy(enu_from_body)
    (_, sin_pitch, sin_yaw), (_, cos_pitch, cos_yaw) = np.sin(rpy.T), np.cos(rpy.T)
    # Toward a pitch of 90 degrees roll and yaw lose their meaning: stop at a sigma of half a turn.
    tilt_sigma = np.sqrt(covariance_enu[..., 0, 0] + covariance_enu[..., 1, 1])
    level, zero = np.maximum(cos_pitch, np.minimum(tilt_sigma / np.pi, 1.0)), 0 * cos_pitch
    east, north = cos_yaw / level, sin_yaw / level
    columns = [[east, -sin_yaw, sin_pitch * east], [north, cos_yaw, sin_pitch * north]]
    rpy_from_enu = np.array([*columns, [zero, zero, zero + 1]]).T
    covariance = rpy_from_enu @ covariance_enu @ transposed(rpy_from_enu)
    return (covariance + transposed(covariance)) / 2


def orthonormalized(matrix: Array) -> Array:
    """One Newton step toward the nearest rotation, for matrices that are almost one."""
    return 1.5 * matrix - 0.5 * matrix @ transposed(matrix) @ matrix


def running_product(matrices: Array) -> Array:
    """m0, m0 m1, m0 m1 m2, ... by halving, so that Python loops only log(n) times."""
    products = matrices.copy()
    if len(matrices) > 1:
        products[1::2] = running_product(matrices[:-1:2] @ matrices[1::2])
        products[2::2] = products[1:-1:2] @ matrices[2::2]
    return products
