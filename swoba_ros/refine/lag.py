"""A rough time offset between GNSS and IMU, found by sliding one's motion along the other's."""

from __future__ import annotations

import numpy as np

from swoba_ros.navigation.rotations import Array
from swoba_ros.navigation.strapdown import BodyChain, interpolate
from swoba_ros.samples.epochs import Epochs

_STEP_S = 0.25
_SHORTEST_OVERLAP_S = 8.0
_LONGEST_OVERLAP_S = 20.0


def better_offset(
    epochs: Epochs, chain: BodyChain, stamp: float, offset: float, largest_s: float
) -> float | None:
    """Seconds to add to the GNSS stamps, if that matches clearly better than `offset` does."""
    epochs = epochs[np.isfinite(epochs.velocity_enu[:, 0])]
    if len(epochs) < _SHORTEST_OVERLAP_S:
        return None
    first = max(chain.stamps[0], stamp - largest_s - _LONGEST_OVERLAP_S)
    grid = np.arange(stamp, first, -_STEP_S)[::-1]
    felt = chain.at(grid).velocity
    seen = interpolate(epochs.stamp, np.nan_to_num(epochs.velocity_enu), grid)
    seen_from, seen_to = np.searchsorted(grid, epochs.stamp[[0, -1]], "right")

    shifts = np.arange(-round(largest_s / _STEP_S), round(largest_s / _STEP_S) + 1)
    ends = np.minimum(seen_to, len(grid) - shifts)
    overlaps = ends - np.maximum(seen_from, -shifts)
    length = int(
        np.clip(overlaps.max() // 2, _SHORTEST_OVERLAP_S / _STEP_S, _LONGEST_OVERLAP_S / _STEP_S)
    )
    shifts, ends = shifts[overlaps >= length], ends[overlaps >= length]
    near = np.abs(shifts * _STEP_S - offset) <= 1.5 * _STEP_S
    if near.all():
        return None
    rows = ends[:, None] + np.arange(-length, 0)
    mismatch = _mismatch(felt[rows + shifts[:, None]], seen[rows])
    best = mismatch.argmin()
    is_clear = mismatch[best] < min(0.3, 0.5 * mismatch[near].min(initial=1.0))
    return float(shifts[best] * _STEP_S) if is_clear else None


def _mismatch(felt: Array, seen: Array) -> Array:
    """The share of two velocity histories that no rotation matches, with slow trends left out."""
    # Gravity, tilt and a gyroscope's bias leave a quadratic.
    trends = np.linalg.qr(np.vander(np.linspace(-1, 1, felt.shape[1]), 3))[0]
    felt, seen = (each - trends @ (trends.T @ each) for each in (felt, seen))
    matched = np.linalg.svd(felt.swapaxes(1, 2) @ seen, compute_uv=False).sum(axis=1)
    return 1 - 2 * matched / ((felt**2 + seen**2).sum(axis=(1, 2)) + 1e-3)
