"""The aligner: samples in, attitude out."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from swoba_ros.assumptions.memory import Memory
from swoba_ros.assumptions.sensor_model import SensorModel
from swoba_ros.diagnosis.observation import Effect
from swoba_ros.diagnosis.situation import Situation
from swoba_ros.errors import InputError
from swoba_ros.foreknowledge import held_heading, recall
from swoba_ros.foreknowledge.known_heading import GivenHeading
from swoba_ros.foreknowledge.lessons import Lesson
from swoba_ros.refine import orienting
from swoba_ros.refine.refiner import Refiner
from swoba_ros.result import Result
from swoba_ros.samples.kinds import FixSamples, ImuSamples, OdometrySamples, VelocitySamples
from swoba_ros.schedule.runner import Runner
from swoba_ros.schedule.step import Step
from swoba_ros.settings import Settings

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class Aligner:
    """Finds roll, pitch and heading from a raw IMU and one GNSS antenna, and odometry if any.

    Each `add_` method takes one sample, or arrays of many. Stamps are in seconds.
    """

    def __init__(self, settings: Settings | None = None, _memory: Memory | None = None) -> None:
        self._settings = settings = settings or Settings()
        unused = recall.for_other_settings(_memory, settings) if _memory else None
        self._sensors = replace(
            SensorModel.from_settings(settings), memory=None if unused else _memory
        )
        # Not public: it calls `_step` whenever one is due.
        self.runner = Runner(settings, self._sensors, self._step)
        self._intake, self._timeline = self.runner.intake, self.runner.timeline
        self.runner.memory_notice = unused
        if initial := GivenHeading.initial(settings):
            self.runner.add_heading(initial)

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

    def add_heading(self, stamp: float, yaw: float, sigma: float) -> None:
        """One that is known at this stamp: of `base_frame`, in radians, zero toward east."""
        if not (np.isfinite([stamp, yaw, sigma]).all() and sigma > 0):
            given = f"stamp {stamp}, yaw {yaw} and sigma {sigma}"
            raise InputError(f"a heading needs finite numbers and a sigma over 0, not {given}")
        self.runner.add_heading(GivenHeading(float(stamp), float(yaw), float(sigma)))

    def update(self) -> Result:
        """Use all that was added, in stamp order, and say how things stand."""
        *_, result = self.runner.results(())
        return result

    def _step(self, last: Step, stamp: float) -> Iterator[Step | None]:
        """The method, from the last step up to `stamp`. At a None it may pause."""
        timeline, step = self._timeline, replace(last, stamp=stamp)
        if step.refiner:
            step = self._refined(step, step.refiner)
            step, now = self._tested(step, last)
        else:
            # Or solve the paper's problem alone.
            now = self._situation(step)
            step = replace(step, evidence=step.evidence.checked(now))
        evidence, decision, refiner = step.evidence, step.decision, step.refiner
        # Have data that it has not seen confirm the heading.
        is_new = decision.reason is not None and decision.against(now.assessment) is None
        confirmation = last.confirmation.continued(timeline, now.sensors, now.assessment, is_new)
        # Gravity and the readings take a second to check.
        is_given = step.heading.confirms and evidence.stamp > timeline.start + 1.0
        is_confirmed = confirmation.is_confirmed or is_given
        # Try whether another wiring of the IMU fits far better.
        if evidence.is_time_to_try(now, is_urgent := is_new and is_confirmed):
            yield None
            trials = evidence.trials(now)
            yield None
            evidence = evidence.tried(now, trials, is_urgent)
        # Decide.
        decision = decision.after(timeline, stamp, now.assessment, evidence.findings, is_confirmed)
        step = replace(
            step,
            assessment=now.assessment,
            confirmation=confirmation,
            evidence=evidence,
            decision=decision,
        )
        yield self._moved_on(step, refiner) if refiner else step

    def _refined(self, step: Step, refiner: Refiner) -> Step:
        timeline, stamp, exclusion = self._timeline, step.stamp, step.exclusion
        # Fit the sensors' errors and noise too, and try every heading.
        before = refiner.fitted(timeline, stamp, is_in_vain=step.is_stopped)
        # Take the odometry in, with the mounting that it shows.
        refiner = exclusion.admitted(before, timeline, stamp, step.evidence)
        # Check the sensors against each other, and leave the odometry out if it is outvoted.
        has_heading = bool(step.heading.anchor) and not step.is_aligned
        evidence = step.evidence.checked(
            self._situation(replace(step, refiner=refiner)), has_heading
        )
        refiner, exclusion = exclusion.applied(before, refiner, timeline, stamp, evidence)
        # Fit without the memory too, and forget what the data refute of it.
        recalled = step.recall.tested(self._situation(replace(step, refiner=refiner)))
        memory = recalled.left_of(refiner.sensors.memory, self._settings)
        if memory is not refiner.sensors.memory:
            refiner = refiner.anew(replace(refiner.sensors, memory=memory), timeline, stamp)
            exclusion = exclusion.with_memory(memory)
        step = replace(step, refiner=refiner, exclusion=exclusion, evidence=evidence)
        return replace(step, recall=recalled, has_jumped=orienting.are_apart(before, refiner))

    def _tested(self, step: Step, last: Step) -> tuple[Step, Situation]:
        timeline, stamp, refiner = self._timeline, step.stamp, step.refiner
        assert refiner
        now = self._situation(step)
        # Hold the attitude against solutions that each do without a sensor or an assumption.
        is_spare = step.exclusion.is_spare(refiner, timeline, stamp)
        monitor = step.monitor.tested(refiner, timeline, step.is_found, is_spare)
        now = replace(now, assessment=monitor.widened(step.recall.widened(now.assessment)))
        # Keep the heading for as long as the vehicle stands.
        now = replace(now, assessment=held_heading.since(last.coasting, now))
        # Join a heading that is known, unless the motion refutes it.
        is_doubted = step.evidence.has(Effect.STOPS) or step.evidence.has(Effect.HOLDS)
        is_sound = now.assessment.is_sound and not is_doubted
        heading = step.heading.continued(self.runner.heading_at(stamp), now, is_sound)
        is_lost = step.has_jumped and not step.heading.is_unconfirmed
        is_lost |= heading.retractions > step.heading.retractions
        decision = step.decision.lost() if is_lost else step.decision
        step = replace(step, monitor=monitor, heading=heading, decision=decision)
        return step, replace(now, assessment=heading.joined(now))

    def _moved_on(self, step: Step, fitted: Refiner) -> Step:
        monitor, stamp = step.monitor, step.stamp
        refiner = fitted.moved_on(stamp, step.is_found, monitor.allows_tracking)
        if monitor.stands:
            refiner = refiner.restarted(stamp)
        lesson = Lesson(stamp, fitted, step.evidence)
        lessons = step.lessons.after(lesson, step.is_found, bool(monitor.disputes))
        return replace(step, fitted=fitted, refiner=refiner, lessons=lessons)

    def _situation(self, step: Step) -> Situation:
        refiner, stamp = step.refiner, step.stamp
        sensors = refiner.sensors if refiner else self._sensors
        assessment = refiner.assessment if refiner else self.runner.by_the_paper(stamp)[0]
        return Situation(
            self._timeline, stamp, self._settings, sensors, refiner, assessment, step.is_found
        )
