"""Which mistakes are proven, suspected or ruled out so far."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from swoba_ros.diagnosis import gravity, mistakes, track
from swoba_ros.diagnosis.finding import Finding, Outcome
from swoba_ros.diagnosis.trials import SPAN_S, Trials
from swoba_ros.result import Notice
from swoba_ros.samples.timeline import Timeline
from swoba_ros.settings import Settings
from swoba_ros.verdict import Verdict

_PAUSE_S = 2.5
_PAUSE_IN_DOUBT_S = 0.75
_PAUSE_WHEN_PROVEN_S = 5.0


@dataclass(frozen=True)
class Inquiry:
    settings: Settings
    stamp: float = -np.inf
    # A fault stands until the data speak against it, as a straight road hides most of them again.
    proven: Finding | None = None
    gravity_fault: Notice | None = None
    # Holds back a new alignment, but does not end one.
    doubt: Notice | None = None
    cleared: frozenset[Notice] = frozenset()

    @property
    def fault(self) -> Notice | None:
        return self.gravity_fault or (self.proven.mistake if self.proven else None)

    def continued(
        self, timeline: Timeline, stamp: float, verdict: Verdict, urgent: bool
    ) -> Inquiry:
        """With the latest data examined, if it is time. It is urgent just before an alignment."""
        pause_s = _PAUSE_S if not urgent else _PAUSE_IN_DOUBT_S if self.doubt else 0.0
        if stamp - self.stamp < (_PAUSE_WHEN_PROVEN_S if self.proven else pause_s):
            return self
        gravity_fault = gravity.fault(timeline.chain, stamp)
        if gravity_fault:
            return replace(self, stamp=stamp, gravity_fault=gravity_fault)

        offset = (
            verdict.refinement.sensors.time_offset - self.settings.gnss_time_offset
            if verdict.refinement
            else 0.0
        )
        trials = Trials(timeline, stamp, self.settings, offset)
        upside_down = bool(verdict.estimate and verdict.estimate.enu_from_base[2, 2] < -0.8)
        findings = self._from_the_track(timeline, stamp)
        if not any(finding.outcome is Outcome.PROVEN for finding in findings):
            findings += self._from_trials(trials, verdict.is_strained, urgent, upside_down)

        def those(*outcomes: Outcome) -> list[Finding]:
            return [finding for finding in findings if finding.outcome in outcomes]

        candidates = those(Outcome.PROVEN)
        if self.proven and self._still_stands(
            self.proven, those(Outcome.CLEARED, Outcome.REFUTED), trials
        ):
            candidates.append(self.proven)
        proven = min(candidates, key=lambda finding: finding.cost, default=None)
        cleared = self.cleared.union(f.mistake for f in those(Outcome.CLEARED) if not proven)
        doubt = next((mistakes.suspected(f.mistake) for f in those(Outcome.SUSPECTED)), None)
        if upside_down and mistakes.ACCEL_NEGATED not in cleared:
            doubt = doubt or mistakes.UPSIDE_DOWN
        return Inquiry(self.settings, stamp, proven, None, doubt, cleared)

    def _from_the_track(self, timeline: Timeline, stamp: float) -> list[Finding]:
        if {mistakes.VELOCITY_NED, mistakes.VELOCITY_IN_BODY_FRAME} <= self.cleared:
            return []
        epochs = timeline.epochs.between(stamp - SPAN_S, stamp)
        return track.findings(epochs, timeline.fixes, timeline.chain)

    def _from_trials(
        self, trials: Trials, is_strained: bool, urgent: bool, upside_down: bool
    ) -> list[Finding]:
        troubled = is_strained or self.proven is not None
        mirror = mistakes.ACCEL_NEGATED if upside_down else mistakes.VELOCITY_NED
        found = [
            trials.mirror(mirror) if troubled or mirror not in self.cleared else None,
            trials.gyro_units() if troubled and mistakes.GYRO_UNITS not in self.cleared else None,
            trials.body_frame()
            if (troubled or urgent) and mistakes.VELOCITY_IN_BODY_FRAME not in self.cleared
            else None,
            trials.clock() if troubled or urgent else None,
        ]
        return list(filter(None, found))

    @staticmethod
    def _still_stands(proven: Finding, against: list[Finding], trials: Trials) -> bool:
        if proven.mistake.code == "clock_offset":
            return not trials.fits_as_given()
        return all(finding.mistake != proven.mistake for finding in against)
