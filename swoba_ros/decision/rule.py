"""From an estimate and the checks to all findings, in order. With no objection it is aligned:

a mistake that stops;  a poor fit;  a sigma over its limit, or a dispute;
and before an alignment: a suspicion that holds, or a heading that is not yet confirmed
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from swoba_ros.assumptions.tuning import Deciding
from swoba_ros.decision import reasons
from swoba_ros.diagnosis.record import Record
from swoba_ros.diagnosis.situation import Situation
from swoba_ros.findings import Effect, Finding, objection
from swoba_ros.result import Assessment, Estimate
from swoba_ros.settings import Settings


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

    def after(self, now: Situation, record: Record, is_confirmed: bool) -> Decision:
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
