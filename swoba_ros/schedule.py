"""When the estimators step.

Steps fall on the data's own stamps, never on the caller's ticks, and a late sample takes back those
that it changes. So the result depends on the samples alone.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from swoba_ros.estimation.place import Place
from swoba_ros.findings import Effect
from swoba_ros.inputs.buffer.timeline import Timeline
from swoba_ros.monitoring.diagnosis import movement
from swoba_ros.navigation.rotations import Array
from swoba_ros.step import Step
from swoba_ros.tuning import Deciding, Odometry, Stepping, Windows


class Schedule:
    """The steps that a late sample may yet take back, each with the pause that follows it."""

    def __init__(
        self, start: Step, timeline: Timeline, method: Callable[[Step, float], Step]
    ) -> None:
        self._start, self._timeline, self._method = start, timeline, method
        self._steps = [(start, Stepping.SHORT_PAUSE_S)]
        self._interim: Step | None = None
        # The stamp of the last heading that was given.
        self.news_at = -np.inf

    @property
    def last(self) -> Step:
        return self._steps[-1][0]

    def restart(self, is_gap: bool) -> None:
        """After a gap the attitude is lost, but not that it was once found. The datum stays."""
        decision = self.last.decision.withdrawn() if is_gap else self._start.decision
        start = replace(self._start, decision=decision, place=Place(self.last.place.datum))
        self._steps = [(start, Stepping.SHORT_PAUSE_S)]
        self._interim = None

    def go_back(self, unaffected: float) -> None:
        """To the last step that the new samples leave as it is."""
        while len(self._steps) > 1 and self.last.stamp > unaffected:
            self._steps.pop()
        if self._interim and self._interim.stamp > unaffected:
            self._interim = None

    def steps_up_to(self, now: float) -> Iterator[Step]:
        """Make and keep those that are due."""
        while (stamp := self.next_stamp(now)) is not None:
            step, self._interim = self._method(self.last, stamp), None
            self._steps.append((step, _pause_s(step)))
            while self._steps[1][0].stamp < self._timeline.settled and len(self._steps) > 2:
                del self._steps[0]
            yield step

    def next_stamp(self, now: float) -> float | None:
        """When the next step falls, or None if that is after `now`."""
        timeline, (last, pause_s) = self._timeline, self._steps[-1]
        due = max(last.stamp, timeline.start) + pause_s
        if last.refiner and last.refiner.is_unobservable and not last.record.that(Effect.HOLDS):
            # With no heading to see, only new motion is worth a fit.
            before = _mean_reading(timeline, last.stamp)
            while due <= now and due < last.stamp + Stepping.IDLE_SHARE * last.refiner.length_s:
                has_news = last.stamp < self.news_at <= due
                if has_news or _has_new_motion(timeline, before, last.stamp, due):
                    break
                due += pause_s
        # A stand keeps the heading that was last given out, so that renewal is kept.
        if last.is_found and (arrival := timeline.arrival(last.stamp, min(due, now))):
            period_s = _renewal_period_s(last, last)
            if renewals := (arrival - last.stamp) // period_s:
                return last.stamp + renewals * period_s
        if due > now:
            return None
        lead_s = last.refiner.lead_s if last.refiner else 0.0
        ahead = timeline.epochs.between(due - lead_s, due - lead_s + Stepping.PATIENCE_S)
        if len(ahead):
            stamp = float(ahead.stamp[0] + lead_s)
            return stamp if stamp <= now else None
        is_overdue = due + Stepping.PATIENCE_S < timeline.settled - (timeline.now - now)
        return due + Stepping.PATIENCE_S if is_overdue else None

    def renewed(self, now: float, is_thorough: bool = False) -> Step:
        """An aligned estimate steps seldom. In between it is renewed by steps that are not kept."""
        last, stamp = self.last, now if is_thorough else self._renewal_stamp(now)
        if not (last.refiner and last.is_aligned) or stamp < last.stamp + 1e-3:
            return last
        if not (self._interim and self._interim.stamp == stamp):
            self._interim = self._method(replace(last, paper=None), stamp)
        return self._interim

    def stands(self, step: Step, now: float) -> bool:
        """Whether the newest step, kept or not, needs no successor by then."""
        is_outdated = self.last.is_aligned and self._renewal_stamp(now) > step.stamp
        return not is_outdated and self.next_stamp(now) is None

    def _renewal_stamp(self, now: float) -> float:
        last = self.last
        newest = self._interim if self._interim and self._interim.stamp <= now else last
        is_held = newest.is_held and newest.stamp >= self.news_at
        if is_held and self._timeline.rest_at(now).stood_until(newest.stamp) >= now:
            return newest.stamp
        period_s = _renewal_period_s(last, newest)
        return max(last.stamp + min(now - last.stamp, 1e3) // period_s * period_s, newest.stamp)


def _pause_s(step: Step) -> float:
    """Steps come often only while the moment of alignment may be near."""
    settings, refiner = step.decision.settings, step.refiner
    if step.monitor.disputes and (step.is_found or step.monitor.disputed_since < np.inf):
        return Stepping.LONG_PAUSE_S
    # A search goes by its own sigma, not by the one that a dispute has widened.
    assessment = step.fitted.assessment if step.fitted else step.assessment
    if step.heading.fitted and not step.heading.is_unconfirmed:
        assessment = step.assessment
    if step.is_found:
        return refiner.pause_s if refiner else Windows.TRACKING_S
    candidate = step.confirmation.candidate
    if candidate and candidate.stamp == step.stamp:
        return Stepping.LONG_PAUSE_S
    if assessment.estimate is None:
        return Stepping.SHORT_PAUSE_S if refiner else Stepping.LONG_PAUSE_S
    if step.is_stopped or (refiner and refiner.is_unobservable):
        return Stepping.LONGEST_PAUSE_S
    excess = max(assessment.heading_sigma_deg / settings.max_heading_sigma_deg, 1.0)
    is_cheap = refiner and refiner.length_s < Windows.TRACKING_S
    # A long fit that has used all its iterations is the dearest, and will not be done at once.
    is_restless = refiner and not (is_cheap or assessment.has_converged)
    is_far = excess > Stepping.FAR_FACTOR or assessment.poor_fit or is_restless
    least_s = Stepping.LONG_PAUSE_S if is_far else Stepping.SHORT_PAUSE_S
    if is_cheap and not is_far and 1 < excess < Stepping.NEAR_FACTOR:
        least_s = Stepping.SHORTEST_PAUSE_S
    # The longer the window, the dearer a fit, and the less one more second changes.
    # On wheels tracking starts from a rough heading, which rests on these fits.
    length_s = refiner.length_s if refiner and not refiner.is_on_wheels else 0.0
    by_length_s = Stepping.PAUSE_SHARE * length_s * min(excess, Stepping.FAR_FACTOR)
    return float(np.clip(by_length_s, least_s, Stepping.LONGEST_PAUSE_S))


def _renewal_period_s(last: Step, newest: Step) -> float:
    # The IMU alone holds an attitude for longer than a position.
    needs_position = last.decision.settings.defines_the_map
    is_calm = last.record.is_settled and newest.is_calm and not needs_position
    return Deciding.SETTLED_RENEWAL_S if is_calm else Deciding.RENEWAL_S


def _mean_reading(timeline: Timeline, end: float) -> Array:
    return timeline.chain.covering(end - Stepping.LONGEST_PAUSE_S, end).measured.mean(axis=0)


def _has_new_motion(timeline: Timeline, before: Array, since: float, stamp: float) -> bool:
    """Whether the IMU turns or reads otherwise than it did up to `since`, or the wheels roll."""
    wheels_m = movement.distance_by_wheels(timeline.odometry.between(since, stamp))
    if wheels_m > Odometry.MOVING_M_S * (stamp - since) + 0.05:
        return True
    after = _mean_reading(timeline, stamp)
    has_changed = (np.abs(after - before).reshape(2, 3).max(axis=1) > Stepping.NEW_MOTION).any()
    # In a steady turn the heading drifts with the bias, and a fit that fell behind would be lost.
    return bool(has_changed or np.linalg.norm(after[:3]) > Stepping.STEADY_TURN)
