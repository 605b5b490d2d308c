"""A receiver that repeats itself exactly is parked, or stuck."""

import numpy as np

from swoba_ros.assumptions.tuning import Standstill
from swoba_ros.navigation.rotations import Array, apply, transposed
from swoba_ros.navigation.series import is_as_before, or_zero, runs_of
from swoba_ros.samples.body_chain import BodyChain
from swoba_ros.samples.epochs import Track
from swoba_ros.samples.kinds import VelocitySamples

# Samples that tell whether a stream is noisy.
_NEIGHBOURS = 12


def is_repeat(fixes: Track) -> Array:
    return is_as_before(fixes.measured)


def is_parked(fixes: Track, rows: Array, chain: BodyChain) -> Array:
    """For these repeats: whether the vehicle came slowly to that place, and the IMU is steady."""
    if not len(rows):
        return np.zeros(0, bool)
    firsts = np.flatnonzero(~is_repeat(fixes))
    arrival = firsts[np.searchsorted(firsts, rows) - 1]
    before = firsts[np.maximum(np.searchsorted(firsts, rows) - 2, 0)]
    step = np.linalg.norm((fixes.position_enu[arrival] - fixes.position_enu[before])[:, :2], axis=1)
    # To an IMU a cruise is rest. But no vehicle stops from one without being seen to slow down.
    noise = 3 * or_zero(fixes.sigma[arrival, 0]).clip(max=Standstill.CREEP_M_S)
    came_slowly = step <= noise + Standstill.CREEP_M_S * (
        fixes.stamp[arrival] - fixes.stamp[before]
    )

    early, middle, late = (chain.at(fixes.stamp[rows] - ago_s) for ago_s in (2.0, 1.0, 0.0))
    rate_change = late.angle - 2 * middle.angle + early.angle
    first, second = (
        apply(transposed(a.frozen_from_imu + b.frozen_from_imu) / 2, b.velocity - a.velocity)
        for a, b in ((early, middle), (middle, late))
    )
    return (
        came_slowly
        & (fixes.stamp[rows] - 2.0 >= chain.stamps[0])
        & (np.abs(rate_change) < Standstill.STEADY_RATE).all(axis=1)
        & (np.abs(second - first) < Standstill.STEADY_FORCE).all(axis=1)
    )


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
