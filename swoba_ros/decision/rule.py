"""The one rule. The reason is the first of these that there is, and with none it is aligned:

a finding that stops;  a poor fit;  a sigma over its limit, or a dispute;
and before an alignment: a finding that holds, or a heading that is not yet confirmed
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from swoba_ros.assumptions.tuning import Stepping
from swoba_ros.decision import reasons
from swoba_ros.diagnosis.observation import Effect, Finding
from swoba_ros.result import Assessment, Estimate, Notice
from swoba_ros.samples.timeline import Timeline
from swoba_ros.settings import Settings

# With these reasons the sigma is as true as ever.
_WITH_A_TRUE_SIGMA = "low_excitation", "starting", "heading_disputed"


@dataclass(frozen=True)
class Decision:
    settings: Settings
    # None while aligned.
    reason: Notice | None = reasons.STARTING
    first_aligned: Estimate | None = None
    last_aligned: Estimate | None = None
    findings: tuple[Finding, ...] = ()
    past: reasons.Past = field(default_factory=reasons.Past)
    # Whether the sensors have contradicted each other since an alignment last stood.
    is_lost: bool = False

    def first(self, *effects: Effect) -> Notice | None:
        return next((each.notice for each in self.findings if each.effect in effects), None)

    def against(self, assessment: Assessment) -> Notice | None:
        """What speaks against this estimate, whatever the checks have found."""
        if assessment.poor_fit:
            return assessment.poor_fit
        is_aligned, limit_deg = self.reason is None, self.settings.max_heading_sigma_deg
        # A sigma that has grown as the IMU changed is itself less sure than one that has aged.
        slack = Stepping.LOST_FACTOR ** (1 / 2 if assessment.has_imu_changed else 1)
        limit_deg *= slack if is_aligned else 1
        is_settled = is_aligned or (assessment.has_converged and not assessment.dispute)
        if assessment.heading_sigma_deg < limit_deg and is_settled:
            return None
        return assessment.dispute or reasons.too_uncertain(assessment, self.settings, self.past)

    def after(
        self,
        timeline: Timeline,
        stamp: float,
        assessment: Assessment,
        findings: tuple[Finding, ...],
        is_confirmed: bool,
    ) -> Decision:
        now, found = replace(self, findings=findings), None
        reason = now.first(Effect.STOPS) or self.against(assessment)
        if self.reason and not reason:
            reason = now.first(Effect.HOLDS) or (None if is_confirmed else reasons.CONFIRMING)
            found = None if reason else assessment.estimate
        first, last = self.first_aligned or found, found or self.last_aligned
        past = self.past.after(timeline, stamp, assessment)
        is_lost = bool(reason) and self._is_lost(assessment)
        return Decision(self.settings, reason, first, last, findings, past, is_lost)

    def _is_lost(self, assessment: Assessment) -> bool:
        return self.is_lost or (assessment.is_contradicted and self.last_aligned is not None)

    def lost(self) -> Decision:
        return replace(self, reason=reasons.STARTING, findings=())

    def for_now(self, assessment: Assessment) -> tuple[Notice | None, Estimate | None]:
        """The reason and the estimate between steps, where an alignment can end but not begin."""
        # The last step's sigma is no longer the one that stands beside the reason.
        is_outdated = self.reason and self.reason.code == "low_excitation"
        standing = reasons.CONFIRMING if is_outdated else self.reason
        reason = self.first(Effect.STOPS) or self.against(assessment) or standing
        estimate = assessment.estimate
        if reason and estimate and reason.code not in _WITH_A_TRUE_SIGMA:
            estimate = estimate.doubted(heading_only=reason.code == "poor_fit")
        if reason and reason.code == "low_excitation" and self._is_lost(assessment):
            reason = reasons.lost(reason)
        return reason, estimate

    def warnings(self, is_aligned: bool) -> tuple[Notice, ...]:
        told = {Effect.WARNS, Effect.EXCLUDES} | (set() if is_aligned else {Effect.EXPLAINS})
        notices = [each.notice for each in self.findings if each.effect in told]
        notices = [notice for notice in notices if notice != self.first(Effect.STOPS)]
        return tuple({notice.code: notice for notice in reversed(notices)}.values())[::-1]
