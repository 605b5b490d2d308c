"""All that a simulated drive depends on, besides its scene."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from swoba_ros.navigation.rotations import Array

PerAxis = float | Sequence[float] | Array


@dataclass(frozen=True, kw_only=True)
class Setup:
    """The options of `simulate`. Units are those of the parameters of the same names."""

    duration: float = 60.0
    seed: int = 0
    # The yaw at the start. None: drawn.
    heading_deg: float | None = None
    # When it brakes for a stop that the scene does not have, and for how long it then stands.
    stop: Sequence[float] | None = None
    # The ground's, in a drawn direction; and by what share of a side slope the vehicle slides.
    slope_deg: float = 0.0
    sideslip: float = 0.0
    # Afloat: the waves, as a share of `boat`'s, and the current in ENU, which odometry misses.
    waves: float = 0.0
    current: PerAxis = 0.0
    latitude_deg: float = 45.0
    longitude_deg: float = 10.0
    altitude: float = 100.0
    start_stamp: float = 0.0
    imu_rate: float = 100.0
    gnss_rate: float = 5.0
    # Each IMU sample is taken up to this share of a period late, and stamped truly.
    imu_jitter: float = 0.0
    # When the first GNSS sample is taken, and how late all are stamped, in seconds.
    gnss_phase: float = 0.0
    gnss_delay: float = 0.0
    # From when on there is no GNSS, and for how long.
    outage: tuple[float, float] = (0.0, 0.0)
    # From the point that does not slide (a car's rear axle) to the IMU, and on to the antenna.
    imu_place: PerAxis = 0.0
    lever_arm: PerAxis = 0.0
    mounting_rpy_deg: PerAxis = 0.0
    # None: no errors, in the IMU or the receiver, but those that are given below.
    grade: str | None = "consumer"
    # None: drawn from the grade.
    gyroscope_bias: PerAxis | None = None
    accelerometer_bias: PerAxis | None = None
    # None: the grade's.
    gyroscope_noise_density: PerAxis | None = None
    accelerometer_noise_density: PerAxis | None = None
    # Whether the biases wander, at the grade's random walks.
    bias_walk: bool = False
    gyroscope_scale_error: PerAxis = 0.0
    # Sigmas of the scale and cross-axis errors that are drawn for both sensors.
    scale_sigma: float = 0.0
    cross_axis_sigma: float = 0.0
    # Sigmas of how far the biases move as the IMU warms up, and its time constant.
    gyroscope_warming: float = 0.0
    accelerometer_warming: float = 0.0
    warming_time: float = 120.0
    # White noise in each sample, as aliased vibration is.
    gyroscope_shaking: float = 0.0
    accelerometer_shaking: float = 0.0
    shakes_at_rest: bool = True
    # None: 0.05 m/s, and 0.5, 0.5 and 1 m.
    velocity_sigma: PerAxis | None = None
    position_sigma: PerAxis | None = None
    # The error of the fixes is a Gauss-Markov process with this time constant. Zero: white.
    position_correlation_time: float = 0.0
    # Further Gauss-Markov errors, each with its time constant.
    velocity_wander: PerAxis = 0.0
    velocity_wander_time: float = 1.0
    position_wander: PerAxis = 0.0
    position_wander_time: float = 1.0
    # The time constant of a first-order lag that the velocity passes.
    velocity_lag: float = 0.0
    # Seconds between which the RTK solution floats, in every 15.
    floats: tuple[float, float] | None = None
    # From when on the GNSS stamps are later still, and by how much.
    latency_step: tuple[float, float] = (0.0, 0.0)
    # What the messages state. None: velocity_sigma and position_sigma. NaN: nothing.
    stated_velocity_sigma: PerAxis | None = None
    stated_position_sigma: PerAxis | None = None
    has_velocity: bool = True
    # Zero: no odometry. It measures so many axes, with noise, and gives zero for the others.
    odometry_rate: float = 0.0
    odometry_axes: int = 1
    odometry_noise: float = 0.02
    # Encoders read exactly zero at rest.
    odometry_is_noisy_at_rest: bool = True
    odometry_delay: float = 0.0
    # It reads this many times the true velocity, and the true yaw rate.
    odometry_scale: float = 1.02
    odometry_yaw_scale: float = 1.15

    def random(self, purpose: str) -> np.random.Generator:
        """Each error has its own stream, so it is the same whatever the other options are."""
        return np.random.default_rng([self.seed, *purpose.encode()])


def triple(value: PerAxis | None, default: PerAxis = 0.0) -> Array:
    return np.zeros(3) + (default if value is None else value)
