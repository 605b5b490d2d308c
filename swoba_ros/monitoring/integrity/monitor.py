"""All the tests after a fit, and what follows from a dispute.

It widens the heading's sigma at once, and holds a new alignment back. One that stands ends the
alignment, and the search starts again from the last seconds alone.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from swoba_ros.estimation.refiner import Refiner
from swoba_ros.findings import Effect, Finding
from swoba_ros.inputs.buffer.odometry_means import OdometryMeans
from swoba_ros.inputs.buffer.timeline import Timeline
from swoba_ros.monitoring.integrity import fit_checks, parallel_solutions
from swoba_ros.monitoring.integrity.recent_motion import RecentMotion
from swoba_ros.monitoring.integrity.separation import Separation
from swoba_ros.monitoring.integrity.unconfirmed_turn import UnconfirmedTurn
from swoba_ros.result import ANY_ANGLE_VARIANCE, Assessment
from swoba_ros.tuning import Integrity


@dataclass(frozen=True)
class Monitor:
    separations: tuple[Separation, ...] = ()
    # Since when what was an alignment has been disputed, and whether that is long enough to stand.
    disputed_since: float = np.inf
    stands: bool = False
    turn: UnconfirmedTurn = field(default_factory=UnconfirmedTurn)

    def tested(
        self, refiner: Refiner, timeline: Timeline, was_aligned: bool, has_spare_wheels: bool
    ) -> Monitor:
        """Spare wheels are not in the fit, and have not been shown to be wrong."""
        separations = tuple(_separations(refiner, timeline, was_aligned, has_spare_wheels))
        turn = UnconfirmedTurn(refiner.fit.stamp if refiner.fit else -np.inf, skids=self.turn.skids)
        # Wheels that have gone silent could never settle their doubt, and cost only themselves.
        has_wheels = len(timeline.odometry.between(turn.since - Integrity.SPAN_S, turn.since))
        if refiner.fit and separations and refiner.sensors.uses_odometry and has_wheels:
            course = next((each for each in separations if each.name == "course"), None)
            turn = self.turn.continued(refiner.fit, timeline, refiner.sensors, course)
        monitor = Monitor(separations, turn=turn)
        if not monitor.disputes:
            return monitor
        # A search that is in dispute with the mounting too has seen the vehicle change its ways.
        was_claimed = was_aligned or self.turn.doubt or self.is_disputed_by("mounting")
        begins = was_claimed and any(each.is_of_the_fit for each in monitor.disputes)
        stamp = refiner.recent_trajectory.stamps[-1]
        since = min(self.disputed_since, stamp if begins else np.inf)
        # By then the fit has had its chance to mend itself.
        return replace(monitor, disputed_since=since, stands=stamp > since + Integrity.SHORT_SPAN_S)

    @property
    def disputes(self) -> list[Separation]:
        return [each for each in self.separations if each.disputes]

    def is_disputed_by(self, name: str) -> bool:
        return any(each.name == name for each in self.disputes)

    @property
    def allows_tracking(self) -> bool:
        """Only a search can do without `vehicle`, so tracking would end that dispute unheard."""
        return not self.is_disputed_by("vehicle")

    @cached_property
    def ratios(self) -> dict[str, float]:
        """The largest of each name."""
        in_order = sorted(self.separations, key=lambda each: (each.name, each.ratio))
        return {each.name: float(each.ratio) for each in in_order}

    @property
    def finding(self) -> Finding | None:
        if not self.disputes:
            return self.turn.finding
        return Finding(
            "heading_disputed",
            f"The heading is in dispute: {max(self.disputes, key=lambda each: each.ratio)}. "
            "Keep moving: it is found again once the sensors agree.",
            Effect.DISPUTES,
        )

    def widened(self, assessment: Assessment) -> Assessment:
        weighted = [each for each in self.separations if each.weight]
        if not ((weighted or self.turn.doubt) and (estimate := assessment.estimate)):
            return assessment
        covariance = estimate.covariance.copy()
        variance = covariance[2, 2] + self.turn.doubt**2
        variance = max([variance, *(each.widened(covariance[2, 2]) for each in weighted)])
        variance = ANY_ANGLE_VARIANCE if self.stands else variance
        if variance > 2 * covariance[2, 2]:
            assessment = replace(assessment, is_contradicted=True)
        covariance[2, 2] = max(min(variance, ANY_ANGLE_VARIANCE), covariance[2, 2])
        estimate = replace(estimate, covariance=covariance)
        return replace(assessment, estimate=estimate, dispute=self.finding)


def _separations(
    refiner: Refiner, timeline: Timeline, was_aligned: bool, has_spare_wheels: bool
) -> Iterator[Separation]:
    fit, window, ours = refiner.fit, refiner.window, refiner.assessment.estimate
    found = refiner.assessment.refinement
    # A heading that is not claimed cannot be disputed.
    if not (fit and window and ours and found) or ours.sigma_deg[2] > Integrity.CLAIMED_DEG:
        return
    is_new = not was_aligned and ours.sigma_deg[2] < window.settings.max_heading_sigma_deg
    recent = RecentMotion.of(refiner.recent_trajectory, timeline)
    yield from parallel_solutions.by_the_paper(recent, ours)
    for span_s in Integrity.TRACK_SPANS_S:
        yield from parallel_solutions.by_the_fixes(timeline, ours.stamp, span_s)
    if window.sensors.uses_odometry or has_spare_wheels:
        samples = timeline.odometry_between(
            recent.grid[0] - 1.0, recent.grid[-1], window.sensors.odometry_time_offset
        )
        odometry = OdometryMeans.over(samples)
        yield from parallel_solutions.by_the_wheels(recent, odometry, found.base_from_imu, ours)
    elif is_new and window.is_on_wheels and window.is_search:
        yield from parallel_solutions.without_the_vehicle(fit, window, ours)
    yield from fit_checks.run_of_one_sign(fit)
    yield from fit_checks.of_estimates(fit, window)
