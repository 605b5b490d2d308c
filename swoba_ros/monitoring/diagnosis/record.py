"""The record of what each check has last shown, and when to check again.

A verdict stands until later data give another, as a straight road hides most mistakes again.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from swoba_ros.estimation.snapshot import Snapshot
from swoba_ros.findings import Effect, Finding
from swoba_ros.monitoring.diagnosis import (
    acceleration,
    direction,
    fixes,
    gravity,
    lateness,
    mounting,
    movement,
    paper_check,
    rate_of_turn,
    readings,
    speed,
    velocity,
)
from swoba_ros.monitoring.diagnosis.observation import Observation, Observations, Pair
from swoba_ros.monitoring.diagnosis.situation import Situation
from swoba_ros.monitoring.diagnosis.trials import Trials
from swoba_ros.result import Check, Verdict
from swoba_ros.tuning import Diagnosis, Stepping

# In order, as each may use those before it. None from a check means that it does not apply.
Checks = dict[Pair, Callable[[Situation], Observation | None]]

OF_EACH_SENSOR: Checks = {
    Pair.READINGS: readings.renewal,
    Pair.GRAVITY: gravity.size,
    Pair.TRAVEL: fixes.travel,
    Pair.STEPS: fixes.steps,
}
_OF_PAIRS: Checks = {
    Pair.VELOCITY: velocity.by_the_fixes,
    Pair.TURN: rate_of_turn.by_the_wheels,
    Pair.COURSE: rate_of_turn.by_the_track,
    Pair.SPEED: speed.by_gnss,
    Pair.SPEEDING: speed.by_the_accelerometer,
    Pair.SIGN: speed.sign_by_the_track,
}
_AFTER_EACH_FIT: Checks = {
    Pair.FRAME: direction.frame,
    Pair.AHEAD: direction.distance_ahead,
    Pair.DIRECTION: direction.by_the_accelerometer,
    Pair.CLOCK: lateness.of_the_imu,
    Pair.LAG: lateness.of_the_rates,
}
# These follow what changes as the vehicle goes. Any other that agrees waits for trouble.
_ALWAYS = *OF_EACH_SENSOR, Pair.AHEAD, Pair.DIRECTION, Pair.CLOCK, Pair.LAG
# All other checks rest on these.
_FOUNDATIONS = *OF_EACH_SENSOR, Pair.VELOCITY


def _findings(now: Situation) -> Iterator[Finding | None]:
    """Causes before their effects. Where three sensors see a quantity, they vote."""
    known = now.known
    yield from (known[pair].finding for pair in OF_EACH_SENSOR)
    yield velocity.vote(now)
    yield known[Pair.AXES].finding if known[Pair.AXES].disagrees else rate_of_turn.vote(now)
    yield from (known[pair].finding for pair in (Pair.AXES, Pair.MOUNTING, Pair.PAPER))
    yield known[Pair.FRAME].finding or speed.vote(now) or direction.vote(now)
    yield from (known[pair].finding for pair in (Pair.SIGN, Pair.CLOCK, Pair.LAG))


@dataclass(frozen=True)
class Record:
    known: Observations = field(default_factory=Observations)
    findings: tuple[Finding, ...] = ()
    # What is added to the odometry's stamps.
    odometry_offset: float = 0.0
    # Of the last checks, of the last trials, and of the last fault in the foundations.
    stamp: float = -np.inf
    tried_at: float = -np.inf
    sound_since: float = -np.inf

    def that(self, *effects: Effect) -> list[Finding]:
        return [each for each in self.findings if each.effect in effects]

    @cached_property
    def warnings(self) -> list[Finding]:
        """The first of each code."""
        told = (each for each in self.findings[::-1] if each.effect > Effect.WAITS)
        return list({each.code: each for each in told}.values())[::-1]

    @cached_property
    def checks(self) -> tuple[Check, ...]:
        return tuple(self.known.check(pair) for pair in Pair if pair in self.known)

    @property
    def has_mistake(self) -> bool:
        return any(each.effect not in (Effect.HOLDS, Effect.NOTES) for each in self.findings)

    @cached_property
    def verdicts(self) -> dict[str, Verdict]:
        """By the names in a memory."""
        return {pair.name.lower(): each.verdict for pair, each in self.known.items()}

    @cached_property
    def is_settled(self) -> bool:
        """Whether the mistakes are ruled out that the next turn would bring to light."""
        known = self.known
        knows_turns = known[Pair.AXES].agrees or known[Pair.COURSE].agrees
        return knows_turns and (known[Pair.MOUNTING].agrees or Pair.MOUNTING not in known)

    def checked(self, snapshot: Snapshot, has_heading: bool = False) -> Record:
        """With the checks that are due. All are, just before an alignment."""
        now, record = self._knowing(snapshot), self
        limit_deg = now.settings.max_heading_sigma_deg
        is_near = has_heading or now.assessment.heading_sigma_deg < limit_deg
        is_waited_for = is_near and not (now.was_aligned or self.that(Effect.STOPS))
        if is_waited_for or now.stamp >= self.stamp + Stepping.LONGEST_PAUSE_S:
            has_failed = _run(self._due(OF_EACH_SENSOR | _OF_PAIRS, now), now)
            since = now.stamp if has_failed else self.sound_since
            record = replace(self, stamp=now.stamp, sound_since=since)
        if record.sound_since < record.stamp:
            _run(self._due(_AFTER_EACH_FIT, now), now)
        return record._voted(now)

    def _due(self, checks: Checks, now: Situation) -> Checks:
        fit = now.refiner and now.refiner.fit
        if now.assessment.is_suspect or (fit and len(fit.slipping)) or not now.was_aligned:
            return checks
        due = (pair for pair in checks if pair in _ALWAYS or not self.known[pair].agrees)
        return {pair: checks[pair] for pair in due}

    def _is_time_to_try(self, now: Snapshot, is_urgent: bool) -> bool:
        """The trials are dear, so they wait for an alignment, a first turn, or trouble."""
        if not self.sound_since < self.stamp == now.stamp:
            return False
        is_due = now.stamp > max(self.tried_at, now.timeline.start) + Diagnosis.LASTING_S
        if self.that(Effect.STOPS):
            return is_due
        is_suspected = self.known[Pair.AXES].finding or self.known[Pair.MOUNTING].finding
        if is_urgent or now.assessment.is_suspect or is_suspected:
            return True
        if not now.was_aligned or self.is_settled:
            return is_due and not now.was_aligned
        span = now.stamp - Diagnosis.SPAN_S, now.stamp
        return is_due or movement.turned_by(now.timeline.chain, *span) > Diagnosis.TURN

    def tried(self, snapshot: Snapshot, is_urgent: bool) -> Record:
        """Whether another wiring of the IMU fits far better; if it is time."""
        if not self._is_time_to_try(snapshot, is_urgent):
            return self
        trials = Trials.of_the_latest(now := self._knowing(snapshot))
        _run({Pair.AXES: partial(acceleration.by_gnss, tried=trials)}, now)
        if not now.known[Pair.AXES].finding:
            _run({Pair.MOUNTING: partial(mounting.by_the_course, trials=trials)}, now)
            _run({Pair.PAPER: paper_check.by_a_lenient_fit} if is_urgent else {}, now)
        return replace(self, tried_at=now.stamp)._voted(now)

    def _knowing(self, now: Snapshot) -> Situation:
        """With a copy of the observations, for the checks to renew."""
        known, offset = Observations(self.known), self.odometry_offset
        return Situation(**vars(now), known=known, since=self.sound_since, odometry_offset=offset)

    def _voted(self, now: Situation) -> Record:
        """The findings end with the first that stops an alignment, as that may cause the rest."""
        found = []
        for finding in filter(None, _findings(now)):
            found.append(finding)
            if finding.effect is Effect.STOPS:
                break
        offset = speed.odometry_offset(now)
        return replace(self, known=now.known, findings=tuple(found), odometry_offset=offset)


def _run(checks: Checks, now: Situation) -> bool:
    """Renew what is known. True if a foundation fails: what later checks made of that is void."""
    known = now.known
    for pair, check in checks.items():
        if (new := check(now)) is not None:
            known[pair] = _renewed(known[pair], new)
        elif known[pair].verdict == "unseen":
            known.pop(pair, None)
        finding = known[pair].finding
        if pair in _FOUNDATIONS and finding and finding.effect is Effect.STOPS:
            for later in list(Pair)[list(Pair).index(pair) + 1 :]:
                if known[later].disagrees:
                    del known[later]
            return True
    return False


def _renewed(old: Observation, new: Observation) -> Observation:
    new = replace(new, has_agreed=old.has_agreed or new.agrees)
    if new.verdict != "unseen" or old.verdict == "unseen" or old.named in new.ruled_out:
        return new if new.values or not old.values else replace(new, values=old.values)
    if old.disagrees:
        return replace(old, ruled_out=new.ruled_out)
    return replace(old, finding=new.finding, ruled_out=old.ruled_out | new.ruled_out)
