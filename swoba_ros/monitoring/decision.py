"""From an estimate and the checks to all findings, in order. With no objection it is aligned:

a mistake that stops;  a poor fit;  a sigma over its limit, or a dispute;
and before an alignment: a suspicion that holds, or a heading that is not yet confirmed
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from swoba_ros.estimation.snapshot import Snapshot
from swoba_ros.findings import Effect, Finding, objection
from swoba_ros.inputs.buffer.body_chain import turned
from swoba_ros.monitoring import reasons
from swoba_ros.monitoring.diagnosis.record import Record
from swoba_ros.navigation import earth
from swoba_ros.navigation.rotations import to_rotation_vector
from swoba_ros.result import Assessment, Estimate
from swoba_ros.settings import Settings
from swoba_ros.tuning import Deciding, Stepping


@dataclass(frozen=True)
class Decision:
    settings: Settings
    is_aligned: bool = False
    first_aligned: Estimate | None = None
    last_aligned: Estimate | None = None
    past: reasons.Past = field(default_factory=reasons.Past)
    # Whether the sensors have contradicted each other since an alignment last stood.
    is_lost: bool = False

    def against(self, assessment: Assessment) -> Finding | None:
        """What speaks against this estimate, whatever the checks have found."""
        if assessment.poor_fit:
            return assessment.poor_fit
        sigma_deg, limit_deg = assessment.heading_sigma_deg, self.settings.max_heading_sigma_deg
        # A sigma that has grown as the IMU changed is itself less sure than one that has aged.
        slack = Deciding.LOST_FACTOR ** (1 / 2 if assessment.has_imu_changed else 1)
        if self.is_aligned and sigma_deg < slack * limit_deg:
            return None
        if not assessment.dispute and (sigma_deg < limit_deg or not assessment.estimate):
            return None if assessment.has_converged and assessment.estimate else reasons.STARTING
        finding = assessment.dispute or reasons.too_uncertain(assessment, self.settings, self.past)
        is_lost = finding.effect is Effect.WAITS and self._is_lost(assessment)
        return reasons.lost(finding) if is_lost else finding

    def findings(
        self,
        record: Record,
        assessment: Assessment,
        outage: Finding | None = None,
        is_confirmed: bool = False,
    ) -> tuple[Finding, ...]:
        """Only a step confirms a heading, so between steps an alignment can end but not begin."""
        findings = [*record.that(Effect.STOPS), outage, self.against(assessment)]
        if not self.is_aligned:
            findings += [*record.that(Effect.HOLDS), None if is_confirmed else reasons.CONFIRMING]
        return (*filter(None, findings), *record.warnings)

    def after(self, now: Snapshot, record: Record, is_confirmed: bool) -> Decision:
        assessment = now.assessment
        is_aligned = not objection(self.findings(record, assessment, is_confirmed=is_confirmed))
        found = assessment.estimate if is_aligned and not self.is_aligned else None
        first, last = self.first_aligned or found, found or self.last_aligned
        is_lost = not is_aligned and self._is_lost(assessment)
        return Decision(self.settings, is_aligned, first, last, self.past.after(now), is_lost)

    def withdrawn(self) -> Decision:
        return replace(self, is_aligned=False)

    def _is_lost(self, assessment: Assessment) -> bool:
        return self.is_lost or (assessment.is_contradicted and self.last_aligned is not None)


@dataclass(frozen=True)
class Confirmation:
    """The first moment under the limit may be a lucky one, so it must stand up to unseen data:

    |heading now - heading then, carried on by the gyroscope| < 3 sigma then
    """

    # The estimate that was first good enough.
    candidate: Estimate | None = None
    is_confirmed: bool = False

    def continued(self, now: Snapshot, decision: Decision, is_known: bool = False) -> Confirmation:
        """A heading that `is_known` stands in for new data."""
        candidate, estimate = self.candidate, now.assessment.estimate
        if candidate and not _agrees(candidate, now):
            candidate = None
        if decision.is_aligned or decision.against(now.assessment) or not estimate:
            return Confirmation(candidate)
        first = candidate or estimate
        unseen = now.timeline.epochs.between(first.stamp, estimate.stamp)
        has_lasted = len(unseen) > 0 and estimate.stamp > first.stamp + Stepping.LONG_PAUSE_S
        return Confirmation(first, has_lasted or is_known)


def _agrees(candidate: Estimate, now: Snapshot) -> bool:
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
