"""The forward pass: the aligner as it runs live, with each window kept as it is closed."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from swoba_ros.estimation import state
from swoba_ros.estimation.warm_start.given_heading import GivenHeading
from swoba_ros.findings import Effect, objection
from swoba_ros.inputs.buffer.timeline import Timeline
from swoba_ros.inputs.samples import Batch
from swoba_ros.monitoring.diagnosis.record import OF_EACH_SENSOR
from swoba_ros.navigation.datum import Datum
from swoba_ros.outputs.smoothing.spill import KeptSamples, Spill
from swoba_ros.outputs.smoothing.stretch import Stretch
from swoba_ros.pipeline import Pipeline
from swoba_ros.result import Result
from swoba_ros.settings import Settings
from swoba_ros.step import Step
from swoba_ros.tuning import Integrity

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
    """It keeps the samples that it uses, and so takes about a minute of them at a time."""

    def __init__(self, settings: Settings, spill: Spill) -> None:
        self._spill = spill
        self.runs: dict[int, Run] = {}
        # The whole recording shows the heading better than a guess at its start.
        super().__init__(replace(settings, initial_yaw_deg=None), has_oba=False)

    def _begin(self, run: int, heading: GivenHeading | None, datum: Datum | None = None) -> None:
        super()._begin(run, heading, datum)
        none = KeptSamples(self._spill, self.settings.time_offsets)
        # What an earlier aligner made of this run rested on other transforms.
        self.runs[run] = Run(self.runs[run].samples if run in self.runs else none)
        self.aligner.on_step = _Keeper(self.runs[run], self._spill, self.aligner.timeline).take

    def use(
        self, ticks: Sequence[Batch], is_thorough: bool = True, with_oba: bool = True
    ) -> list[Result]:
        results = super().use(ticks, is_thorough, with_oba)
        run = self.runs[ticks[0].run]
        run.samples.add(Batch.joined(ticks))
        for tick in ticks:
            if len(tick.imu) and objection(tick.findings):
                _add_span(run.faulty, tick.imu.stamp[0], tick.imu.stamp[-1])
        return results


class _Keeper:
    def __init__(self, run: Run, spill: Spill, timeline: Timeline) -> None:
        self._run, self._spill, self._timeline, self._stamp = run, spill, timeline, -np.inf
        # The recent steps that were aligned, for want of a closed window if that ends.
        self._aligned: deque[Step] = deque(maxlen=_STEPS_KEPT)
        # The last dispute. A window from before it must learn nothing from later ones.
        self._broken_at = -np.inf

    def take(self, step: Step, is_last: bool) -> None:
        run, fitted, record = self._run, step.fitted, step.record
        if step.is_stopped:
            _add_span(run.faulty, max(self._stamp, self._timeline.start), step.stamp)
        run.is_miswired = step.is_stopped and not any(
            record.known[pair].disagrees for pair in OF_EACH_SENSOR
        )
        self._stamp = step.stamp
        assert fitted and step.refiner
        is_spare = step.exclusion.retry_s > 0 and not fitted.sensors.uses_odometry
        if step.monitor.disputes or (step.has_jumped and is_spare):
            # With all that the tests looked at.
            _add_span(run.faulty, step.stamp - Integrity.SPAN_S, step.stamp)
            self._keep_what_came_before(step)
            self._broken_at = step.stamp
            return
        if not (step.is_aligned or step.is_stopped or step.assessment.poor_fit):
            self._keep_what_came_before(step)
        if step.has_jumped:
            # Odometry that is proved wrong was wrong all along. Otherwise a break ends the doubt.
            sound_until = self._broken_at if fitted.sensors.uses_odometry else -np.inf
            run.windows = [each for each in run.windows if each.end < sound_until]
        if step.is_aligned and not fitted.prior:
            self._aligned.append(step)
        is_closed = step.refiner.prior is not None and step.refiner.prior is not fitted.prior
        if (is_closed or is_last) and not (step.assessment.poor_fit or step.is_stopped):
            self._keep(step)

    def _keep_what_came_before(self, step: Step) -> None:
        """An alignment that ends before its search is closed stands on its own data."""
        since = step.stamp - Integrity.SPAN_S
        sound = [each for each in self._aligned if self._timeline.start < each.stamp < since]
        if sound and not (self._run.windows and self._run.windows[-1].end >= sound[-1].stamp):
            self._keep(sound[-1], prevails=True)
        self._aligned.clear()

    def _keep(self, step: Step, prevails: bool = False) -> None:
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
        run.windows.append(Kept(place, start, end, self._timeline.start, is_continued))

    def _stretch(self, step: Step) -> Stretch:
        fitted, assessment = step.fitted, step.assessment
        assert fitted and fitted.fit and fitted.window
        assert assessment.estimate and assessment.refinement
        stretch = Stretch.of(
            fitted.fit, fitted.window, 1.0 if fitted.prior else fitted.fit.inflation
        )
        estimates = assessment.estimate, assessment.refinement.of_imu
        of_base = state.base_attitude_jacobian(estimates[0].enu_from_base, fitted.sensors.free_axes)
        jacobians = of_base, np.eye(3, state.SIZE)
        doubt = [
            (estimate.covariance - jacobian @ stretch.end_covariance @ jacobian.T).diagonal()
            for estimate, jacobian in zip(estimates, jacobians, strict=True)
        ]
        is_doubted = step.record.that(Effect.HOLDS) or assessment.is_suspect
        return replace(
            stretch,
            doubt=np.maximum(doubt, 0) * (fitted.prior is None),
            is_trusted=step.is_aligned or not is_doubted,
        )


def _add_span(spans: list[tuple[float, float]], start: float, end: float) -> None:
    if spans and spans[-1][1] >= start - 1.0:
        start = min(spans.pop()[0], start)
    spans.append((start, end))
