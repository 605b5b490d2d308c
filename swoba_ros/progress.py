"""The estimators, stepped through the timeline.

Steps fall on the data's own stamps, never on the caller's ticks, and each gives a new value. That
makes the result depend on the samples alone, and lets a late sample rewind to an earlier step.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from swoba_ros import reasons
from swoba_ros.diagnosis.inquiry import Inquiry
from swoba_ros.oba import verdict as paper_verdict
from swoba_ros.oba.estimator import PaperEstimator
from swoba_ros.refine.refiner import Refiner
from swoba_ros.result import Estimate, Notice, Oba
from swoba_ros.samples.timeline import Timeline
from swoba_ros.sensors import SensorModel
from swoba_ros.settings import Settings
from swoba_ros.verdict import Verdict

# An alignment stands until its sigma is this many times the limit.
_LOST_FACTOR = 2.5
# A step waits this long for an epoch to fall on.
_PATIENCE_S = 1.5
# Just short of whole numbers of GNSS periods.
_SHORT_PAUSE_S, _LONG_PAUSE_S = 0.35, 0.95
_SAMPLES_BETWEEN_STEPS = 6000


@dataclass(frozen=True)
class Progress:
    settings: Settings
    paper: PaperEstimator
    refiner: Refiner | None
    inquiry: Inquiry
    stamp: float = -np.inf
    pause_s: float = _SHORT_PAUSE_S
    # None while aligned.
    reason: Notice | None = reasons.STARTING
    first_aligned: Estimate | None = None
    last_aligned: Estimate | None = None

    @classmethod
    def at_start(cls, settings: Settings, sensors: SensorModel) -> Progress:
        refiner = Refiner.cold(settings, sensors)
        return cls(
            settings,
            PaperEstimator(sensors, settings.window),
            refiner if settings.refine else None,
            Inquiry(settings, sensors),
        )

    def next_stamp(self, timeline: Timeline) -> float | None:
        """When the next step falls, or None if the data do not reach that far yet."""
        lead_s = self.refiner.lead_s if self.refiner else 0.0
        due = max(self.stamp, timeline.start) + self.pause_s
        ahead = timeline.epochs.between(due - lead_s, due - lead_s + _PATIENCE_S)
        if len(ahead):
            stamp = float(ahead.stamp[0] + lead_s)
            return stamp if stamp <= timeline.now else None
        return due + _PATIENCE_S if due + _PATIENCE_S < timeline.settled else None

    def stepped(self, timeline: Timeline, stamp: float) -> Progress:
        paper, refiner = self.paper.advanced(timeline, stamp), self.refiner
        if refiner:
            refiner = refiner.fitted(timeline, stamp, most_steps=6, second_guess=True)
            verdict = refiner.verdict
        else:
            verdict = paper_verdict.verdict(paper, paper.solve(timeline.chain), self.settings)

        was_aligned, reason = self.reason is None, self._reason(verdict)
        inquiry = self.inquiry.continued(timeline, stamp, verdict, was_aligned, reason is None)
        reason = inquiry.fault or reason or (None if was_aligned else inquiry.doubt)
        found = verdict.estimate if reason is None and not was_aligned else None
        stepped = Progress(
            self.settings,
            paper,
            refiner.moved_on(stamp, aligned=reason is None) if refiner else None,
            inquiry,
            stamp,
            reason=reason,
            first_aligned=self.first_aligned or found,
            last_aligned=found or self.last_aligned,
        )
        return replace(stepped, pause_s=stepped._pause_s(verdict, timeline))

    def look_ahead(self, timeline: Timeline) -> tuple[Oba | None, Verdict, Notice | None]:
        """The estimates at the newest IMU sample, and the reason then. This is not kept."""
        paper = self.paper.advanced(timeline, timeline.now)
        oba = paper.solve(timeline.chain)
        if self.refiner:
            verdict = self.refiner.looked_ahead(timeline, most_steps=1 if self.reason else 3)
        else:
            verdict = paper_verdict.verdict(paper, oba, self.settings)
        reason = self.inquiry.fault or self._reason(verdict) or self.reason
        if reason and verdict.estimate and reason.code not in ("low_excitation", "starting"):
            # Such a reason leaves the model, and so its sigma, without a footing.
            is_tilt_sound = reason.code == "poor_fit"
            verdict = replace(
                verdict, estimate=verdict.estimate.doubted(heading_only=is_tilt_sound)
            )
        return oba, verdict, reason

    def _reason(self, verdict: Verdict) -> Notice | None:
        if verdict.objection:
            return verdict.objection
        limit_deg = self.settings.max_heading_sigma_deg * (1 if self.reason else _LOST_FACTOR)
        if verdict.heading_sigma_deg < limit_deg and (verdict.has_settled or not self.reason):
            return None
        return reasons.too_uncertain(verdict, self.settings)

    def _pause_s(self, verdict: Verdict, timeline: Timeline) -> float:
        """Steps come often only while the moment of alignment may be near."""
        if self.reason is None and self.refiner:
            return self.refiner.pause_s
        if self.reason is None:
            # Each tick redoes the samples since the last step.
            rate_hz = len(timeline.chain.covering(self.stamp - 1, self.stamp).stamp)
            return min(_SAMPLES_BETWEEN_STEPS / rate_hz, 60.0)
        if verdict.estimate is None and not self.refiner:
            began = self.paper.origin.stamp if self.paper.origin else -np.inf
            return float(np.clip(began + self.settings.window - self.stamp, _LONG_PAUSE_S, 3.0))
        if self.refiner and self.refiner.is_blind and self.settings.vehicle == "any":
            return _LONG_PAUSE_S + 1
        is_far = verdict.heading_sigma_deg > 4 * self.settings.max_heading_sigma_deg
        return (
            _LONG_PAUSE_S if verdict.estimate and (is_far or verdict.objection) else _SHORT_PAUSE_S
        )
