"""The aligner: samples in, attitude out."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import TYPE_CHECKING

from swoba_ros.assumptions.sensor_model import SensorModel
from swoba_ros.decision import reasons
from swoba_ros.decision.schedule import Schedule
from swoba_ros.decision.step import Step
from swoba_ros.oba import consistency
from swoba_ros.result import Result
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
        self._schedule = Schedule(settings, sensors)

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
        timeline, schedule = self._timeline, self._schedule
        # Screen the samples, and integrate them.
        for piece in self._intake.screened(timeline.now):
            schedule.go_back(piece, unaffected=timeline.integrate(piece))
            while (stamp := schedule.next_stamp(timeline)) is not None:
                schedule.keep(self._step(schedule.last, stamp), timeline)
        timeline.bound_queues()
        return self._result(schedule.last)

    def _step(self, last: Step, stamp: float) -> Step:
        """The method, from the last step up to `stamp`."""
        timeline = self._timeline
        # Solve the paper's problem.
        paper = last.paper.advanced(timeline, stamp)
        # Refine: fit the sensors' errors and noise too, and try every heading.
        refiner, wheels, decision = last.refiner, last.wheels, last.decision
        if refiner:
            # Take the odometry in, with the mounting that it shows; or leave it out.
            refiner, wheels = wheels.checked(refiner.fitted(timeline, stamp), timeline, stamp)
            assessment = refiner.assessment
            if wheels.has_moved_the_heading:
                decision = decision.lost()
        else:
            assessment = consistency.assess(paper, paper.solve(timeline.chain), self._settings)
        sensors, was_aligned = refiner.sensors if refiner else self._sensors, not decision.reason
        # Have data that it has not seen confirm the heading.
        is_good = decision.objection(assessment) is None
        confirmation = last.confirmation.continued(
            timeline, sensors, assessment, is_good and not was_aligned
        )
        would_align = is_good and (was_aligned or confirmation.is_confirmed)
        # Test for set-up mistakes.
        inquiry = replace(last.inquiry, sensors=sensors)
        inquiry = inquiry.continued(timeline, stamp, assessment, was_aligned, would_align)
        # Decide.
        decision = decision.after(assessment, inquiry, wheels.doubt, would_align)
        refiner = refiner and refiner.moved_on(stamp, aligned=decision.reason is None)
        return Step(stamp, paper, refiner, wheels, assessment, confirmation, inquiry, decision)

    def _result(self, last: Step) -> Result:
        """The last step, carried on to the newest IMU sample. This is not kept."""
        timeline, decision = self._timeline, last.decision
        result = Result(
            "waiting",
            reasons.waiting(timeline, self._settings, self._sensors),
            first_aligned=decision.first_aligned,
            last_aligned=decision.last_aligned,
            unused=dict(self._unused),
        )
        if result.reason:
            return result
        paper = last.paper.advanced(timeline, timeline.now)
        oba = paper.solve(timeline.chain)
        if last.refiner:
            assessment = last.refiner.looked_ahead(timeline, last.is_aligned)
        else:
            assessment = consistency.assess(paper, oba, self._settings)
        reason, current = decision.for_now(assessment, last.inquiry)
        return replace(
            result,
            state="aligning" if reason else "aligned",
            reason=reason and (reasons.outage(timeline) or reason),
            warnings=(*reasons.warnings(timeline), *last.wheels.warnings),
            current=current,
            refinement=assessment.refinement,
            oba=oba,
        )
