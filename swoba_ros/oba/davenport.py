"""Davenport's q method."""

import numpy as np
from scipy.spatial.transform import Rotation

from swoba_ros.navigation.rotations import IDENTITY, Array


def solve_wahba(profile: Array) -> Array:
    """The rotation that best turns each alpha into its beta, from B, the sum of beta alpha^T.

    Equations 12 to 14.
    """
    trace, twist = np.trace(profile), profile - profile.T
    gain = np.empty((4, 4))
    gain[0, 0] = trace
    gain[0, 1:] = gain[1:, 0] = twist[1, 2], twist[2, 0], twist[0, 1]
    gain[1:, 1:] = profile + profile.T - trace * IDENTITY
    scalar, *vector = np.linalg.eigh(gain)[1][:, -1]
    # The paper's quaternion is the conjugate of Hamilton's.
    return Rotation.from_quat([*vector, -scalar]).as_matrix()
