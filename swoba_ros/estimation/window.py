"""The data of one fit, and the trajectory x about which it is linear: truth = x + dx."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from swoba_ros.estimation import state
from swoba_ros.estimation.factors import FIX_DRIFTS, VELOCITY_DRIFTS, Source, VarianceFactors
from swoba_ros.estimation.propagation import (
    EarthTerms,
    Propagation,
    complete_gyro_columns,
    propagate,
)
from swoba_ros.estimation.state import Prior, Trajectory
from swoba_ros.inputs.buffer.body_chain import BodyChain, Preintegrals
from swoba_ros.inputs.buffer.epochs import Epochs
from swoba_ros.inputs.buffer.odometry_means import OdometryMeans
from swoba_ros.inputs.buffer.rest import Rest
from swoba_ros.navigation.rotations import Array, apply, levelling, transposed
from swoba_ros.navigation.series import differences, median, or_zero
from swoba_ros.sensor_model import SensorModel
from swoba_ros.settings import Settings
from swoba_ros.tuning import Gnss, Odometry, Outliers, Standstill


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
    # With more measurements than this share wrong, they are not outliers: the noise is higher.
    most_outliers: float = Outliers.USUAL_SHARE
    # The stamps of the last window's epochs, and whether each was left out.
    rejected_before: Array = field(default_factory=lambda: np.empty((2, 0)))
    odometry: OdometryMeans = field(default_factory=OdometryMeans)
    rest: Rest = field(default_factory=Rest)
    # Whether the IMU may yet turn out to face another way.
    mounting_is_open: bool = False
    # What later data say of the last node, when a recording is worked through backward.
    later: Prior | None = None
    # The nodes of the window before this one, while tracking.
    before: Trajectory | None = None
    fixes_beside: Epochs = field(default_factory=Epochs)

    @property
    def is_search(self) -> bool:
        return not (self.prior or self.later)

    @property
    def is_on_wheels(self) -> bool:
        return self.settings.vehicle != "any" or self.sensors.uses_odometry

    @cached_property
    def all_epochs(self) -> Epochs:
        """Those beside come last."""
        return Epochs.joined([self.epochs, self.fixes_beside])

    @cached_property
    def fixes(self) -> Epochs:
        return self.all_epochs[self.all_epochs.is_fix]

    @cached_property
    def finer(self) -> Epochs:
        """The fixes or the velocities, whichever drift less. The other has errors on top."""
        kinds = filter(len, (self.fixes, self.epochs[~self.epochs.is_fix]))
        return min(kinds, key=lambda each: _drift(each)[0][0], default=self.epochs)

    @cached_property
    def gnss_drift(self) -> tuple[Array, list[Source]]:
        """Its sigma before the variance factors, and their sources."""
        return _drift(self.finer)

    def at_rest(self, stamps: Array) -> Array:
        """From each to the next. Wheels that are not in the fit may as well be dead."""
        return self.rest.during(stamps, self.sensors.uses_odometry)

    @property
    def imu_position(self) -> Array:
        """As given, in the IMU's axes."""
        return np.array(self.settings.imu_position or (0.0, 0.0, 0.0)) @ self.sensors.base_from_imu

    def first_guess(self, time_offset: float = 0.0) -> Trajectory:
        """One node at the first epoch: level as if unaccelerated, and facing anywhere."""
        start = max(self.epochs.stamp[0], self.chain.stamps[0])
        imu = self.chain.at(np.array([start, min(start + 1.0, self.epochs.stamp[-1])]))
        level = levelling((imu.velocity[1] - imu.velocity[0]) @ imu.frozen_from_imu[0])
        states = np.zeros((1, state.SIZE))
        states[0, state.VELOCITY] = median(or_zero(self.epochs.velocity_enu[:3]))
        states[0, state.LEVER_ARM] = self.sensors.lever_arm_imu
        states[0, state.IMU_POSITION] = self.imu_position
        states[0, state.TIME_OFFSET] = time_offset
        return Trajectory(np.array([start]), level[None], states)


def usual_sigma_enu(epochs: Epochs) -> Array:
    """Alike east and north."""
    east, north, up = median(epochs.sigma_enu) if len(epochs) else np.zeros(3)
    return np.array([(east + north) / 2, (east + north) / 2, up])


