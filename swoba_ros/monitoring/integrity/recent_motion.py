"""The last seconds on an even grid: the fit's attitude, and what each sensor saw meanwhile."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from swoba_ros.estimation import state
from swoba_ros.estimation.state import Trajectory
from swoba_ros.inputs.buffer.epochs import Epochs
from swoba_ros.inputs.buffer.timeline import Timeline
from swoba_ros.navigation.rotations import Array, apply, level
from swoba_ros.navigation.series import differences, running_integral, running_sum
from swoba_ros.tuning import Integrity


@dataclass(frozen=True)
class RecentMotion:
    grid: Array
    enu_from_imu: Array
    # The specific force less its bias, turned by that attitude and integrated.
    inertial_velocity: Array
    # The last node's.
    states: Array
    # Those with a velocity, and the moment of each on the IMU's clock.
    epochs: Epochs
    moments: Array

    @classmethod
    def of(cls, trajectory: Trajectory, timeline: Timeline) -> RecentMotion:
        end, states = trajectory.stamps[-1], trajectory.states[-1]
        start = max(trajectory.stamps[0], end - Integrity.SPAN_S)
        grid = np.linspace(start, end, max(round((end - start) / Integrity.STEP_S), 1) + 1)
        at_nodes, imu = timeline.chain.at(trajectory.stamps), timeline.chain.at(grid)
        enu_from_frozen = trajectory.enu_from_frozen(at_nodes.frozen_from_imu, grid)
        midway = (enu_from_frozen[1:] + enu_from_frozen[:-1]) / 2
        attitude = enu_from_frozen @ imu.frozen_from_imu
        inertial = running_sum(0.0, apply(midway, differences(imu.velocity)))
        # A bias turns with the vehicle, and is as large as a slow one's acceleration in the turn.
        inertial -= running_integral(grid, attitude @ states[state.ACCEL_BIAS])

        epochs = timeline.epochs.between(start - Integrity.SPAN_S, end).with_velocity()
        moments = epochs.stamp + states[state.TIME_OFFSET] - epochs.span_s / 2
        inside = (moments - epochs.span_s / 2 >= start) & (moments + epochs.span_s / 2 <= end)
        return cls(grid, attitude, level(inertial), states, epochs[inside], moments[inside])

    def swing(self, arm_imu: Array) -> Array:
        """The velocity that turning gives the end of an arm."""
        return self.rate_of(level(self.enu_from_imu @ arm_imu))

    def rate_of(self, values: Array) -> Array:
        return np.gradient(values, self.grid[1] - self.grid[0])

    def at_epochs(self, values: Array) -> Array:
        return np.interp(self.moments, self.grid, values)
