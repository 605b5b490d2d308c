"""The method in one function, `step`; and the `Aligner`, which runs it as the samples come."""

import math
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from swoba_ros.errors import InputError
from swoba_ros.estimation import reckoning
from swoba_ros.estimation.orienting import are_apart
from swoba_ros.estimation.paper import consistency
from swoba_ros.estimation.snapshot import Snapshot
from swoba_ros.estimation.warm_start import held_heading
from swoba_ros.estimation.warm_start.given_heading import GivenHeading
from swoba_ros.estimation.warm_start.known_heading import NEEDS_REFINE
from swoba_ros.estimation.warm_start.learning import WarmStart
from swoba_ros.estimation.warm_start.prior_test import for_other_settings
from swoba_ros.findings import Effect
from swoba_ros.inputs.buffer.timeline import Timeline
from swoba_ros.inputs.intake import Intake
from swoba_ros.inputs.samples import (
    FixSamples,
    ImuSamples,
    OdometrySamples,
    Samples,
    VelocitySamples,
)
from swoba_ros.memory import Memory
from swoba_ros.monitoring import reasons
from swoba_ros.monitoring.diagnosis.observation import Pair
from swoba_ros.monitoring.exclusion import with_or_without_fixes
from swoba_ros.navigation.datum import Datum
from swoba_ros.result import Assessment, Result
from swoba_ros.schedule import Schedule
from swoba_ros.sensor_model import SensorModel
from swoba_ros.settings import Settings
from swoba_ros.step import Step
from swoba_ros.tuning import Timing

# Of a stream of them, enough for a step that falls some seconds back.
_HEADINGS_KEPT = 100


def step(last: Step, timeline: Timeline, stamp: float, given: GivenHeading | None) -> Step:
    """From the last step up to `stamp`."""
    assert last.refiner
    # Fit the window, with the sensors' errors and noise, and every heading tried.
    paper = last.paper and last.paper.advanced(timeline, stamp)
    fitted = last.refiner.fitted(timeline, stamp, is_in_vain=last.is_stopped)
    with_odometry = last.exclusion.admitted(fitted, timeline, stamp, last.record)

    # Check the sensors against each other.
    now = Snapshot.of(with_odometry, timeline, stamp, last.is_found)
    record = last.record.checked(now, bool(last.heading.anchor) and not last.is_aligned)

    # Refit without odometry that is outvoted, or without what the data refute of the memory.
    refiner, exclusion = last.exclusion.applied(fitted, with_odometry, timeline, stamp, record)
    refiner = with_or_without_fixes(refiner, timeline, stamp, record)
    refiner, prior_test = last.prior_test.applied(now.with_fit(refiner))
    now, has_jumped = now.with_fit(refiner), are_apart(fitted, refiner)

    # Hold the attitude against solutions that each do without a sensor or an assumption.
    monitor = last.monitor.tested(refiner, timeline, last.is_found, exclusion.is_spare(now))
    now = now.assessed(monitor.widened(prior_test.widened(now.assessment)))

    # Keep the heading while the vehicle stands, and join a known one unless the motion refutes it.
    now = now.assessed(held_heading.since(last.coasting, now))
    heading = last.heading.continued(given, now, bool(record.that(Effect.STOPS, Effect.HOLDS)))
    now = now.assessed(heading.joined(now))

    # Decide. A new alignment must stand up to unseen data, and to other wirings of the IMU.
    is_broken = heading.breaks_with(last.heading, has_jumped)
    decision = last.decision.withdrawn() if is_broken else last.decision
    is_known = heading.confirms(checked_s=record.stamp - timeline.start)
    confirmation = last.confirmation.continued(now, decision, is_known)
    record = record.tried(now, is_urgent=confirmation.is_confirmed)
    has_passed = last.is_stopped and not record.that(Effect.STOPS, Effect.EXCLUDES)
    place = last.place.continued(now, decision.is_aligned and last.is_found)
    now = reckoning.with_place(now, place) if confirmation.is_confirmed else now
    decision = decision.after(now, record, confirmation.is_confirmed and not has_passed)

    # Marginalize the window; or start again, after a dispute that stands or a mistake that is over.
    is_found = decision.is_aligned and not heading.is_unconfirmed
    moved_on = refiner.moved_on(stamp, is_found, monitor.allows_tracking)
    if monitor.stands or has_passed:
        moved_on = refiner.restarted(stamp, is_in_doubt=monitor.stands)
    learned = WarmStart(stamp, refiner, record.verdicts)
    warm_starts = last.warm_starts.after(
        learned, is_found, bool(monitor.disputes), record.has_mistake
    )
    tested = now.assessment, prior_test, monitor, heading, confirmation, warm_starts, place
    return Step(stamp, refiner, moved_on, paper, exclusion, record, decision, *tested, has_jumped)


