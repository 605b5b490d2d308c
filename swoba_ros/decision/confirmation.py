"""An alignment cannot be taken back, so it must first stand up to data that it has not seen.

    |heading now - heading then, carried on by the gyroscope| < 3 sigma then

The first moment under the limit may be a lucky one. The second is not chosen for its luck.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from swoba_ros.assumptions.sensor_model import SensorModel
from swoba_ros.assumptions.tuning import Confirming, Stepping
from swoba_ros.navigation import earth
from swoba_ros.navigation.rotations import from_rotation_vector, to_rotation_vector
from swoba_ros.result import Assessment, Estimate
from swoba_ros.samples.timeline import Timeline
from swoba_ros.settings import Settings


@dataclass(frozen=True)
class Confirmation:
    settings: Settings
    # The estimate that was first good enough.
    candidate: Estimate | None = None
    is_confirmed: bool = False

    def continued(
        self, timeline: Timeline, sensors: SensorModel, now: Assessment, is_good: bool
    ) -> Confirmation:
        """`is_good` says whether the latest estimate would do for an alignment."""
        candidate, estimate = self.candidate, now.estimate
        if candidate and not self._agrees(timeline, sensors, candidate, now):
            candidate = None
        if not (is_good and candidate and estimate):
            first = candidate or (estimate if is_good else None)
            return Confirmation(self.settings, first)
        unseen = timeline.epochs.between(candidate.stamp, estimate.stamp)
        is_confirmed = len(unseen) > 0 and estimate.stamp > candidate.stamp + Stepping.LONG_PAUSE_S
        return Confirmation(self.settings, candidate, is_confirmed)

    def _agrees(
        self, timeline: Timeline, sensors: SensorModel, candidate: Estimate, now: Assessment
    ) -> bool:
        estimate = now.estimate
        if now.poor_fit or not estimate or estimate.stamp > candidate.stamp + Confirming.LONGEST_S:
            return False
        imu = timeline.chain.at(np.array([candidate.stamp, estimate.stamp]))
        turn_frozen = np.zeros(3)
        if now.refinement:
            bias = now.refinement.sensors.gyroscope_bias - self.settings.imu_gyroscope_bias
            turn_frozen = (imu.attitude_per_bias[0] - imu.attitude_per_bias[1]) @ bias
        before, after = imu.frozen_from_imu @ sensors.base_from_imu.T
        carried = candidate.enu_from_base @ before.T @ from_rotation_vector(turn_frozen) @ after
        apart = to_rotation_vector(estimate.enu_from_base @ carried.T)[2]
        # The chain is inertial, and the Earth has turned meanwhile.
        slack = earth.RATE * (estimate.stamp - candidate.stamp)
        return bool(abs(apart) < Confirming.SIGMAS * np.sqrt(candidate.covariance[2, 2]) + slack)
