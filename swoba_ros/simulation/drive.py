"""A simulated recording, with the truth behind it."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from swoba_ros.inputs.samples import (
    FixSamples,
    ImuSamples,
    OdometrySamples,
    Samples,
    VelocitySamples,
)
from swoba_ros.navigation.datum import Datum
from swoba_ros.navigation.rotations import Array, to_quaternion
from swoba_ros.recordings.reference import HEADER, POSE_FORM, POSE_HEADER, Reference

TRUTH_HEADER = f"{HEADER},{POSE_HEADER}"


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
    # Of base_frame's origin, at each IMU stamp.
    base_geodetic: Array
    base_velocity_enu: Array
    odometry: OdometrySamples = field(default_factory=OdometrySamples)

    @property
    def reference(self) -> Reference:
        return Reference(
            self.imu_stamps, to_quaternion(self.enu_from_base), self.base_geodetic, True
        )

    def truth_lines(self, datum: Datum) -> Iterator[str]:
        """The rows of a reference file, to follow TRUTH_HEADER."""
        pose = self.base_geodetic, datum.enu(self.base_geodetic), self.base_velocity_enu
        rows = np.column_stack([self.imu_stamps, to_quaternion(self.enu_from_base), *pose])
        form = "%.6f" + ",%.9f" * 4 + POSE_FORM + "\n"
        return (form % tuple(row) for row in rows.tolist())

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
