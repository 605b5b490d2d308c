"""Which mistakes are proven, suspected or ruled out so far."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from swoba_ros.assumptions.sensor_model import SensorModel
from swoba_ros.assumptions.tuning import Diagnosis
from swoba_ros.diagnosis import gravity, mistakes, velocity_frame
from swoba_ros.diagnosis.finding import Finding, Outcome
from swoba_ros.diagnosis.trials import Trials
from swoba_ros.oba.consistency import WORSE_THAN_STATED
from swoba_ros.result import Assessment, Notice
from swoba_ros.samples.timeline import Timeline
from swoba_ros.settings import Settings

_FRAMES = {mistakes.VELOCITY_NED, mistakes.VELOCITY_IN_BODY_FRAME}


@dataclass(frozen=True)
class Inquiry:
    settings: Settings
    sensors: SensorModel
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
        self,
        timeline: Timeline,
        stamp: float,
        assessment: Assessment,
        was_aligned: bool,
        would_align: bool,
    ) -> Inquiry:
        """With the latest data examined, if it is time. It always is just before an alignment."""
        is_urgent = would_align and not was_aligned
        if self.proven:
            pause_s = Diagnosis.PAUSE_WHEN_PROVEN_S
        elif is_urgent:
            pause_s = Diagnosis.PAUSE_IN_DOUBT_S if self.doubt else 0.0
        else:
            pause_s = (
                Diagnosis.PAUSE_WHEN_ALIGNED_S
                if would_align and stamp > timeline.start + 30
                else Diagnosis.PAUSE_S
            )
        if stamp - self.stamp < pause_s:
            return self
        if gravity_fault := gravity.fault(timeline.chain, stamp):
            return replace(self, stamp=stamp, gravity_fault=gravity_fault)

        trials = Trials(timeline, stamp, self.settings, self.sensors, assessment)
        upside_down = gravity.is_upside_down(timeline.chain, stamp, self.sensors.base_from_imu)
        findings = self._from_the_track(timeline, stamp)
        could_prove = stamp > timeline.start + Diagnosis.SHORTEST_PROOF_S
        if not _those(findings, Outcome.PROVEN) and (could_prove or is_urgent):
            troubled = assessment.is_suspect or self.proven is not None
            findings += self._from_trials(
                trials, upside_down, troubled, is_urgent or not would_align
            )

        candidates = _those(findings, Outcome.PROVEN)
        if self.proven and _still_stands(self.proven, findings, trials):
            candidates.append(self.proven)
        proven = min(candidates, key=lambda finding: finding.cost, default=None)
        cleared = self.cleared.union(
            f.mistake for f in _those(findings, Outcome.CLEARED) if not proven
        )

        doubts = [mistakes.suspected(f.mistake) for f in _those(findings, Outcome.SUSPECTED)]
        if upside_down and mistakes.ACCEL_NEGATED not in cleared:
            doubts.append(mistakes.UPSIDE_DOWN)
        recent = timeline.epochs.between(stamp - Diagnosis.SPAN_S, stamp)
        if (
            is_urgent
            and not cleared >= _FRAMES
            and velocity_frame.will_soon_tell(recent, timeline.track)
        ):
            doubts.append(mistakes.SHORT_TRACK)
        # The paper's first few windows fit whatever the sensors are like.
        if is_urgent and not self.settings.refine and trials.contradict_the_assessment():
            doubts.append(WORSE_THAN_STATED)
        return Inquiry(
            self.settings, self.sensors, stamp, proven, None, next(iter(doubts), None), cleared
        )

    def _from_the_track(self, timeline: Timeline, stamp: float) -> list[Finding]:
        if self.cleared >= _FRAMES:
            return []
        epochs = timeline.epochs.between(stamp - Diagnosis.SPAN_S, stamp)
        return velocity_frame.findings(epochs, timeline.track, timeline.chain)

    def _from_trials(
        self, trials: Trials, upside_down: bool, troubled: bool, unaligned: bool
    ) -> list[Finding]:
        mirror = mistakes.ACCEL_NEGATED if upside_down else mistakes.VELOCITY_NED
        found = []
        if troubled or mirror not in self.cleared:
            found.append(trials.mirror(mirror))
        if troubled and mistakes.GYRO_UNITS not in self.cleared:
            found.append(trials.gyro_units())
        if mistakes.VELOCITY_IN_BODY_FRAME not in self.cleared:
            found.append(trials.body_frame())
        if troubled or unaligned:
            found.append(trials.clock())
        return list(filter(None, found))


def _those(findings: list[Finding], *outcomes: Outcome) -> list[Finding]:
    return [finding for finding in findings if finding.outcome in outcomes]


def _still_stands(proven: Finding, findings: list[Finding], trials: Trials) -> bool:
    if proven.mistake.code == "clock_offset":
        return not trials.fits_as_given()
    against = _those(findings, Outcome.CLEARED, Outcome.REFUTED)
    return all(finding.mistake != proven.mistake for finding in against)
