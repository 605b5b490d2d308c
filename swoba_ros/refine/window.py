"""The data of one fit, and the trajectory about which the fit is linear."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from swoba_ros.navigation.rotations import Array, apply, levelling, transposed
from swoba_ros.navigation.strapdown import BodyChain, Links
from swoba_ros.refine import motion, outliers, state
from swoba_ros.refine.motion import Hop, Surroundings
from swoba_ros.refine.state import Prior, Trajectory
from swoba_ros.samples.epochs import Epochs
from swoba_ros.sensors import SensorModel
from swoba_ros.settings import Settings


@dataclass(frozen=True)
class Window:
    settings: Settings
    sensors: SensorModel
    chain: BodyChain
    epochs: Epochs
    # Epochs that give the place on Earth; unlike `epochs`, never empty.
    places: Epochs
    # None in a cold start, where every heading is tried.
    prior: Prior | None = None
    # Up to this stamp `vehicle: forward` holds.
    forward_until: float = np.inf
    # Whether the fit before this one left the heading well enough known to be linear in it.
    knows_heading: bool = False
    # With more rows than this share wrong, they are not outliers: the noise is higher.
    most_outliers: float = outliers.USUAL_SHARE

    def first_guess(self, time_offset: float = 0.0) -> Trajectory:
        """One node at the first epoch: level as if unaccelerated, and facing anywhere."""
        start = max(self.epochs.stamp[0], self.chain.stamps[0])
        links = self.chain.at(np.array([start, min(start + 1.0, self.epochs.stamp[-1])]))
        level = levelling((links.velocity[1] - links.velocity[0]) @ links.frozen_from_imu[0])
        states = np.zeros((1, state.SIZE))
        states[0, state.VELOCITY] = np.median(np.nan_to_num(self.epochs.velocity_enu[:3]), axis=0)
        states[0, state.LEVER_ARM] = self.sensors.lever_arm_imu
        states[0, state.TIME_OFFSET] = time_offset
        return Trajectory(np.array([start]), level[None], states)


@dataclass(frozen=True)
class Linearized:
    window: Window
    trajectory: Trajectory
    # At each node.
    links: Links
    around: Surroundings
    # From each node to the next.
    hops: Hop
    spans_s: Array
    mean_rate: Array

    @classmethod
    def about(cls, window: Window, trajectory: Trajectory) -> Linearized:
        links = window.chain.at(trajectory.stamps)
        around = Surroundings.along(trajectory, window.places)
        hops = motion.hop(trajectory[:-1], around[:-1], links[:-1], links[1:])
        spans_s = np.diff(trajectory.stamps)
        mean_rate = np.diff(links.angle, axis=0) / spans_s[:, None]
        return cls(window, trajectory, links, around, hops, spans_s, mean_rate)

    @property
    def mean_force(self) -> Array:
        """Over each hop, in the IMU's axes."""
        midway = (self.links.frozen_from_imu[1:] + self.links.frozen_from_imu[:-1]) / 2
        return apply(
            transposed(midway), np.diff(self.links.velocity, axis=0) / self.spans_s[:, None]
        )
