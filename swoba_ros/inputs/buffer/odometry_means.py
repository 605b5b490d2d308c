"""Odometry averaged over short spans, so that a fit costs the same at any rate."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from swoba_ros.inputs.samples import OdometrySamples
from swoba_ros.inputs.table import Column
from swoba_ros.navigation.rotations import Array
from swoba_ros.navigation.series import firsts_of_each, lengths_of_each, median
from swoba_ros.tuning import Odometry


class OdometryMeans(OdometrySamples):
    """`sigma` is that of the mean as stated, or zero. NaN: not measured."""

    # The sigma of the mean by the samples' own scatter.
    scatter = Column(3)

    @classmethod
    def over(cls, samples: OdometrySamples) -> OdometryMeans:
        if not len(samples):
            return cls()
        span = np.floor(samples.stamp / Odometry.MEAN_OVER_S)
        firsts = firsts_of_each(span)
        counts = lengths_of_each(firsts, len(span))[:, None]

        each = cls.like(samples)
        each.stamp -= samples.stamp[0]
        each.scatter[1:-1] = np.diff(samples.velocity_base, 2, axis=0) ** 2 / 6
        is_known = np.isfinite(each.array)
        known = np.add.reduceat(is_known, firsts, dtype=float)
        sums = np.add.reduceat(np.where(is_known, each.array, 0.0), firsts)
        means = cls(sums / np.where(known, known, np.nan))
        means.stamp += samples.stamp[0]
        # Drivers that have none fill in zeros.
        if not (np.abs(samples.yaw_rate) > 0).any():
            means.yaw_rate = np.nan
        means.sigma = np.fmax(means.sigma, 0) / np.sqrt(counts)
        means.scatter = np.sqrt(np.fmax(means.scatter, 0) / counts)
        return means

    @cached_property
    def speed(self) -> Array:
        return np.sqrt(np.fmax(self.velocity_base**2, 0).sum(axis=1))

    @cached_property
    def rolls(self) -> Array:
        """Whether it shows travel, beyond its noise."""
        noise = median(np.linalg.norm(self.scatter, axis=1)) if len(self) else 0.0
        return self.speed > Odometry.MOVING_M_S + 4 * noise

    @cached_property
    def is_moving(self) -> Array:
        return self.rolls | (np.abs(self.yaw_rate) > Odometry.TURNING_RATE)
