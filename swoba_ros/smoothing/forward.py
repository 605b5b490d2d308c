"""The forward pass: the aligner as it runs live, with each window kept as it is closed."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np

from swoba_ros.aligner import Aligner
from swoba_ros.assumptions.tuning import Integrity
from swoba_ros.decision.step import Step
from swoba_ros.messages.batch import Batch
from swoba_ros.messages.pipeline import Pipeline
from swoba_ros.refine import state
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
        super().__init__(settings)
        self._spill = spill
        self.runs: dict[int, Run] = {}
        self._unkept: list[Batch] = []
        self._present: Aligner | None = None

    def new_aligner(self, run: int) -> Aligner:
        if self._present:
            self._present.flush()
        kept = self.runs[run].samples if run in self.runs else self._new_samples()
        # What an earlier aligner made of this run rested on other transforms.
        self.runs[run] = Run(kept)
        self._present = aligner = Aligner(self.settings)
        aligner.on_step = _Keeper(self.runs[run], self._spill).take
        return aligner

    def _new_samples(self) -> KeptSamples:
        return KeptSamples(self._spill, self.settings.gnss_time_offset)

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
            self._present.flush()

    def _spill_samples(self) -> None:
        self.runs[self._unkept[0].run].samples.add(Batch.joined(self._unkept))
        self._unkept = []


class _Keeper:
    def __init__(self, run: Run, spill: Spill) -> None:
        self._run, self._spill, self._stamp = run, spill, -np.inf
        # The recent steps that were aligned, for want of a closed window if a dispute comes.
        self._aligned: deque[Step] = deque(maxlen=_STEPS_KEPT)
        # The last dispute. A window from before it must learn nothing from later ones.
        self._broken_at = -np.inf

    def take(self, step: Step, unbroken_since: float, is_last: bool) -> None:
        run, fitted, inquiry = self._run, step.fitted, step.inquiry
        if step.decision.veto:
            _add_span(run.faulty, max(self._stamp, unbroken_since), step.stamp)
        run.is_miswired = bool(step.decision.veto) and not (inquiry.of_imu or inquiry.is_blind)
        self._stamp = step.stamp
        assert fitted and step.refiner
        wheels = step.wheels
        if step.monitor.disputes or (wheels.has_moved_the_heading and wheels.may_be_right):
            self._leave_out(step, unbroken_since)
            return
        if wheels.has_moved_the_heading:
            # Odometry that is proved wrong was wrong all along. Otherwise a break ends the doubt.
            sound_until = -np.inf if wheels.fault else self._broken_at
            run.windows = [each for each in run.windows if each.end < sound_until]
        if step.is_aligned and not fitted.prior:
            self._aligned.append(step)
        is_closed = step.refiner.prior is not None and step.refiner.prior is not fitted.prior
        if (is_closed or is_last) and not (step.assessment.objection or step.decision.veto):
            self._keep(step, unbroken_since)

    def _leave_out(self, step: Step, unbroken_since: float) -> None:
        """With all that the tests looked at. What came before stands on its own data."""
        since = step.stamp - Integrity.SPAN_S
        _add_span(self._run.faulty, since, step.stamp)
        sound = [each for each in self._aligned if unbroken_since < each.stamp < since]
        if sound and not (self._run.windows and self._run.windows[-1].end >= sound[-1].stamp):
            self._keep(sound[-1], unbroken_since)
        self._aligned.clear()
        self._broken_at = step.stamp

    def _keep(self, step: Step, unbroken_since: float) -> None:
        run, fitted = self._run, step.fitted
        if not (fitted and fitted.fit):
            return
        start, end = fitted.fit.trajectory.stamps[[0, -1]].tolist()
        # A late sample may have taken windows back, and a new search may overlap them.
        while run.windows and run.windows[-1].start >= start:
            run.windows.pop()
        is_continued = bool(fitted.prior and run.windows and run.windows[-1].end == start)
        is_continued &= not start < self._broken_at <= end
        place = self._spill.put(self._stretch(step))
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
        is_doubted = step.inquiry.doubt or step.wheels.doubt or assessment.is_suspect
        return replace(
            stretch,
            doubt=np.maximum(doubt, 0) * (fitted.prior is None),
            is_trusted=step.is_aligned or not is_doubted,
        )


def _add_span(spans: list[tuple[float, float]], start: float, end: float) -> None:
    if spans and spans[-1][1] >= start - 1.0:
        start = min(spans.pop()[0], start)
    spans.append((start, end))
