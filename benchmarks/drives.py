"""Simulated drives, with what tests and benchmarks ask of them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from benchmarks.running import feed
from swoba_ros import Aligner, simulation
from swoba_ros.inputs.samples import VelocitySamples
from swoba_ros.navigation.rotations import Array, from_rotation_vector, to_rotation_vector
from swoba_ros.navigation.series import running_integral
from swoba_ros.result import Estimate
from swoba_ros.simulation.scenes import Scene


@dataclass(frozen=True)
class Drive(simulation.Drive):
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
        feed(samples if velocity else replace(samples, velocities=VelocitySamples()), aligner)

    def attitude(self, stamp: float) -> Array:
        """The true `enu_from_base`, interpolated between the IMU's stamps."""
        after = int(np.clip(np.searchsorted(self.imu_stamps, stamp), 1, len(self.imu_stamps) - 1))
        earlier, later = self.imu_stamps[after - 1 : after + 1]
        first, second = self.enu_from_base[after - 1 : after + 1]
        turn = to_rotation_vector(first.T @ second)
        return first @ from_rotation_vector(turn * (stamp - earlier) / (later - earlier))

    def odom_poses(self) -> Array:
        """As the wheels' driver reckons them: the stamp, x, y and the yaw."""
        stamps = self.odometry.stamp
        yaw = running_integral(stamps, self.odometry.yaw_rate)
        place = running_integral(stamps, self.odometry.velocity_base[:, 0] * np.exp(1j * yaw))
        return np.column_stack([stamps, place.real, place.imag, yaw])

    def error(self, estimate: Estimate) -> Array:
        """The estimate's error about east, north and up, in radians."""
        return to_rotation_vector(estimate.enu_from_base @ self.attitude(estimate.stamp).T)


def simulate(scene: str | Scene, **options: Any) -> Drive:
    return Drive(**vars(simulation.simulate(scene, **options)))


def simulate_in_pieces(scene: str | Scene, piece: float = 600, **options: Any) -> Iterator[Drive]:
    return (Drive(**vars(each)) for each in simulation.simulate_in_pieces(scene, piece, **options))
