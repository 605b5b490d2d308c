"""A turn on which the gyroscope and the wheels disagree, until the track shows who is right.

    doubt = |the turn as fitted - the nearest that wheels which grip would allow|

A gyroscope with a wrong gain looks just like a vehicle that skids, so this is no dispute. It only
widens the heading's sigma. Once the track has sided with the gyroscope, the wheels lose their say.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from swoba_ros.estimation import propagation
from swoba_ros.estimation.fit import Fit
from swoba_ros.findings import Effect, Finding
from swoba_ros.inputs.buffer.timeline import Timeline
from swoba_ros.monitoring.integrity.separation import Separation
from swoba_ros.navigation.series import differences, running_integral
from swoba_ros.sensor_model import SensorModel
from swoba_ros.tuning import Integrity, Odometry, Windows


@dataclass(frozen=True)
class UnconfirmedTurn:
    # When the track last bore the heading out, and the radians that are in doubt since.
    since: float = -np.inf
    doubt: float = 0.0
    skids: bool = False
    # The turns that were made before that, and that a stop has left open.
    before_stop: _Turns | None = None

    def continued(
        self, fit: Fit, timeline: Timeline, sensors: SensorModel, course: Separation | None
    ) -> UnconfirmedTurn:
        """`course` is the heading against the last metres of track, if there are any."""
        if self.skids:
            return self
        since = max(self.since, fit.stamp - Windows.LONGEST_SEARCH_S)
        earlier = self.before_stop if since == self.since else None
        start = timeline.rest_at(fit.stamp).stood_until(since) if earlier else since
        turns = _Turns.between(start, fit, timeline, sensors).after(earlier)
        doubt = turns.apart
        if fit.at_rest:
            # Waiting neither settles the doubt nor adds to it.
            return UnconfirmedTurn(fit.stamp, doubt, before_stop=turns)
        if course and not course.disputes and course.sigma < Integrity.STRAIGHT:
            since = fit.stamp - Integrity.SHORT_SPAN_S
            recent = _Turns.between(since, fit, timeline, sensors)
            # In a bend the fit takes much of a wrong turn for slip, but not a right angle.
            is_straight = not max(abs(recent.fitted), abs(recent.by_wheels)) > Integrity.STRAIGHT
            if is_straight or doubt > np.pi / 2:
                skids = doubt > Integrity.STRAIGHT + 2 * abs(course.difference)
                return UnconfirmedTurn(since, skids=skids)
        return replace(self, doubt=doubt)

    @property
    def finding(self) -> Finding | None:
        if not self.doubt:
            return None
        return Finding(
            "low_excitation",
            f"The gyroscope and the wheels differ by {np.degrees(self.doubt):.0f} deg on the last "
            "turn, as they do on a vehicle that skids. Drive straight on to tell which is right.",
            Effect.WAITS,
        )


@dataclass(frozen=True)
class _Turns:
    fitted: float = 0.0
    by_wheels: float = 0.0
    # What noise and a delay of the wheels may put between the two.
    slack: float = 0.0

    @classmethod
    def between(cls, since: float, fit: Fit, timeline: Timeline, sensors: SensorModel) -> _Turns:
        wheels = timeline.odometry_between(since, fit.stamp, sensors.odometry_time_offset)
        if len(wheels) < 2:
            return cls()
        span_s, rates = np.ptp(wheels.stamp), wheels.yaw_rate
        rate = differences(timeline.chain.at(wheels.stamp[[0, -1]]).angle) / span_s
        states = fit.trajectory.states[fit.trajectory.stamps >= since].mean(axis=0, keepdims=True)
        rate -= propagation.gyro_error(states, rate)
        by_delay = Odometry.TIME_OFFSET_SIGMA_S * (rates[-1] - rates[0])
        slack = np.hypot(Integrity.GRIPPING_SLACK, by_delay)
        by_wheels = running_integral(wheels.stamp, rates)[-1]
        return cls(rate[0] @ sensors.base_from_imu[2] * span_s, by_wheels, slack)

    def after(self, earlier: _Turns | None) -> _Turns:
        if not earlier:
            return self
        slack = max(self.slack, earlier.slack)
        return _Turns(self.fitted + earlier.fitted, self.by_wheels + earlier.by_wheels, slack)

    @property
    def apart(self) -> float:
        # Wheels that stand say nothing of a robot that is carried; nor does a yaw rate of NaN.
        if not abs(self.by_wheels) > Integrity.STRAIGHT:
            return 0.0
        bounds = sorted(self.by_wheels * np.array(Integrity.TRUE_PER_GRIPPING_TURN))
        apart = float(abs(self.fitted - np.clip(self.fitted, *bounds)))
        return apart if apart > self.slack else 0.0
