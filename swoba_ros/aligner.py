"""The aligner: samples in, attitude out."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import TYPE_CHECKING

from swoba_ros import reasons
from swoba_ros.progress import Progress
from swoba_ros.result import Result
from swoba_ros.samples.intake import Intake
from swoba_ros.samples.runs import RunCutter
from swoba_ros.samples.timeline import Timeline
from swoba_ros.sensors import SensorModel
from swoba_ros.settings import Settings

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class Aligner:
    """Finds roll, pitch and heading from a raw IMU and one GNSS antenna.

    Each `add_` method takes one sample, or arrays of many. Stamps are in seconds.
    """

    def __init__(self, settings: Settings | None = None) -> None:
        self._settings = settings or Settings()
        self._sensors = SensorModel.from_settings(self._settings)
        self._unused: Counter[str] = Counter()
        self._intake = Intake(self._settings, self._unused)
        self._runs = RunCutter(self._unused)
        self._start_again()

    def add_imu(self, stamp: ArrayLike, angular_rate: ArrayLike, specific_force: ArrayLike) -> None:
        """Readings in the IMU's axes: rad/s, and m/s^2 with +9.8 upward at rest."""
        self._intake.add_imu(stamp, angular_rate, specific_force)

    def add_velocity(
        self, stamp: ArrayLike, velocity_enu: ArrayLike, sigma: ArrayLike | None = None
    ) -> None:
        """The antenna's velocity and its sigma on each axis, in m/s. NaN up: not measured."""
        self._intake.add_velocity(stamp, velocity_enu, sigma)

    def add_fix(
        self,
        stamp: ArrayLike,
        latitude_deg: ArrayLike,
        longitude_deg: ArrayLike,
        altitude: ArrayLike,
        sigma: ArrayLike | None = None,
    ) -> None:
        """The antenna's place, and its sigma east, north and up in metres."""
        self._intake.add_fix(stamp, latitude_deg, longitude_deg, altitude, sigma)

    def update(self) -> Result:
        """Use all that was added, in stamp order, and say how things stand."""
        imu = self._intake.take("imu")
        if self._runs.rewinds(imu, self._timeline.now):
            self._start_again()
        timeline = self._timeline
        timeline.add_gnss(self._intake.take("velocity"), self._intake.take("fix"))
        for run in self._runs.cut(imu, timeline.now):
            if not run.joins_up:
                self._break_off()
            unaffected = timeline.advance(run.samples)
            self._step_on(unaffected)
            timeline.forget_the_past()
        timeline.bound_queues()
        return self._result()

    def _step_on(self, unaffected: float) -> None:
        """Take back the steps that a late sample has changed, and take all that are due."""
        steps, timeline = self._steps, self._timeline
        while len(steps) > 1 and steps[-1].stamp > unaffected:
            steps.pop()
        while (stamp := steps[-1].next_stamp(timeline)) is not None:
            steps.append(steps[-1].stepped(timeline, stamp))
            while steps[1].stamp < timeline.settled and len(steps) > 2:
                del steps[0]

    def _result(self) -> Result:
        timeline, progress = self._timeline, self._steps[-1]
        result = Result(
            "waiting",
            reasons.waiting(timeline, self._settings, self._sensors),
            first_aligned=progress.first_aligned,
            last_aligned=progress.last_aligned,
            unused=dict(self._unused),
        )
        if result.reason:
            return result
        oba, verdict, reason = progress.look_ahead(timeline)
        return replace(
            result,
            state="aligning" if reason else "aligned",
            reason=reason and (reasons.outage(timeline) or reason),
            warnings=reasons.warnings(timeline),
            current=verdict.estimate,
            refinement=verdict.refinement,
            oba=oba,
        )

    def _start_again(self) -> None:
        self._timeline = Timeline(self._settings, self._sensors, self._unused)
        self._steps = [Progress.at_start(self._settings, self._sensors)]

    def _break_off(self) -> None:
        """The IMU was silent too long: the attitude is lost, but not that it was once found."""
        self._timeline.break_chain()
        first, last = self._steps[-1].first_aligned, self._steps[-1].last_aligned
        fresh = Progress.at_start(self._settings, self._sensors)
        self._steps = [replace(fresh, first_aligned=first, last_aligned=last)]
