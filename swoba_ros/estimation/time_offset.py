"""A rough time offset tau, found by sliding the IMU's motion along the receiver's.

    tau = argmin of  min over C of  |C a(t + tau) - v(t)|^2 / (|a|^2 + |v|^2)

a is the integrated specific force and v the GNSS velocity, each less its slow trend; C is a turn.
"""

import numpy as np

from swoba_ros.inputs.buffer.body_chain import BodyChain
from swoba_ros.inputs.buffer.epochs import Epochs
from swoba_ros.navigation.rotations import Array
from swoba_ros.navigation.series import interpolate, or_zero
from swoba_ros.tuning import OffsetSearch


def better_offset(
    epochs: Epochs, chain: BodyChain, stamp: float, offset: float, largest_s: float
) -> float | None:
    """Seconds to add to the GNSS stamps, if that matches clearly better than `offset` does."""
    epochs = epochs.with_velocity()
    step_s = OffsetSearch.STEP_S
    shortest_s, longest_s = OffsetSearch.SHORTEST_OVERLAP_S, OffsetSearch.LONGEST_OVERLAP_S
    if len(epochs) < shortest_s:
        return None
    first = max(chain.stamps[0], stamp - largest_s - longest_s)
    grid = np.arange(stamp, first, -step_s)[::-1]
    predicted = chain.at(grid).velocity
    measured = interpolate(epochs.stamp, or_zero(epochs.velocity_enu), grid)
    measured_from, measured_to = np.searchsorted(grid, epochs.stamp[[0, -1]], "right")

    shifts = np.arange(-round(largest_s / step_s), round(largest_s / step_s) + 1)
    ends = np.minimum(measured_to, len(grid) - shifts)
    overlaps = ends - np.maximum(measured_from, -shifts)
    length = int(np.clip(overlaps.max() // 2, shortest_s / step_s, longest_s / step_s))
    shifts, ends = shifts[overlaps >= length], ends[overlaps >= length]
    near = np.abs(shifts * step_s - offset) <= 1.5 * step_s
    if near.all():
        return None
    rows = ends[:, None] + np.arange(-length, 0)
    mismatch = _mismatch(predicted[rows + shifts[:, None]], measured[rows])
    best = mismatch.argmin()
    is_clear = mismatch[best] < min(0.3, 0.5 * mismatch[near].min(initial=1.0))
    return float(shifts[best] * step_s) if is_clear else None


def _mismatch(predicted: Array, measured: Array) -> Array:
    """The share of two velocity histories that no rotation matches, with slow trends left out."""
    # Gravity, tilt and a gyroscope's bias leave a quadratic.
    trends = np.linalg.qr(np.vander(np.linspace(-1, 1, predicted.shape[1]), 3))[0]
    predicted, measured = (each - trends @ (trends.T @ each) for each in (predicted, measured))
    matched = np.linalg.svd(predicted.swapaxes(1, 2) @ measured, compute_uv=False).sum(axis=1)
    return 1 - 2 * matched / ((predicted**2 + measured**2).sum(axis=(1, 2)) + 1e-3)
