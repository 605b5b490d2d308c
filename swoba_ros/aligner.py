"""The aligner: samples in, attitude out."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from swoba_ros.assumptions.sensor_model import SensorModel
from swoba_ros.assumptions.tuning import Stepping
from swoba_ros.decision import reasons
from swoba_ros.decision.schedule import Schedule
from swoba_ros.decision.step import Step
from swoba_ros.diagnosis.inquiry import Occasion
from swoba_ros.oba import consistency
from swoba_ros.oba.checkpoints import Checkpoints
from swoba_ros.oba.paper_estimator import PaperEstimator
from swoba_ros.result import Assessment, Oba, Result
from swoba_ros.samples.intake import Intake
from swoba_ros.samples.kinds import FixSamples, ImuSamples, OdometrySamples, VelocitySamples
from swoba_ros.samples.timeline import Timeline
from swoba_ros.settings import Settings

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class Aligner:
    """Finds roll, pitch and heading from a raw IMU and one GNSS antenna, and odometry if any.

    Each `add_` method takes one sample, or arrays of many. Stamps are in seconds.
    """

    def __init__(self, settings: Settings | None = None) -> None:
        self._settings = settings = settings or Settings()
        self._sensors = sensors = SensorModel.from_settings(settings)
        self._unused: Counter[str] = Counter()
        self._intake = Intake(settings, self._unused)
        self._timeline = Timeline(settings, sensors, self._unused)
        self._schedule = Schedule(settings, sensors, self._step)
        self._paper = Checkpoints(PaperEstimator.before_any(sensors, settings.window))
        # For a smoother, and not public: called with each step that is kept, the first IMU stamp
        # since the last break, and whether the next break follows.
        self.on_step: Callable[[Step, float, bool], None] | None = None

    def add_imu(self, stamp: ArrayLike, angular_rate: ArrayLike, specific_force: ArrayLike) -> None:
        """Readings in the IMU's axes: rad/s, and m/s^2 with +9.8 upward at rest."""
        self._intake.add(ImuSamples, stamp, angular_rate, specific_force)

    def add_velocity(
        self, stamp: ArrayLike, velocity_enu: ArrayLike, sigma: ArrayLike | None = None
    ) -> None:
        """The antenna's velocity and its sigma on each axis, in m/s. NaN up: not measured."""
        self._intake.add(VelocitySamples, stamp, velocity_enu, sigma)

    def add_fix(
        self,
        stamp: ArrayLike,
        latitude_deg: ArrayLike,
        longitude_deg: ArrayLike,
        altitude: ArrayLike,
        sigma: ArrayLike | None = None,
    ) -> None:
        """The antenna's place, and its sigma east, north and up in metres."""
        self._intake.add(FixSamples, stamp, latitude_deg, longitude_deg, altitude, sigma)

    def add_odometry(
        self,
        stamp: ArrayLike,
        velocity_base: ArrayLike,
        yaw_rate: ArrayLike | None = None,
        sigma: ArrayLike | None = None,
    ) -> None:
        """Along `base_frame`'s own axes, so [v, 0, 0] on wheels. NaN: not measured."""
        self._intake.add(OdometrySamples, stamp, velocity_base, yaw_rate, sigma)

    def update(self) -> Result:
        """Use all that was added, in stamp order, and say how things stand."""
        *_, result = self.results(())
        return result

    def tick(self) -> Result:
        """As `update`, on a robot: fits are fewer, and are left to `catch_up`. Not public."""
        list(self.advance((), is_live=True))
        return self._result(self._timeline.now, with_oba=True)

    @property
    def is_behind(self) -> bool:
        return self._schedule.pacer.is_behind

    def catch_up(self) -> Result:
        """After one more fit or round of trials, of those that `tick` has left. Not public."""
        self._schedule.pacer.allow(self._timeline.settled, one_part=True)
        self._step_up_to(self._timeline.now)
        return self._result(self._timeline.now)

    def results(self, ticks: Sequence[float], is_thorough: bool = True) -> Iterator[Result]:
        """As `update`, after a result as of each of these IMU stamps. Not public.

        Only the last can be thorough: fitted up to its very stamp, and with `oba`.
        """
        yield from self.advance(ticks)
        yield self._result(self._timeline.now, is_thorough, with_oba=is_thorough)

    def advance(self, ticks: Sequence[float], is_live: bool = False) -> Iterator[Result]:
        """Use all that was added, with a result at each tick. Not public."""
        timeline, waiting = self._timeline, deque(ticks)
        # Screen the samples, and integrate them.
        for piece in self._intake.screened(timeline.now):
            if piece.after_gap or piece.after_rewind:
                self.flush()
                first = PaperEstimator.before_any(self._sensors, self._settings.window)
                self._paper = Checkpoints(first)
            unaffected = timeline.integrate(piece)
            self._schedule.go_back(piece, unaffected)
            self._paper.go_back(unaffected)
            self._schedule.pacer.allow(timeline.settled if is_live else math.inf)
            while waiting and waiting[0] <= timeline.now:
                self._step_up_to(waiting[0])
                yield self._result(waiting.popleft())
            self._step_up_to(timeline.now)
            if timeline.settled > self._paper.stamp + Stepping.PAPER_LAG_S:
                self._paper.at(timeline, timeline.settled)
        timeline.bound_queues()
        for _ in waiting:
            yield self._result(timeline.now)

    def _step_up_to(self, now: float) -> None:
        for step in self._schedule.steps_up_to(self._timeline, now):
            if self.on_step:
                self.on_step(step, self._timeline.start, False)

    def flush(self) -> None:
        """Give `on_step` a step at the newest IMU sample. Not public."""
        last, now = self._schedule.last, self._timeline.now
        if self.on_step and len(self._timeline.epochs):
            *_, step = [last] if now < last.stamp + 1e-3 else self._step(last, now)
            assert step
            self.on_step(step, self._timeline.start, True)

    def _step(self, last: Step, stamp: float) -> Iterator[Step | None]:
        """The method, from the last step up to `stamp`. At a None it may pause."""
        timeline = self._timeline
        refiner, wheels, monitor, decision = last.refiner, last.wheels, last.monitor, last.decision
        if refiner:
            # Refine: fit the sensors' errors and noise too, and try every heading.
            refiner = refiner.fitted(timeline, stamp, is_in_vain=bool(last.inquiry.fault))
            # Take the odometry in, with the mounting that it shows; or leave it out.
            refiner, wheels = wheels.checked(refiner, timeline, stamp)
            if wheels.has_moved_the_heading:
                decision = decision.lost()
            # Hold the attitude against solutions that each do without a sensor or an assumption.
            is_spare = wheels.is_spare(timeline, stamp)
            monitor = monitor.tested(refiner, timeline, last.is_aligned, is_spare)
            assessment = monitor.widened(refiner.assessment)
        else:
            # Or solve the paper's problem alone.
            assessment, _ = self._by_the_paper(stamp)
        sensors, was_aligned = refiner.sensors if refiner else self._sensors, not decision.reason
        # Have data that it has not seen confirm the heading.
        is_good = decision.objection(assessment) is None
        confirmation = last.confirmation.continued(
            timeline, sensors, assessment, is_good and not was_aligned
        )
        would_align = is_good and (was_aligned or confirmation.is_confirmed)
        # Test for set-up mistakes.
        has_odometry = wheels.speaks_of_mounting(timeline, self._settings)
        now = Occasion(timeline, stamp, sensors, assessment, was_aligned, would_align, has_odometry)
        if last.inquiry.is_time_to_try(now):
            yield None
        inquiry = last.inquiry.continued(now)
        # Decide.
        decision = decision.after(stamp, assessment, inquiry, wheels, would_align)
        fitted = refiner
        refiner = refiner and refiner.moved_on(stamp, not decision.reason, monitor.allows_tracking)
        if refiner and monitor.stands:
            refiner, wheels = refiner.restarted(stamp), wheels.unproven()
        parts = wheels, monitor, assessment, confirmation, inquiry, decision
        yield Step(stamp, fitted, refiner, *parts)

    def _by_the_paper(self, stamp: float) -> tuple[Assessment, Oba | None]:
        paper = self._paper.at(self._timeline, stamp)
        oba = paper.solve(self._timeline.chain)
        if self._settings.refine:
            return Assessment(), oba
        return consistency.assess(paper, oba, self._settings), oba

    def _result(self, now: float, is_thorough: bool = False, with_oba: bool = False) -> Result:
        """The last step, carried on to `now`. This is not kept."""
        timeline, last = self._timeline, self._schedule.last
        result = Result(
            "waiting",
            reasons.waiting(timeline, now, self._settings, self._sensors),
            first_aligned=last.decision.first_aligned,
            last_aligned=last.decision.last_aligned,
            unused=dict(self._unused),
        )
        if result.reason:
            return replace(result, reason=last.inquiry.fault or result.reason)
        assessment, oba = Assessment(), None
        if with_oba or not last.refiner:
            assessment, oba = self._by_the_paper(now)
        if last.refiner:
            last = self._schedule.glance(now, is_thorough)
            assessment = last.carried(now)
        reason, current = last.decision.for_now(assessment)
        if reason and not last.decision.veto:
            reason = reasons.outage(timeline, now) or reason
        return replace(
            result,
            state="aligning" if reason else "aligned",
            reason=reason,
            warnings=last.warnings(reasons.warnings(timeline, now, self._unused["imu_spike"])),
            current=current,
            refinement=assessment.refinement,
            oba=oba,
            test_ratios=last.monitor.ratios,
        )
