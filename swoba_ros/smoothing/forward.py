"""The forward pass: the aligner as it runs live, with each window kept as it is closed."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np

from swoba_ros.aligner import Aligner
from swoba_ros.assumptions.tuning import Integrity
from swoba_ros.diagnosis.observation import Effect
from swoba_ros.diagnosis.record import OF_EACH_SENSOR
from swoba_ros.messages.batch import Batch
from swoba_ros.messages.pipeline import Pipeline
from swoba_ros.refine import state
from swoba_ros.schedule.step import Step
from swoba_ros.settings import Settings
from swoba_ros.smoothing.spill import KeptSamples, Spill
from swoba_ros.smoothing.stretch import Stretch

_CHUNK_S = 30.0
# Enough to reach back past what the tests of integrity look at.
_STEPS_KEPT = 8


@dataclass(frozen=True)
class Kept:
    """A window on disk."""

    place: int
    start: float
    end: float
    # The first IMU stamp since the last break, and whether it goes on from the window before.
    unbroken_since: float
    is_continued: bool


@dataclass
class Run:
    """All of one run of the IMU's clock."""

    samples: KeptSamples
    windows: list[Kept] = field(default_factory=list)
    # The spans in which a sensor was named as faulty; and whether the whole set-up was.
    faulty: list[tuple[float, float]] = field(default_factory=list)
    is_miswired: bool = False


class ForwardPass(Pipeline):
    """Give each tick's samples to `keep`, and `finish` it."""

    def __init__(self, settings: Settings, spill: Spill) -> None:
        # The whole recording shows the heading better than a guess at its start.
        super().__init__(replace(settings, initial_yaw_deg=None), has_oba=False)
        self._spill = spill
        self.runs: dict[int, Run] = {}
        self._unkept: list[Batch] = []
        self._present: Aligner | None = None

    def new_aligner(self, run: int) -> Aligner:
        if self._present:
            self._present.runner.flush()
        kept = self.runs[run].samples if run in self.runs else self._new_samples()
        # What an earlier aligner made of this run rested on other transforms.
        self.runs[run] = Run(kept)
        self._present = aligner = Aligner(self.settings)
        aligner.runner.on_step = _Keeper(self.runs[run], self._spill).take
        return aligner

    def _new_samples(self) -> KeptSamples:
        return KeptSamples(self._spill, self.settings.time_offsets)

    def keep(self, tick: Batch) -> None:
        if not len(tick.imu):
            return
        if self._unkept:
            first = self._unkept[0]
            if tick.run != first.run or tick.imu.stamp[-1] > first.imu.stamp[0] + _CHUNK_S:
                self._spill_samples()
        self._unkept.append(tick)
        if tick.status.fault:
            _add_span(self.runs[tick.run].faulty, tick.imu.stamp[0], tick.imu.stamp[-1])

    def finish(self) -> None:
        if self._unkept:
            self._spill_samples()
        if self._present:
            self._present.runner.flush()

    def _spill_samples(self) -> None:
        self.runs[self._unkept[0].run].samples.add(Batch.joined(self._unkept))
        self._unkept = []


class _Keeper:
    def __init__(self, run: Run, spill: Spill) -> None:
        self._run, self._spill, self._stamp = run, spill, -np.inf
        # The recent steps that were aligned, for want of a closed window if that ends.
        self._aligned: deque[Step] = deque(maxlen=_STEPS_KEPT)
        # The last dispute. A window from before it must learn nothing from later ones.
        self._broken_at = -np.inf

    def take(self, step: Step, unbroken_since: float, is_last: bool) -> None:
        run, fitted, evidence = self._run, step.fitted, step.evidence
        if step.is_stopped:
            _add_span(run.faulty, max(self._stamp, unbroken_since), step.stamp)
        run.is_miswired = step.is_stopped and not any(
            evidence.known[pair].disagrees for pair in OF_EACH_SENSOR
        )
        self._stamp = step.stamp
        assert fitted and step.refiner
        is_spare = step.exclusion.retry_s > 0 and not fitted.sensors.uses_odometry
        if step.monitor.disputes or (step.has_jumped and is_spare):
            # With all that the tests looked at.
            _add_span(run.faulty, step.stamp - Integrity.SPAN_S, step.stamp)
            self._keep_what_came_before(step, unbroken_since)
            self._broken_at = step.stamp
            return
        if not (step.is_aligned or step.is_stopped or step.assessment.poor_fit):
            self._keep_what_came_before(step, unbroken_since)
        if step.has_jumped:
            # Odometry that is proved wrong was wrong all along. Otherwise a break ends the doubt.
            sound_until = self._broken_at if fitted.sensors.uses_odometry else -np.inf
            run.windows = [each for each in run.windows if each.end < sound_until]
        if step.is_aligned and not fitted.prior:
            self._aligned.append(step)
        is_closed = step.refiner.prior is not None and step.refiner.prior is not fitted.prior
        if (is_closed or is_last) and not (step.assessment.poor_fit or step.is_stopped):
            self._keep(step, unbroken_since)

    def _keep_what_came_before(self, step: Step, unbroken_since: float) -> None:
        """An alignment that ends before its search is closed stands on its own data."""
        since = step.stamp - Integrity.SPAN_S
        sound = [each for each in self._aligned if unbroken_since < each.stamp < since]
        if sound and not (self._run.windows and self._run.windows[-1].end >= sound[-1].stamp):
            self._keep(sound[-1], unbroken_since, prevails=True)
        self._aligned.clear()

    def _keep(self, step: Step, unbroken_since: float, prevails: bool = False) -> None:
        run, fitted = self._run, step.fitted
        if not (fitted and fitted.fit):
            return
        start, end = fitted.fit.trajectory.stamps[[0, -1]].tolist()
        # A late sample may have taken windows back, and a new search may overlap them.
        while run.windows and run.windows[-1].start >= start:
            run.windows.pop()
        is_continued = bool(fitted.prior and run.windows and run.windows[-1].end == start)
        is_continued &= not start < self._broken_at <= end
        place = self._spill.put(replace(self._stretch(step), prevails=prevails))
        run.windows.append(Kept(place, start, end, unbroken_since, is_continued))

    def _stretch(self, step: Step) -> Stretch:
        fitted, assessment = step.fitted, step.assessment
        assert fitted and fitted.fit and fitted.window
        assert assessment.estimate and assessment.refinement
        stretch = Stretch.of(
            fitted.fit, fitted.window, 1.0 if fitted.prior else fitted.fit.inflation
        )
        estimates = assessment.estimate, assessment.refinement.of_imu
        jacobians = state.base_attitude_jacobian(estimates[0].enu_from_base), np.eye(3, state.SIZE)
        doubt = [
            (estimate.covariance - jacobian @ stretch.end_covariance @ jacobian.T).diagonal()
            for estimate, jacobian in zip(estimates, jacobians, strict=True)
        ]
        is_doubted = step.evidence.has(Effect.HOLDS) or assessment.is_suspect
        return replace(
            stretch,
            doubt=np.maximum(doubt, 0) * (fitted.prior is None),
            is_trusted=step.is_aligned or not is_doubted,
        )


def _add_span(spans: list[tuple[float, float]], start: float, end: float) -> None:
    if spans and spans[-1][1] >= start - 1.0:
        start = min(spans.pop()[0], start)
    spans.append((start, end))
