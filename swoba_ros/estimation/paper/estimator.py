"""The paper's attitude with its error model, as a value. Its cost does not grow with time."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from swoba_ros.estimation.paper import imu_errors
from swoba_ros.estimation.paper.attitude import PaperAttitude
from swoba_ros.estimation.paper.error_model import (
    ErrorModel,
    NoiseSums,
    total_covariance,
    window_sensitivities,
)
from swoba_ros.inputs.buffer.body_chain import BodyChain
from swoba_ros.inputs.buffer.timeline import Timeline
from swoba_ros.navigation.rotations import Array, skew
from swoba_ros.result import Estimate, Oba


@dataclass(frozen=True)
class PaperEstimator:
    attitude: PaperAttitude
    # Every sample up to this stamp is in.
    stamp: float = -np.inf
    # The IMU's running sums at the last sample up to `stamp`, and at each of the attitude's ends.
    imu_sums: Array = field(default_factory=lambda: np.zeros(imu_errors.SHAPE))
    sums_at_ends: Array = field(default_factory=lambda: np.zeros((0, *imu_errors.SHAPE)))
    # The noise of the epochs before those ends.
    noise: NoiseSums = field(default_factory=NoiseSums)
    # The sum over all windows of alpha x d_alpha, per unit of each constant error.
    per_error: Array = field(default_factory=lambda: np.zeros((3, 9)))

    def advanced(self, timeline: Timeline, stamp: float) -> PaperEstimator:
        """With the timeline taken in, up to `stamp`."""
        if stamp <= self.stamp:
            return self
        epochs = timeline.epochs.between(self.stamp, stamp).with_velocity()
        if not (self.attitude.ends or len(epochs)):
            return replace(self, stamp=stamp)
        imu = timeline.chain.covering(self.stamp if self.attitude.ends else epochs.stamp[0], stamp)
        last_sample = imu.stamp[np.searchsorted(imu.stamp, stamp, "right") - 1]
        wanted = np.append(epochs.stamp, last_sample)
        sums = imu_errors.running_sums(self.imu_sums, imu, self.attitude.sensors, wanted)
        moved = replace(self, stamp=stamp, imu_sums=sums[-1].copy())
        if not len(epochs):
            return moved

        attitude, new = self.attitude.including(epochs, timeline.chain)
        sums = np.concatenate([self.sums_at_ends, sums[:-1]])
        per_error = skew(new.alpha) @ window_sensitivities(new, sums)
        return replace(
            moved,
            attitude=attitude,
            sums_at_ends=sums[new.expired :],
            noise=self.noise.including(new.ends, sums, new.expired) if new.expired else self.noise,
            per_error=self.per_error + per_error.sum(axis=0),
        )

    def solve(self, chain: BodyChain) -> Oba | None:
        """The attitude at the first epoch and at `stamp`; None before the first whole window."""
        attitude, sensors = self.attitude, self.attitude.sensors
        if not (attitude.count and attitude.navigation and attitude.ends):
            return None
        start_from_frozen = attitude.start_from_frozen
        noise = self.noise.including(attitude.ends, self.sums_at_ends, len(self.sums_at_ends))
        model = ErrorModel(
            start_from_frozen, attitude.outer[:3, :3], self.per_error, noise, sensors
        )

        start_errors = model.errors_at_start()
        start = Estimate(
            attitude.first_stamp, attitude.start_from_base, total_covariance(start_errors, sensors)
        )
        enu_from_frozen = attitude.navigation.start_from_enu_at(self.stamp).T @ start_from_frozen
        errors = model.errors_now(enu_from_frozen, self.imu_sums, self.sums_at_ends[-1])
        frozen_from_imu = chain.at(np.array([self.stamp])).frozen_from_imu[0]
        current = Estimate(
            self.stamp,
            enu_from_frozen @ frozen_from_imu @ sensors.base_from_imu.T,
            total_covariance(errors, sensors),
        )
        return Oba(start, current, start_errors, errors)
