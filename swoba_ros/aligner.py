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
from swoba_ros.samples.kinds import FixSamples, ImuSamples, VelocitySamples
from swoba_ros.samples.timeline import Timeline
from swoba_ros.settings import Settings

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class Aligner:
    """Finds roll, pitch and heading from a raw IMU and one GNSS antenna.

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
        if refiner := last.refiner and last.refiner.fitted(timeline, stamp):
            assessment = refiner.assessment
        else:
            assessment = consistency.assess(paper, paper.solve(timeline.chain), self._settings)
        # Have data that it has not seen confirm the heading.
        is_good = last.decision.objection(assessment) is None
        confirmation = last.confirmation.continued(
            timeline, assessment, is_good and not last.is_aligned
        )
        would_align = is_good and (last.is_aligned or confirmation.is_confirmed)
        # Test for set-up mistakes.
        inquiry = last.inquiry.continued(timeline, stamp, assessment, last.is_aligned, would_align)
        # Decide.
        decision = last.decision.after(assessment, inquiry, would_align)
        refiner = refiner and refiner.moved_on(stamp, aligned=decision.reason is None)
        return Step(stamp, paper, refiner, assessment, confirmation, inquiry, decision)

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
            warnings=reasons.warnings(timeline),
            current=current,
            refinement=assessment.refinement,
            oba=oba,
        )
