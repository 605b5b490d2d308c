"""Sensors on a moving vehicle: from a scene and a set-up to a drive."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from swoba_ros.errors import InputError
from swoba_ros.inputs.samples import OdometrySamples
from swoba_ros.navigation import earth
from swoba_ros.navigation.rotations import apply, cross, from_rpy, transposed
from swoba_ros.sensor_model import GRADES
from swoba_ros.simulation.drive import Drive
from swoba_ros.simulation.motion import Motion, follow
from swoba_ros.simulation.scenes import SCENES, Scene, in_waves, on_a_slope, with_stop
from swoba_ros.simulation.sensors import Receiver, Triad
from swoba_ros.simulation.setup import Setup, triple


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
    if setup.stop:
        scene = with_stop(scene, *setup.stop)
    if setup.slope_deg:
        uphill = setup.random("slope").uniform(-np.pi, np.pi)
        scene = on_a_slope(scene, math.radians(setup.slope_deg), uphill, setup.sideslip)
    if setup.waves:
        scene = in_waves(scene, setup.waves)
    random = setup.random("motion")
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
        since_s = gnss_time - setup.outage[0]
        gnss_time = gnss_time[(since_s < 0) | (since_s >= setup.outage[1])]

        time = np.unique(np.concatenate([[now], imu_time, gnss_time]))
        # Jitter can put the last piece's end after this one's first sample: start from the end.
        start = np.searchsorted(time, now)
        motion = follow(scene, time, heading, origin, triple(setup.imu_place), setup.current)
        motion = replace(motion, position=motion.position + (origin - motion.position[start]))
        now, origin = time[-1], motion.position[-1]
        yield motion[np.searchsorted(time, imu_time)], motion[np.searchsorted(time, gnss_time)]


class Sensors:
    """One IMU and one receiver, with their own errors, which carry on from piece to piece."""

    def __init__(self, setup: Setup) -> None:
        if setup.grade is not None and setup.grade not in GRADES:
            raise InputError(f"there is no grade {setup.grade!r:.60}; use {', '.join(GRADES)}")
        self._setup = setup
        self._gyroscope = Triad(setup, "gyroscope")
        self._accelerometer = Triad(setup, "accelerometer")
        self._receiver = Receiver(setup)
        self._odometry_noise, self._odometry_period = setup.random("odometry"), -1.0

    def read(self, at_imu: Motion, at_gnss: Motion) -> Drive:
        setup, receiver = self._setup, self._receiver
        mounting_rpy_deg = triple(setup.mounting_rpy_deg)
        base_from_imu = from_rpy(np.radians(mounting_rpy_deg))
        scale = 1 + triple(setup.gyroscope_scale_error)
        rate = self._gyroscope.read(at_imu.angular_rate @ base_from_imu * scale, at_imu)
        force = self._accelerometer.read(at_imu.specific_force @ base_from_imu, at_imu)
        antenna = receiver.positions(at_gnss)
        imu_geodetic, imu_place = (
            at_imu.position * (*np.degrees([1, 1]), 1),
            triple(setup.imu_place),
        )
        swing_enu = apply(at_imu.enu_from_base, cross(at_imu.rate_over_ground, imu_place))
        return Drive(
            imu_stamps=setup.start_stamp + at_imu.time,
            angular_rate=rate,
            specific_force=force,
            gnss_stamps=receiver.stamps(at_gnss),
            velocity_enu=receiver.velocities_enu(at_gnss),
            latitude_deg=np.degrees(antenna[:, 0]),
            longitude_deg=(np.degrees(antenna[:, 1]) + 180) % 360 - 180,
            altitude=antenna[:, 2],
            velocity_sigma=triple(setup.stated_velocity_sigma, receiver.velocity_sigma),
            position_sigma=triple(setup.stated_position_sigma, receiver.position_sigma),
            enu_from_base=at_imu.enu_from_base,
            gyroscope_bias=self._gyroscope.bias,
            accelerometer_bias=self._accelerometer.bias,
            lever_arm=triple(setup.lever_arm),
            time_offset=-setup.gnss_delay,
            mounting_rpy_deg=mounting_rpy_deg,
            base_geodetic=earth.moved(imu_geodetic, -at_imu.enu_from_base @ imu_place),
            base_velocity_enu=at_imu.velocity_enu - swing_enu,
            odometry=self._odometry(at_imu),
        )

    def _odometry(self, at_imu: Motion) -> OdometrySamples:
        """At the first IMU sample of each of its periods."""
        setup = self._setup
        if not setup.odometry_rate:
            return OdometrySamples()
        period = np.floor(at_imu.time * setup.odometry_rate + 1e-6)
        truth = at_imu[np.diff(period, prepend=self._odometry_period) > 0]
        self._odometry_period = period.max(initial=self._odometry_period)
        velocity = apply(transposed(truth.enu_from_base), truth.velocity_enu - setup.current)
        velocity -= cross(truth.rate_over_ground, triple(setup.imu_place))
        noise = setup.odometry_noise * self._odometry_noise.standard_normal((len(velocity), 4))
        noise *= (setup.odometry_is_noisy_at_rest | truth.is_moving)[:, None]
        is_measured = np.arange(3) < setup.odometry_axes
        return OdometrySamples.of(
            setup.start_stamp + truth.time + setup.odometry_delay,
            velocity_base=(setup.odometry_scale * velocity + noise[:, :3]) * is_measured,
            yaw_rate=setup.odometry_yaw_scale * truth.rate_over_ground[:, 2] + noise[:, 3] / 2,
        )
