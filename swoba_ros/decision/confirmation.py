"""An alignment cannot be taken back, so it must first stand up to data that it has not seen.

    |heading now - heading then, carried on by the gyroscope| < 3 sigma then

The first moment under the limit may be a lucky one. The second is not chosen for its luck.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from swoba_ros.assumptions.tuning import Deciding
from swoba_ros.decision.rule import Decision
from swoba_ros.diagnosis.situation import Situation
from swoba_ros.navigation import earth
from swoba_ros.navigation.rotations import to_rotation_vector
from swoba_ros.result import Estimate
from swoba_ros.samples.body_chain import turned


@dataclass(frozen=True)
class Confirmation:
    # The estimate that was first good enough.
    candidate: Estimate | None = None
    is_confirmed: bool = False

    def continued(self, now: Situation, decision: Decision, is_known: bool = False) -> Confirmation:
        """A heading that `is_known` stands in for new data."""
        candidate, estimate = self.candidate, now.assessment.estimate
        if candidate and not _agrees(candidate, now):
            candidate = None
        if decision.is_aligned or decision.against(now.assessment) or not estimate:
            return Confirmation(candidate)
        first = candidate or estimate
        unseen = now.timeline.epochs.between(first.stamp, estimate.stamp)
        has_lasted = len(unseen) > 0 and estimate.stamp > first.stamp + Deciding.CONFIRMING_S
        return Confirmation(first, has_lasted or is_known)


def _agrees(candidate: Estimate, now: Situation) -> bool:
    estimate, found = now.assessment.estimate, now.assessment.refinement
    if now.assessment.poor_fit or not estimate:
        return False
    span_s, base_from_imu = estimate.stamp - candidate.stamp, now.sensors.base_from_imu
    bias = found.sensors.gyroscope_bias - now.settings.imu_gyroscope_bias if found else np.zeros(3)
    first, last = now.timeline.chain.at_each(candidate.stamp, estimate.stamp)
    turn = turned(first, last, bias)[0]
    carried = candidate.enu_from_base @ base_from_imu @ turn @ base_from_imu.T
    apart = to_rotation_vector(estimate.enu_from_base @ carried.T)[2]
    # The chain is inertial, and the Earth has turned meanwhile.
    most = Deciding.SIGMAS * np.sqrt(candidate.covariance[2, 2]) + earth.RATE * span_s
    return bool(span_s <= Deciding.LAPSING_S and abs(apart) < most)
