"""Rotation matrices, one or many at a time. `a_from_b` turns b's coordinates into a's."""

from typing import TypeVar

import numpy as np
from scipy.spatial.transform import Rotation

Array = np.ndarray
Angles = TypeVar("Angles", float, Array)

IDENTITY = np.eye(3)

# Row k is the flattened cross-product matrix of the k-th unit vector.
_GENERATORS = np.array([np.cross(axis, IDENTITY).T.ravel() for axis in IDENTITY])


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
    if matrix.ndim == 2 and matrix.trace() > 0:
        return small_rotation_vector(matrix)
    return Rotation.from_matrix(matrix).as_rotvec()


def small_rotation_vector(matrix: Array) -> Array:
    """As `to_rotation_vector`, and far quicker, for turns well short of a half."""
    flat = matrix.reshape(*matrix.shape[:-2], 9)
    sine, cosine = flat @ _GENERATORS.T / 2, (flat[..., ::4].sum(axis=-1, keepdims=True) - 1) / 2
    size = np.sqrt((sine**2).sum(axis=-1, keepdims=True) + 1e-300)
    return sine * np.arctan2(size, cosine) / size


def wrapped(angle: Angles, whole_turn: float = 2 * np.pi) -> Angles:
    """Within half a turn of zero."""
    return (angle + whole_turn / 2) % whole_turn - whole_turn / 2


def about_up(angle: float) -> Array:
    cosine, sine = np.cos(angle), np.sin(angle)
    return np.array([[cosine, -sine, 0.0], [sine, cosine, 0.0], [0.0, 0.0, 1.0]])


def from_rpy(roll_pitch_yaw: Array) -> Array:
    """Of one rotation. scipy takes ten times as long."""
    (cr, cp, cy), (sr, sp, sy) = np.cos(roll_pitch_yaw).tolist(), np.sin(roll_pitch_yaw).tolist()
    return np.array(
        [
            [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
            [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
            [-sp, cp * sr, cp * cr],
        ]
    )


def levelling(up: Array) -> Array:
    """The roll and pitch that turn a vector upward."""
    x, y, z = up
    return from_rpy(np.array([np.arctan2(y, z), np.arctan2(-x, np.hypot(y, z)), 0.0]))


def to_rpy(matrix: Array) -> Array:
    """Roll, pitch and yaw of one rotation. At a pitch of 90 degrees the roll is taken as zero."""
    level = np.hypot(matrix[0, 0], matrix[1, 0])
    pitch = np.arctan2(-matrix[2, 0], level)
    if level < 1e-9:
        return np.array([0.0, pitch, np.arctan2(-matrix[0, 1], matrix[1, 1])])
    roll, yaw = np.arctan2(matrix[2, 1], matrix[2, 2]), np.arctan2(matrix[1, 0], matrix[0, 0])
    return np.array([roll, pitch, yaw])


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
