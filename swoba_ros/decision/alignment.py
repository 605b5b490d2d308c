"""Whether an estimate is an alignment."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from swoba_ros.assumptions.tuning import Stepping
from swoba_ros.decision import reasons
from swoba_ros.diagnosis.inquiry import Inquiry
from swoba_ros.diagnosis.odometry_check import OdometryCheck
from swoba_ros.result import Assessment, Estimate, Notice
from swoba_ros.settings import Settings

# With these reasons the sigma is as true as ever.
_WITH_A_FOOTING = "low_excitation", "starting", "heading_disputed"


@dataclass(frozen=True)
class Decision:
    settings: Settings
    # None while aligned.
    reason: Notice | None = reasons.STARTING
    first_aligned: Estimate | None = None
    last_aligned: Estimate | None = None
    # What holds an alignment back, whatever the estimate.
    veto: Notice | None = None
    past: reasons.Past = field(default_factory=reasons.Past)

    def objection(self, assessment: Assessment) -> Notice | None:
        """What speaks against this estimate, set-up mistakes aside."""
        if assessment.objection:
            return assessment.objection
        is_aligned = self.reason is None
        limit_deg = self.settings.max_heading_sigma_deg * (
            Stepping.LOST_FACTOR if is_aligned else 1
        )
        is_settled = is_aligned or (assessment.has_converged and not assessment.dispute)
        if assessment.heading_sigma_deg < limit_deg and is_settled:
            return None
        return assessment.dispute or reasons.too_uncertain(assessment, self.settings, self.past)

    def after(
        self,
        stamp: float,
        assessment: Assessment,
        inquiry: Inquiry,
        wheels: OdometryCheck,
        is_confirmed: bool,
    ) -> Decision:
        was_aligned = self.reason is None
        doubt = None if was_aligned else inquiry.doubt or wheels.doubt
        veto = inquiry.fault or wheels.veto(inquiry.knows_turns)
        reason = veto or self.objection(assessment) or doubt
        reason = reason or (None if is_confirmed else reasons.CONFIRMING)
        found = assessment.estimate if reason is None and not was_aligned else None
        first, last = self.first_aligned or found, found or self.last_aligned
        past = self.past.after(stamp, assessment, inquiry.has_moved)
        return Decision(self.settings, reason, first, last, veto, past)

    def lost(self) -> Decision:
        return replace(self, reason=reasons.STARTING, veto=None)

    def for_now(self, assessment: Assessment) -> tuple[Notice | None, Estimate | None]:
        """The reason and the estimate between steps, where an alignment can end but not begin."""
        # The last step's sigma is no longer the one that stands beside the reason.
        is_outdated = self.reason and self.reason.code == "low_excitation"
        standing = reasons.CONFIRMING if is_outdated else self.reason
        reason = self.veto or self.objection(assessment) or standing
        estimate = assessment.estimate
        if reason and estimate and reason.code not in _WITH_A_FOOTING:
            # Such a reason leaves the model, and so its sigma, without a footing.
            estimate = estimate.doubted(heading_only=reason.code == "poor_fit")
        return reason, estimate
