"""A scene laid on the rotating Earth: the IMU's true path, and what a perfect IMU would feel."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from swoba_ros.navigation import earth
from swoba_ros.navigation.rotations import Array, about_up, apply, cross, from_rpy, transposed
from swoba_ros.simulation.scenes import Scene
from swoba_ros.simulation.setup import PerAxis

# Central differences over this step are good to about 1e-9; a power of two adds no rounding.
_STEP = 2.0**-13


@dataclass(frozen=True)
class Motion:
    """The truth at the IMU's place. Vectors are along `base_frame`'s axes unless named `_enu`."""

    time: Array
    # Latitude and longitude in radians, and height.
    position: Array
    velocity_enu: Array
    enu_from_base: Array
    angular_rate: Array
    specific_force: Array
    # The angular rate relative to the Earth, which swings the antenna: the paper's omega_eb.
    rate_over_ground: Array

    @property
    def is_moving(self) -> Array:
        return np.abs(np.hstack([self.velocity_enu, self.rate_over_ground])).max(axis=1) > 1e-3

    def __getitem__(self, index: Array) -> Motion:
        return Motion(*(values[index] for values in vars(self).values()))


def follow(
    scene: Scene,
    time: Array,
    heading: float,
    origin: Array,
    imu_place: Array,
    current_enu: PerAxis = 0.0,
) -> Motion:
    """The motion at closely spaced times, from `origin` at the first of them.

    `heading` is the yaw at time zero, and `imu_place` the IMU's position within `base_frame`.
    """
    turn = heading - scene(np.zeros(1))[1][0, 2]
    (slower, before), (velocity, attitude), (faster, after) = (
        _turned(scene, time + shift, turn) for shift in (-_STEP, 0, _STEP)
    )
    velocity = velocity + current_enu
    attitude_rate = (after - before) / (2 * _STEP)
    acceleration = (faster - slower) / (2 * _STEP)
    if imu_place.any():
        velocity = velocity + attitude_rate @ imu_place
        acceleration += (after - 2 * attitude + before) @ imu_place / _STEP**2
    position = _travelled(time, velocity, acceleration, origin)

    latitude, altitude = position[:, 0], position[:, 2]
    earth_rate = earth.rate_enu(latitude)
    transport_rate = earth.transport_rate_enu(latitude, altitude, velocity)
    force_enu = acceleration + cross(2 * earth_rate + transport_rate, velocity)
    force_enu[:, 2] += earth.gravity(latitude, altitude)

    base_from_enu = transposed(attitude)
    spin = (base_from_enu @ attitude_rate)[:, [2, 0, 1], [1, 2, 0]]
    rate_over_ground = spin + apply(base_from_enu, transport_rate)
    return Motion(
        time=time,
        position=position,
        velocity_enu=velocity,
        enu_from_base=attitude,
        angular_rate=rate_over_ground + apply(base_from_enu, earth_rate),
        specific_force=apply(base_from_enu, force_enu),
        rate_over_ground=rate_over_ground,
    )


def geodetic_step(position: Array, step_enu: Array) -> Array:
    """The change of latitude, longitude and height that a short step makes."""
    latitude = position[..., 0]
    north_radius, east_radius = earth.radii(latitude, position[..., 2])
    east, north, up = step_enu.T
    return np.stack([north / north_radius, east / (east_radius * np.cos(latitude)), up], axis=-1)


def _turned(scene: Scene, time: Array, turn: float) -> tuple[Array, Array]:
    """The scene's velocity and attitude in ENU."""
    velocity, rpy = scene(time)
    return velocity @ about_up(turn).T, from_rpy(rpy + np.array([0.0, 0.0, turn]))


def _travelled(time: Array, velocity: Array, acceleration: Array, origin: Array) -> Array:
    interval = np.diff(time)[:, None]
    steps_enu = (velocity[1:] + velocity[:-1]) * interval / 2
    steps_enu -= np.diff(acceleration, axis=0) * interval**2 / 12
    position = np.tile(origin, (len(time), 1))
    # The radii depend on the path, so find it again until it settles.
    for _ in range(10):
        middle = (position[1:] + position[:-1]) / 2
        latitude = position[:, 0].copy()
        position[1:] = origin + np.cumsum(geodetic_step(middle, steps_enu), axis=0)
        if np.abs(position[:, 0] - latitude).max() < 1e-9:
            break
    return position