def step_of_the_paper(last: Step, timeline: Timeline, stamp: float) -> Step:
    """With `refine` off: the paper's estimate, the checks, and the same decision."""
    assert last.paper
    settings, paper = last.decision.settings, last.paper.advanced(timeline, stamp)
    assessment = consistency.assess(paper, paper.solve(timeline.chain), settings)
    now = Snapshot(timeline, stamp, settings, last.exclusion.given, None, assessment, last.is_found)
    confirmation = last.confirmation.continued(now, last.decision)
    record = last.record.checked(now).tried(now, is_urgent=confirmation.is_confirmed)
    decision = last.decision.after(now, record, confirmation.is_confirmed)
    solved = stamp, None, None, paper, last.exclusion
    return Step(*solved, record, decision, assessment, confirmation=confirmation, place=last.place)


class Aligner:
    """Finds roll, pitch and heading from a raw IMU and one GNSS antenna, and odometry if any.

    Each `add_` method takes one sample, or arrays of many. Stamps are in seconds.
    """

    def __init__(
        self,
        settings: Settings | None = None,
        memory: Memory | None = None,
        has_oba: bool = True,
        datum: Datum | None = None,
    ) -> None:
        """Where no result needs `oba`, the paper's estimator rests. `datum` is an earlier one's."""
        self.settings = settings = settings or Settings()
        datum = datum or (memory.datum if memory else None)
        datum = Datum(*settings.datum) if settings.datum else datum
        # Why a memory, or its heading, was not taken up at all.
        self.of_memory = for_other_settings(memory, settings) if memory else None
        memory = None if self.of_memory else memory
        self._sensors = sensors = replace(SensorModel.from_settings(settings), memory=memory)
        self._unused: Counter[str] = Counter()
        self._intake = Intake(settings, self._unused)
        self.timeline = Timeline(settings, sensors, self._unused)
        start = Step.before_any(settings, sensors, has_oba or not settings.refine, datum)
        self._schedule = Schedule(start, self.timeline, self._step)
        self._headings: deque[GivenHeading] = deque(maxlen=_HEADINGS_KEPT)
        # For a smoother: called with each step that is kept, and whether a break follows it.
        self.on_step: Callable[[Step, bool], None] | None = None
        if initial := GivenHeading.initial(settings):
            self.give(initial)

    def add_imu(self, stamp: ArrayLike, angular_rate: ArrayLike, specific_force: ArrayLike) -> None:
        """Readings in the IMU's axes: rad/s, and m/s^2 with +9.8 upward at rest."""
        stamp = np.asarray(stamp, float) + self.settings.imu_time_offset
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

    def add_screened(self, samples: Samples) -> None:
        """From a `Screen`, which has added imu.time_offset."""
        self._intake.add_samples(samples)

    def add_heading(self, stamp: float, yaw: float, sigma: float) -> None:
        """One that is known at this stamp: of `base_frame`, in radians, zero toward east."""
        if not (np.isfinite([stamp, yaw, sigma]).all() and sigma > 0):
            given = f"stamp {stamp}, yaw {yaw} and sigma {sigma}"
            raise InputError(f"a heading needs finite numbers and a sigma over 0, not {given}")
        self.give(GivenHeading(float(stamp), float(yaw), float(sigma)))

    def give(self, heading: GivenHeading) -> None:
        self._headings.append(heading)
        self._schedule.news_at = np.fmax(heading.stamp, self.timeline.now + 1e-6)

    def update(self) -> Result:
        """Use all that was added, in stamp order, and say how things stand."""
        return self.results()[-1]

    def results(
        self, ticks: Sequence[float] = (), is_thorough: bool = True, with_oba: bool = True
    ) -> list[Result]:
        """As `update`, with a result as of each of these IMU stamps before the last.

        That one alone may have `oba`, and be thorough: fitted up to its very stamp.
        """
        timeline, waiting, results = self.timeline, deque(ticks), list[Result]()
        for piece in self._intake.screened(timeline.now):
            if piece.after_gap or piece.after_rewind:
                self._jump(is_gap=not piece.after_rewind)
            self._schedule.go_back(timeline.integrate(piece))
            if math.isfinite(start := timeline.start):
                self._headings = deque((h.begun_at(start) for h in self._headings), _HEADINGS_KEPT)
            while waiting and waiting[0] <= timeline.now:
                results += self._at_ticks(waiting)
            self._step_up_to(timeline.now)
        timeline.bound_queues()
        last = self._schedule.renewed(timeline.now, is_thorough)
        (assessment,) = last.carried([timeline.now], timeline)
        return results + [self._result(timeline.now, last, assessment, with_oba)] * (
            len(waiting) + 1
        )

    @property
    def last_step(self) -> Step:
        return self._schedule.last

    def flush(self) -> None:
        """Give `on_step` a step at the newest IMU sample."""
        last, now = self.last_step, self.timeline.now
        if self.on_step and len(self.timeline.epochs):
            self.on_step(last if now < last.stamp + 1e-3 else self._step(last, now), True)

    def heading_to_hand_on(self, is_jump: bool) -> GivenHeading | None:
        """For an aligner that takes over these samples, or those after a jump of the clock."""
        heading = self.last_step.heading.handed_on(self._heading_at(math.inf), self.timeline)
        has_begun = math.isfinite(self.timeline.now)
        return heading.after_a_jump(self.timeline) if heading and is_jump and has_begun else heading

    def _heading_at(self, stamp: float) -> GivenHeading | None:
        return next((each for each in reversed(self._headings) if not each.stamp > stamp), None)

    def _jump(self, is_gap: bool) -> None:
        """Before the timeline starts again. Headings that were given for after it stay."""
        self.flush()
        first, last = self.timeline.start - 1.0, self.timeline.now + Timing.JUMP_S
        later = [h for h in self._headings if math.isfinite(h.stamp) and not first < h.stamp < last]
        self._headings = deque(each for each in self._headings if each not in later)
        kept = filter(None, [self.heading_to_hand_on(is_jump=True), *later])
        self._headings = deque(kept, _HEADINGS_KEPT)
        self._schedule.restart(is_gap)

    def _step(self, last: Step, stamp: float) -> Step:
        if not self.settings.refine:
            return step_of_the_paper(last, self.timeline, stamp)
        return step(last, self.timeline, stamp, self._heading_at(stamp))

    def _step_up_to(self, now: float) -> None:
        for each in self._schedule.steps_up_to(now):
            if self.on_step:
                self.on_step(each, False)

    def _at_ticks(self, ticks: deque[float]) -> Iterator[Result]:
        """At the first, and at all that rest on the same step: many at once are far quicker."""
        self._step_up_to((stamps := [ticks.popleft()])[0])
        last = self._schedule.renewed(stamps[0])
        while ticks and ticks[0] <= self.timeline.now and self._schedule.stands(last, ticks[0]):
            stamps.append(ticks.popleft())
        for now, assessment in zip(stamps, last.carried(stamps, self.timeline), strict=True):
            yield self._result(now, last, assessment)

    def _result(
        self, now: float, last: Step, assessment: Assessment, with_oba: bool = False
    ) -> Result:
        """From a step, and its assessment as carried on to `now`."""
        timeline, record, kept, oba = self.timeline, last.record, self.last_step, None
        found = kept.decision.first_aligned, kept.decision.last_aligned, self._unused.copy()
        if waiting := reasons.waiting(timeline, now, self.settings, self._sensors):
            objections = *record.that(Effect.STOPS), waiting
            return Result(objections, *found, is_waiting=True, datum=last.place.datum)
        if kept.paper and (with_oba or not last.refiner):
            oba = (paper := kept.paper.advanced(timeline, now)).solve(timeline.chain)
            assessment = (
                assessment if last.refiner else consistency.assess(paper, oba, self.settings)
            )
        # Fixes that are frozen are not used, which is no outage.
        is_frozen = last.is_stopped and record.known[Pair.TRAVEL].disagrees
        outage = None if is_frozen else reasons.outage(timeline, now)
        of_heading = NEEDS_REFINE if self._headings and not last.refiner else last.heading.finding
        findings = (
            *last.decision.findings(record, assessment, outage),
            *reasons.warnings(timeline, now, self.settings, self._intake.corrupt_stamps),
            *filter(None, [of_heading, last.prior_test.finding or self.of_memory]),
        )
        return Result(
            findings,
            *found,
            estimate=assessment.estimate,
            refinement=assessment.refinement,
            oba=oba,
            test_ratios=last.monitor.ratios,
            checks=record.checks,
            of_given_heading=of_heading,
            is_unconfirmed=last.heading.is_unconfirmed,
            retractions=last.heading.retractions,
            datum=last.place.datum,
        )