def sigma_ratio(epochs: Epochs, trajectory: Trajectory) -> Array:
    """For each interval, the largest sigma that is stated around it, over the usual one."""
    largest, nearest = np.zeros(len(trajectory.stamps)), trajectory.nearest_node(epochs.stamp)
    np.maximum.at(largest, nearest, epochs.sigma_enu[:, :2].mean(axis=1))
    largest = np.maximum(largest[:-1], largest[1:]) / max(usual_sigma_enu(epochs)[0], 1e-9)
    return np.where(largest > 0, largest, 1.0)


def _drift(epochs: Epochs) -> tuple[Array, list[Source]]:
    if epochs.is_fix.any():
        return Gnss.FIX_DRIFT * usual_sigma_enu(epochs), FIX_DRIFTS
    return Gnss.VELOCITY_DRIFT * usual_sigma_enu(epochs), VELOCITY_DRIFTS


@dataclass(frozen=True)
class Linearization:
    window: Window
    trajectory: Trajectory
    factors: VarianceFactors
    # At each node.
    imu: Preintegrals
    earth: EarthTerms
    # Over each interval from a node to the next. The means are in the IMU's axes.
    intervals: Propagation
    spans_s: Array
    mean_rate: Array
    mean_force: Array
    at_rest: Array
    # The nodes with rest on each side; and the intervals between them, in which nothing turns.
    stands: Array
    is_held: Array

    @classmethod
    def about(
        cls, window: Window, trajectory: Trajectory, factors: VarianceFactors
    ) -> Linearization:
        stamps = trajectory.stamps
        imu, earth = window.chain.at(stamps), EarthTerms.along(trajectory, window.places)
        spans_s = differences(stamps)
        rate = differences(imu.angle) / spans_s[:, None]
        midway = (imu.frozen_from_imu[1:] + imu.frozen_from_imu[:-1]) / 2
        force = apply(transposed(midway), differences(imu.velocity) / spans_s[:, None])

        at_rest = window.at_rest(stamps)
        stands = np.append(at_rest[:1], at_rest) & np.append(at_rest, at_rest[-1:])
        is_held = stands[:-1] & stands[1:]
        if is_held.any():
            turning = (rate * trajectory.enu_from_imu[:-1, 2]).sum(axis=1) - earth.rate[:-1, 2]
            is_held &= np.abs(turning) < _largest_error(window.sensors, factors, spans_s)
        intervals = propagate(trajectory[:-1], earth[:-1], imu[:-1], imu[1:], is_held)
        # Noise is no turn, or a scale error could explain it away.
        turns = np.where(is_held[:, None], state.gyro_bias(intervals.end.states), rate)
        complete_gyro_columns(intervals.jacobian, intervals.end.states, turns)
        of_intervals = intervals, spans_s, rate, force, at_rest
        return cls(window, trajectory, factors, imu, earth, *of_intervals, stands, is_held)

    @cached_property
    def is_idle(self) -> Array:
        """The nodes far from any turn of the wheels: the vehicle stands, or it is carried.

        Wheels that go on reading zero would pass for ones without noise, and the noise of the
        velocity would seem to have a direction.
        """
        wheels = self.window.odometry
        if not len(wheels):
            return self.stands
        is_near = np.abs(self.trajectory.stamps[:, None] - wheels.stamp) < Odometry.IDLE_S
        has_rolled = (is_near & wheels.is_moving).any(axis=1)
        return (self.stands | is_near.any(axis=1)) & ~has_rolled


def _largest_error(sensors: SensorModel, factors: VarianceFactors, spans_s: Array) -> Array:
    """Of the gyroscope's mean rate. A fine one sees turns that are too slow for the detector."""
    bias = sensors.gyroscope_bias_sigma.max() * factors.sigma(Source.GYRO_BIAS)
    noise = sensors.gyroscope_noise_density.max() * factors.sigma(Source.GYRO_AT_REST)
    return Standstill.LARGEST_BIAS_SIGMAS * (bias + noise / np.sqrt(spans_s))
