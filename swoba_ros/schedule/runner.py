"""Running the method over the samples as they come, and saying how things stand between steps."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from swoba_ros.assumptions.sensor_model import SensorModel
from swoba_ros.assumptions.tuning import Timing, Windows
from swoba_ros.decision import reasons
from swoba_ros.diagnosis.observation import Effect
from swoba_ros.foreknowledge.known_heading import NEEDS_REFINE, GivenHeading
from swoba_ros.oba import consistency
from swoba_ros.oba.checkpoints import Checkpoints
from swoba_ros.oba.paper_estimator import PaperEstimator
from swoba_ros.result import Assessment, Notice, Oba, Result
from swoba_ros.samples.intake import Intake
from swoba_ros.samples.timeline import Timeline
from swoba_ros.schedule.pacing import Method
from swoba_ros.schedule.step import Step
from swoba_ros.schedule.steps import Schedule
from swoba_ros.settings import Settings

# Of a stream of them, enough for a step that falls some seconds back.
_HEADINGS_KEPT = 100


class Runner:
    def __init__(self, settings: Settings, sensors: SensorModel, method: Method) -> None:
        self._settings, self._sensors, self._method = settings, sensors, method
        self._unused: Counter[str] = Counter()
        self.intake = Intake(settings, self._unused)
        self.timeline = Timeline(settings, sensors, self._unused)
        self._schedule = Schedule(settings, sensors, method)
        self._paper = Checkpoints(PaperEstimator.before_any(sensors, settings.window))
        # For a smoother: called with each step that is kept, the first IMU stamp since the last
        # break, and whether the next break follows.
        self.on_step: Callable[[Step, float, bool], None] | None = None
        # Whether any result may have `oba`, for which the paper's sums must take every sample in.
        self.has_oba = True
        # Why a memory was not taken up at all.
        self.memory_notice: Notice | None = None
        self._first_stamp = -math.inf
        self._headings: deque[GivenHeading] = deque(maxlen=_HEADINGS_KEPT)

    @property
    def last_step(self) -> Step:
        return self._schedule.last

    @property
    def has_memory(self) -> bool:
        """Whether it began with one, and that has not been overruled."""
        return bool((refiner := self.last_step.refiner) and refiner.sensors.memory)

    def add_heading(self, heading: GivenHeading) -> None:
        self._headings.append(heading)
        self._schedule.news_at = np.fmax(heading.stamp, self.timeline.now + 1e-6)

    def heading_at(self, stamp: float) -> GivenHeading | None:
        """The last that was given for no later than this."""
        for index, heading in enumerate(list(self._headings)):
            if math.isnan(heading.stamp) and math.isfinite(self._first_stamp):
                self._headings[index] = replace(heading, stamp=self._first_stamp)
        return next((each for each in reversed(self._headings) if not each.stamp > stamp), None)

    def heading_to_hand_on(self, is_jump: bool) -> GivenHeading | None:
        """For an aligner that takes over these samples, or those after a jump of the clock."""
        heading = self.last_step.heading.handed_on(self.heading_at(math.inf), self.timeline)
        has_begun = math.isfinite(self.timeline.now)
        return heading.after_a_jump(self.timeline) if heading and is_jump and has_begun else heading

    def _jump(self) -> None:
        """Before the timeline starts again. Headings that were given for after it stay."""
        self.flush()
        self._paper = Checkpoints(PaperEstimator.before_any(self._sensors, self._settings.window))
        first, last = self.timeline.start - 1.0, self.timeline.now + Timing.JUMP_S
        later = [h for h in self._headings if math.isfinite(h.stamp) and not first < h.stamp < last]
        for each in later:
            self._headings.remove(each)
        kept = filter(None, [self.heading_to_hand_on(is_jump=True), *later])
        self._headings = deque(kept, _HEADINGS_KEPT)
        self._first_stamp = -math.inf

    def tick(self, with_oba: bool = True) -> Result:
        """As `results`, on a robot: fits are fewer, and are left to `catch_up`."""
        list(self.advance((), is_live=True))
        return self._latest(with_oba=with_oba)

    @property
    def is_behind(self) -> bool:
        return self._schedule.pacer.is_behind

    def catch_up(self) -> Result:
        """After one more fit or round of trials, of those that `tick` has left."""
        self._schedule.pacer.allow(self.timeline.settled, one_part=True)
        self._step_up_to(self.timeline.now)
        return self._latest()

    def results(self, ticks: Sequence[float], is_thorough: bool = True) -> Iterator[Result]:
        """Use all that was added: a result as of each of these IMU stamps, and of the last.

        Only the last can be thorough: fitted up to its very stamp, and with `oba`.
        """
        yield from self.advance(ticks)
        yield self._latest(is_thorough, with_oba=is_thorough)

    def advance(self, ticks: Sequence[float], is_live: bool = False) -> Iterator[Result]:
        """Use all that was added, with a result at each tick."""
        timeline, waiting = self.timeline, deque(ticks)
        # Screen the samples, and integrate them.
        for piece in self.intake.screened(timeline.now):
            if piece.after_gap or piece.after_rewind:
                self._jump()
            unaffected = timeline.integrate(piece)
            if not math.isfinite(self._first_stamp):
                self._first_stamp = timeline.start
            self._schedule.go_back(piece, unaffected)
            self._paper.go_back(unaffected)
            self._schedule.pacer.allow(timeline.settled if is_live else math.inf)
            while waiting and waiting[0] <= timeline.now:
                yield from self._at_ticks(waiting)
            self._step_up_to(timeline.now)
            # While nobody asks for the paper's result, it is advanced in strides.
            if self.has_oba and timeline.settled > self._paper.stamp + Windows.TRACKING_S:
                self._paper.at(timeline, timeline.settled)
        timeline.bound_queues()
        for _ in waiting:
            yield self._latest()

    def _step_up_to(self, now: float) -> None:
        for step in self._schedule.steps_up_to(self.timeline, now):
            if self.on_step:
                self.on_step(step, self.timeline.start, False)

    def flush(self) -> None:
        """Give `on_step` a step at the newest IMU sample."""
        last, now = self._schedule.last, self.timeline.now
        if self.on_step and len(self.timeline.epochs):
            *_, step = [last] if now < last.stamp + 1e-3 else self._method(last, now)
            assert step
            self.on_step(step, self.timeline.start, True)

    def by_the_paper(self, stamp: float) -> tuple[Assessment, Oba | None]:
        paper = self._paper.at(self.timeline, stamp)
        oba = paper.solve(self.timeline.chain)
        if self._settings.refine:
            return Assessment(), oba
        return consistency.assess(paper, oba, self._settings), oba

    def _at_ticks(self, ticks: deque[float]) -> Iterator[Result]:
        """At the first, and at all that rest on the same step: many at once are far quicker."""
        timeline, schedule, stamps = self.timeline, self._schedule, [ticks.popleft()]
        self._step_up_to(stamps[0])
        step = self._standing(stamps[0])
        while ticks and ticks[0] <= timeline.now and schedule.stands(step, timeline, ticks[0]):
            stamps.append(ticks.popleft())
        for now, assessment in zip(stamps, step.carried(stamps, timeline), strict=True):
            yield self._result(now, step, assessment)

    def _latest(self, is_thorough: bool = False, with_oba: bool = False) -> Result:
        now = self.timeline.now
        step = self._standing(now, is_thorough)
        return self._result(now, step, step.carried([now], self.timeline)[0], with_oba)

    def _standing(self, now: float, is_thorough: bool = False) -> Step:
        last = self._schedule.last
        return self._schedule.renewed(self.timeline, now, is_thorough) if last.refiner else last

    def _result(
        self, now: float, last: Step, assessment: Assessment, with_oba: bool = False
    ) -> Result:
        """From a step, and its assessment as carried on to `now`. This is not kept."""
        timeline, kept = self.timeline, self._schedule.last.decision
        result = partial(
            Result,
            first_aligned=kept.first_aligned,
            last_aligned=kept.last_aligned,
            unused=dict(self._unused),
        )
        if reason := reasons.waiting(timeline, now, self._settings, self._sensors):
            return result("waiting", kept.first(Effect.STOPS) or reason)
        oba = None
        if not last.refiner:
            assessment, oba = self.by_the_paper(now)
        elif with_oba and self.has_oba:
            _, oba = self.by_the_paper(now)
        reason, current = last.decision.for_now(assessment)
        mistake, outage = last.decision.first(Effect.STOPS), reasons.outage(timeline, now)
        if reason and not mistake:
            reason = outage or reason
        warnings = (
            # Fixes that are frozen are not used, which is no outage.
            None if mistake and mistake.code == "fix_frozen" else outage,
            *reasons.warnings(timeline, now, self.intake.corrupt_stamps, is_aligned=not reason),
            *last.decision.warnings(is_aligned=not reason),
            NEEDS_REFINE if self._headings and not last.refiner else last.heading.notice,
            last.recall.notice or self.memory_notice,
        )
        return result(
            state="aligning" if reason else "aligned",
            reason=reason,
            warnings=tuple(filter(None, warnings)),
            current=current,
            refinement=assessment.refinement,
            oba=oba,
            test_ratios=last.monitor.ratios,
            checks=last.evidence.checks,
            retractions=last.heading.retractions,
        )
