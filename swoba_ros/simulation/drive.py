"""A simulated recording, with the truth behind it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from swoba_ros.navigation.rotations import Array, from_rotation_vector, to_rotation_vector
from swoba_ros.samples.kinds import (
    FixSamples,
    ImuSamples,
    OdometrySamples,
    Samples,
    VelocitySamples,
)

if TYPE_CHECKING:
    from swoba_ros.aligner import Aligner
    from swoba_ros.result import Estimate


@dataclass(frozen=True)
class Drive:
    # What the IMU reports, in its own axes.
    imu_stamps: Array
    angular_rate: Array
    specific_force: Array
    # What the receiver reports. It states the same sigmas, east, north and up, for every sample.
    gnss_stamps: Array
    velocity_enu: Array
    latitude_deg: Array
    longitude_deg: Array
    altitude: Array
    velocity_sigma: Array
    position_sigma: Array
    # The truth: the attitude at each IMU stamp, and the sensor errors as the parameters of the
    # same names would mend them. Biases that wander are given at the last stamp.
    enu_from_base: Array
    gyroscope_bias: Array
    accelerometer_bias: Array
    lever_arm: Array
    time_offset: float
    mounting_rpy_deg: Array
    odometry: OdometrySamples = field(default_factory=OdometrySamples)

    @property
    def samples(self) -> Samples:
        velocities = VelocitySamples.of(
            self.gnss_stamps, velocity_enu=self.velocity_enu, sigma=self.velocity_sigma
        )
        return Samples(
            ImuSamples.of(
                self.imu_stamps, angular_rate=self.angular_rate, specific_force=self.specific_force
            ),
            VelocitySamples() if np.isnan(self.velocity_enu).all() else velocities,
            FixSamples.of(
                self.gnss_stamps,
                latitude_deg=self.latitude_deg,
                longitude_deg=self.longitude_deg,
                altitude=self.altitude,
                sigma=self.position_sigma,
            ),
            self.odometry,
        )

    def feed(
        self,
        aligner: Aligner,
        start: float = -math.inf,
        end: float = math.inf,
        *,
        velocity: bool = True,
    ) -> None:
        """Add the samples stamped after `start` and up to `end`; without velocity, if asked."""
        samples = self.samples.between(start, end)
        (samples if velocity else replace(samples, velocities=VelocitySamples())).feed(aligner)

    def attitude(self, stamp: float) -> Array:
        """The true `enu_from_base`, interpolated between the IMU's stamps."""
        after = int(np.clip(np.searchsorted(self.imu_stamps, stamp), 1, len(self.imu_stamps) - 1))
        earlier, later = self.imu_stamps[after - 1 : after + 1]
        first, second = self.enu_from_base[after - 1 : after + 1]
        turn = to_rotation_vector(first.T @ second)
        return first @ from_rotation_vector(turn * (stamp - earlier) / (later - earlier))

    def error(self, estimate: Estimate) -> Array:
        """The estimate's error about east, north and up, in radians."""
        return to_rotation_vector(estimate.enu_from_base @ self.attitude(estimate.stamp).T)
