"""A receiver that repeats itself exactly is parked, or stuck."""

import numpy as np

from swoba_ros.inputs.buffer.epochs import Track
from swoba_ros.inputs.samples import VelocitySamples
from swoba_ros.navigation.rotations import Array
from swoba_ros.navigation.series import differences, is_as_before, or_zero, runs_of
from swoba_ros.tuning import Standstill

# Samples that tell whether a stream is noisy.
_NEIGHBOURS = 12


def is_repeat(fixes: Track) -> Array:
    return is_as_before(fixes.measured)


def may_be_true(fixes: Track) -> Array:
    """All but the repeats of a place that it did not come to slowly: nothing stops at once."""
    is_new = ~is_repeat(fixes)
    if is_new.all():
        return is_new
    new = fixes[is_new]
    step = np.linalg.norm(differences(new.position_enu[:, :2]), axis=1)
    noise = 3 * or_zero(new.sigma[1:, 0]).clip(max=Standstill.CREEP_M_S)
    came_slowly = np.append(True, step <= noise + Standstill.CREEP_M_S * differences(new.stamp))
    return is_new | came_slowly[is_new.cumsum() - 1]


def is_frozen(velocities: VelocitySamples) -> Array:
    """Exact repeats in a noisy stream. A noiseless simulator repeats too, and rest is often 0."""
    horizontal = velocities.measured
    repeats = is_as_before(horizontal) & horizontal.any(axis=1)
    frozen = np.zeros(len(velocities), bool)
    for first, end in runs_of(repeats):
        before = horizontal[:first][~frozen[:first]][-_NEIGHBOURS:]
        roughness = np.abs(np.diff(before, 3, axis=0))
        frozen[first:end] = len(roughness) > 1 and np.median(roughness) > 0.005
    return frozen
