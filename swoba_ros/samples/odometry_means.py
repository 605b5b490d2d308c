"""Odometry averaged over short spans, so that a fit costs the same at any rate."""

from __future__ import annotations

import numpy as np

from swoba_ros.assumptions.tuning import Odometry
from swoba_ros.navigation.rotations import Array
from swoba_ros.navigation.strapdown import median
from swoba_ros.samples.kinds import OdometrySamples
from swoba_ros.samples.table import Column


class OdometryMeans(OdometrySamples):
    """`sigma` is that of the mean as stated, or zero. NaN: not measured."""

    # The sigma of the mean by the samples' own scatter.
    scatter = Column(3)

    @classmethod
    def over(cls, samples: OdometrySamples) -> OdometryMeans:
        if not len(samples):
            return cls()
        span = np.floor(samples.stamp / Odometry.MEAN_OVER_S)
        firsts = np.flatnonzero(np.diff(span, prepend=-np.inf))
        counts = np.diff(firsts, append=len(span))[:, None]

        def mean(values: Array) -> Array:
            known = np.add.reduceat(np.isfinite(values), firsts, dtype=float)
            return np.add.reduceat(np.nan_to_num(values), firsts) / np.where(known, known, np.nan)

        velocity = samples.velocity_base
        rough = np.zeros_like(velocity)
        rough[1:-1] = np.diff(velocity, 2, axis=0) ** 2 / 6
        return cls.of(
            samples.stamp[0] + mean(samples.stamp - samples.stamp[0]),
            velocity_base=mean(velocity),
            # Drivers that have none fill in zeros.
            yaw_rate=mean(samples.yaw_rate) if np.nan_to_num(samples.yaw_rate).any() else np.nan,
            sigma=np.nan_to_num(mean(samples.sigma)) / np.sqrt(counts),
            scatter=np.sqrt(np.nan_to_num(mean(rough)) / counts),
        )

    @property
    def speed(self) -> Array:
        return np.linalg.norm(np.nan_to_num(self.velocity_base), axis=1)

    @property
    def is_moving(self) -> Array:
        """Whether it shows travel or a turn, beyond its noise."""
        noise = median(np.linalg.norm(self.scatter, axis=1)) if len(self) else 0.0
        is_turning = np.abs(np.nan_to_num(self.yaw_rate)) > Odometry.TURNING_RATE
        return (self.speed > Odometry.MOVING_M_S + 4 * noise) | is_turning
