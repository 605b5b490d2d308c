"""Sensors on a moving vehicle: from a scene and a set-up to a drive."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from swoba_ros.assumptions.grades import GRADES, Grade
from swoba_ros.errors import InputError
from swoba_ros.navigation.rotations import Array, apply, cross, from_rpy
from swoba_ros.simulation.drive import Drive
from swoba_ros.simulation.motion import Motion, follow, geodetic_step
from swoba_ros.simulation.scenes import SCENES, Scene

PerAxis = float | Sequence[float] | Array

_PERFECT = Grade(0, 0, 0, 0, 0, 0)


@dataclass(frozen=True, kw_only=True)
class Setup:
    """The options of `simulate`. Units are those of the parameters of the same names."""

    duration: float = 60.0
    seed: int = 0
    # The yaw at the start. None: drawn.
    heading_deg: float | None = None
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
    # None: 0.05 m/s, and 0.5, 0.5 and 1 m.
    velocity_sigma: PerAxis | None = None
    position_sigma: PerAxis | None = None
    # The error of the fixes is a Gauss-Markov process with this time constant. Zero: white.
    position_correlation_time: float = 0.0


def simulate(scene: str | Scene, **options: Any) -> Drive:
    """One drive through a scene. `Setup` lists the options."""
    return next(simulate_in_pieces(scene, piece=math.inf, **options))


def simulate_in_pieces(scene: str | Scene, piece: float = 600.0, **options: Any) -> Iterator[Drive]:
    """The same drive as `simulate`, about `piece` seconds at a time, in flat memory."""
    setup = Setup(**options)
    sensors = Sensors(setup)
    for at_imu, at_gnss in true_motion(scene, setup, piece):
        yield sensors.read(at_imu, at_gnss)


def true_motion(
    scene: str | Scene, setup: Setup, piece: float = math.inf
) -> Iterator[tuple[Motion, Motion]]:
    """The truth at the instants of the IMU's samples and of the receiver's, piece by piece."""
    if isinstance(scene, str):
        if scene not in SCENES:
            raise InputError(f"there is no scene {scene!r:.60}; use one of {', '.join(SCENES)}")
        scene = SCENES[scene]
    random = _stream(setup, "motion")
    drawn = random.uniform(-np.pi, np.pi)
    heading = drawn if setup.heading_deg is None else math.radians(setup.heading_deg)
    origin = np.array([*np.radians([setup.latitude_deg, setup.longitude_deg]), setup.altitude])
    now, imu_count, gnss_count = 0.0, 0, 0
    end = 0.0
    while end < setup.duration:
        end = min(end + piece, setup.duration)
        imu_index = np.arange(imu_count, math.floor(end * setup.imu_rate + 1e-6) + 1)
        gnss_last = math.floor((end - setup.gnss_phase) * setup.gnss_rate + 1e-6)
        gnss_index = np.arange(gnss_count, gnss_last + 1)
        imu_count, gnss_count = imu_count + len(imu_index), gnss_count + len(gnss_index)
        imu_time = (imu_index + setup.imu_jitter * random.random(len(imu_index))) / setup.imu_rate
        gnss_time = gnss_index / setup.gnss_rate + setup.gnss_phase

        time = np.unique(np.concatenate([[now], imu_time, gnss_time]))
        # Jitter can put the last piece's end after this one's first sample: start from the end.
        start = np.searchsorted(time, now)
        motion = follow(scene, time, heading, origin, _triple(setup.imu_place))
        motion = replace(motion, position=motion.position + (origin - motion.position[start]))
        now, origin = time[-1], motion.position[-1]
        yield motion[np.searchsorted(time, imu_time)], motion[np.searchsorted(time, gnss_time)]


class Sensors:
    """One IMU and one receiver, with their own errors, which carry on from piece to piece."""

    def __init__(self, setup: Setup) -> None:
        if setup.grade is not None and setup.grade not in GRADES:
            raise InputError(f"there is no grade {setup.grade!r:.60}; use {', '.join(GRADES)}")
        self._setup = setup
        self._gyroscope = _Triad(setup, "gyroscope")
        self._accelerometer = _Triad(setup, "accelerometer")
        noisy = setup.grade is not None
        self._velocity_sigma = _triple(setup.velocity_sigma, 0.05 * noisy)
        self._position_sigma = _triple(setup.position_sigma, np.array([0.5, 0.5, 1.0]) * noisy)
        self._velocity_noise = _stream(setup, "velocity")
        self._position_noise = _stream(setup, "position")
        self._position_error = self._position_noise.standard_normal(3)

    def read(self, at_imu: Motion, at_gnss: Motion) -> Drive:
        setup = self._setup
        lever_arm, mounting_rpy_deg = _triple(setup.lever_arm), _triple(setup.mounting_rpy_deg)
        base_from_imu = from_rpy(np.radians(mounting_rpy_deg))
        scale = 1 + _triple(setup.gyroscope_scale_error)
        angular_rate = self._gyroscope.read(at_imu.angular_rate @ base_from_imu * scale)
        specific_force = self._accelerometer.read(at_imu.specific_force @ base_from_imu)

        swing = apply(at_gnss.enu_from_base, cross(at_gnss.rate_over_ground, lever_arm))
        noise = self._velocity_sigma * self._velocity_noise.standard_normal(swing.shape)
        offset_enu = at_gnss.enu_from_base @ lever_arm + self._position_errors(len(swing))
        antenna = at_gnss.position + geodetic_step(at_gnss.position, offset_enu)
        return Drive(
            imu_stamps=setup.start_stamp + at_imu.time,
            angular_rate=angular_rate,
            specific_force=specific_force,
            gnss_stamps=setup.start_stamp + at_gnss.time + setup.gnss_delay,
            velocity_enu=at_gnss.velocity_enu + swing + noise,
            latitude_deg=np.degrees(antenna[:, 0]),
            longitude_deg=(np.degrees(antenna[:, 1]) + 180) % 360 - 180,
            altitude=antenna[:, 2],
            velocity_sigma=self._velocity_sigma,
            position_sigma=self._position_sigma,
            enu_from_base=at_imu.enu_from_base,
            gyroscope_bias=self._gyroscope.bias,
            accelerometer_bias=self._accelerometer.bias,
            lever_arm=lever_arm,
            time_offset=-setup.gnss_delay,
            mounting_rpy_deg=mounting_rpy_deg,
        )

    def _position_errors(self, count: int) -> Array:
        errors = self._position_noise.standard_normal((count, 3))
        if samples := self._setup.position_correlation_time * self._setup.gnss_rate:
            memory = math.exp(-1 / samples)
            for error in errors:
                error[:] = memory * self._position_error + math.sqrt(1 - memory**2) * error
                self._position_error = error
        return self._position_sigma * errors


class _Triad:
    """Three gyroscopes or three accelerometers: a bias that may wander, and white noise."""

    def __init__(self, setup: Setup, name: str) -> None:
        grade = vars(GRADES[setup.grade] if setup.grade else _PERFECT)
        self._noise, self._walk = _stream(setup, name), _stream(setup, f"{name} bias")
        drawn = grade[f"{name}_bias_sigma"] * self._walk.standard_normal(3)
        self.bias = _triple(getattr(setup, f"{name}_bias"), drawn)
        density = _triple(getattr(setup, f"{name}_noise_density"), grade[f"{name}_noise_density"])
        self._sigma = density * math.sqrt(setup.imu_rate)
        self._step = setup.bias_walk * grade[f"{name}_random_walk"] / math.sqrt(setup.imu_rate)

    def read(self, truth: Array) -> Array:
        readings = truth + self.bias
        if self._sigma.any():
            readings += self._sigma * self._noise.standard_normal(truth.shape)
        if self._step and len(truth):
            drift = np.cumsum(self._step * self._walk.standard_normal(truth.shape), axis=0)
            readings += drift
            self.bias = self.bias + drift[-1]
        return readings


def _stream(setup: Setup, purpose: str) -> np.random.Generator:
    """Each error has its own stream, so it is the same whatever the other options are."""
    return np.random.default_rng([setup.seed, *purpose.encode()])


def _triple(value: PerAxis | None, default: PerAxis = 0.0) -> Array:
    return np.zeros(3) + (default if value is None else value)
