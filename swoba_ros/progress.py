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
from swoba_ros.refine.refiner import TRACKING_WINDOW_S, Refiner
from swoba_ros.result import Estimate, Notice, Oba
from swoba_ros.samples.timeline import Timeline
from swoba_ros.sensors import SensorModel
from swoba_ros.settings import Settings
from swoba_ros.verdict import Verdict

# An alignment stands until its sigma is this many times the limit.
_LOST_FACTOR = 2.5
# A step waits this long for an epoch to fall on.
_PATIENCE_S = 1.5


@dataclass(frozen=True)
class Progress:
    settings: Settings
    paper: PaperEstimator
    refiner: Refiner | None
    inquiry: Inquiry
    stamp: float = -np.inf
    pause_s: float = 0.0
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
            Inquiry(settings),
        )

    def next_stamp(self, timeline: Timeline) -> float | None:
        """When the next step falls, or None if the data do not reach that far yet."""
        lead_s = self.refiner.lead_s if self.refiner else 0.0
        due = max(self.stamp, timeline.start) + self.pause_s
        ahead = timeline.epochs.between(due - lead_s, due - lead_s + _PATIENCE_S)
        ahead = ahead[ahead.stamp + lead_s > self.stamp]
        if len(ahead):
            return (
                float(ahead.stamp[0] + lead_s) if ahead.stamp[0] + lead_s <= timeline.now else None
            )
        return due + _PATIENCE_S if due + _PATIENCE_S < timeline.settled else None

    def stepped(self, timeline: Timeline, stamp: float) -> Progress:
        paper = self.paper.advanced(timeline, stamp)
        if self.refiner:
            refiner = self.refiner.fitted(timeline, stamp, most_steps=6, second_guess=True)
            verdict = refiner.verdict
        else:
            verdict = paper_verdict.verdict(paper, paper.solve(timeline.chain), self.settings)
        reason = self._reason(verdict)
        inquiry = self.inquiry.continued(
            timeline, stamp, verdict, urgent=bool(self.reason and not reason)
        )
        reason = inquiry.fault or reason or (inquiry.doubt if self.reason else None)
        new = verdict.estimate if self.reason and not reason else None
        moved = refiner.moved_on(stamp, aligned=not reason) if self.refiner else None
        return replace(
            self,
            paper=paper,
            refiner=moved,
            inquiry=inquiry,
            stamp=stamp,
            pause_s=_pause_s(verdict, reason, moved, self.settings),
            reason=reason,
            first_aligned=self.first_aligned or new,
            last_aligned=new or self.last_aligned,
        )

    def look_ahead(self, timeline: Timeline) -> tuple[Oba | None, Verdict, Notice | None]:
        """The estimates at the newest IMU sample, and the reason then. This is not kept."""
        paper = self.paper.advanced(timeline, timeline.now)
        oba = paper.solve(timeline.chain)
        if self.refiner:
            verdict = self.refiner.fitted(
                timeline, timeline.now, most_steps=1 if self.reason else 3
            ).verdict
        else:
            verdict = paper_verdict.verdict(paper, oba, self.settings)
        return oba, verdict, self.reason or self._reason(verdict)

    def _reason(self, verdict: Verdict) -> Notice | None:
        if verdict.objection:
            return verdict.objection
        limit_deg = self.settings.max_heading_sigma_deg * (1 if self.reason else _LOST_FACTOR)
        if verdict.heading_sigma_deg < limit_deg and (verdict.has_settled or not self.reason):
            return None
        return reasons.too_uncertain(verdict, self.settings)


def _pause_s(
    verdict: Verdict, reason: Notice | None, refiner: Refiner | None, settings: Settings
) -> float:
    """Steps come often only while the moment of alignment may be near."""
    if reason:
        if verdict.estimate is None:
            return 0.35 if refiner else min(0.95, settings.window)
        excess = verdict.heading_sigma_deg / settings.max_heading_sigma_deg
        return 0.35 if excess < 4 and not verdict.objection else 0.95
    if refiner and not refiner.prior:
        return 1.95
    if refiner is None:
        return 2 * TRACKING_WINDOW_S
    return TRACKING_WINDOW_S - (
        refiner.trajectory.length_s if refiner and refiner.trajectory else 0
    )
