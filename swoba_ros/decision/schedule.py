"""When the estimators step.

Steps fall on the data's own stamps, never on the caller's ticks, and a late sample takes back those
that it changes. So the result depends on the samples alone.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from swoba_ros.assumptions.sensor_model import SensorModel
from swoba_ros.assumptions.tuning import Confirming, Stepping
from swoba_ros.decision.step import Step
from swoba_ros.samples.intake import Piece
from swoba_ros.samples.timeline import Timeline
from swoba_ros.settings import Settings


class Schedule:
    """The steps that a late sample may yet take back, each with the pause that follows it."""

    def __init__(self, settings: Settings, sensors: SensorModel) -> None:
        self._settings, self._start = settings, Step.before_any(settings, sensors)
        self._steps = [(self._start, Stepping.SHORT_PAUSE_S)]

    @property
    def last(self) -> Step:
        return self._steps[-1][0]

    def go_back(self, piece: Piece, unaffected: float) -> None:
        """To the last step that these samples leave as it is."""
        if piece.after_rewind or piece.after_gap:
            start = self._start
            if not piece.after_rewind:
                # The attitude is lost, but not that it was once found.
                start = replace(start, decision=self.last.decision.lost())
            self._steps = [(start, Stepping.SHORT_PAUSE_S)]
        while len(self._steps) > 1 and self.last.stamp > unaffected:
            self._steps.pop()

    def next_stamp(self, timeline: Timeline) -> float | None:
        """When the next step falls, or None if the data do not reach that far yet."""
        last, pause_s = self._steps[-1]
        lead_s = last.refiner.lead_s if last.refiner else 0.0
        due = max(last.stamp, timeline.start) + pause_s
        ahead = timeline.epochs.between(due - lead_s, due - lead_s + Stepping.PATIENCE_S)
        if len(ahead):
            stamp = float(ahead.stamp[0] + lead_s)
            return stamp if stamp <= timeline.now else None
        return due + Stepping.PATIENCE_S if due + Stepping.PATIENCE_S < timeline.settled else None

    def keep(self, step: Step, timeline: Timeline) -> None:
        self._steps.append((step, self._pause_s(step, timeline)))
        while self._steps[1][0].stamp < timeline.settled and len(self._steps) > 2:
            del self._steps[0]

    def _pause_s(self, step: Step, timeline: Timeline) -> float:
        """Steps come often only while the moment of alignment may be near."""
        settings, refiner, assessment = self._settings, step.refiner, step.assessment
        if step.is_aligned and refiner:
            return refiner.pause_s
        if step.is_aligned:
            rate_hz = len(timeline.chain.covering(step.stamp - 1, step.stamp))
            return min(Stepping.SAMPLES_BETWEEN_STEPS / rate_hz, 60.0)
        candidate = step.confirmation.candidate
        if candidate and candidate.stamp == step.stamp:
            return Confirming.SHORTEST_S
        if assessment.estimate is None and not refiner:
            until_full_s = step.paper.attitude.first_stamp + settings.window - step.stamp
            return float(np.clip(until_full_s, Stepping.LONG_PAUSE_S, 3.0))
        if refiner and refiner.is_unobservable and not refiner.is_on_wheels:
            return Stepping.LONGEST_PAUSE_S
        is_far = assessment.heading_sigma_deg > Stepping.FAR_FACTOR * settings.max_heading_sigma_deg
        if assessment.estimate and (is_far or assessment.objection):
            return Stepping.LONG_PAUSE_S
        return Stepping.SHORT_PAUSE_S
