"""The record of what each check has last shown, and when to check again.

A verdict stands until later data give another, as a straight road hides most mistakes again.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from swoba_ros.assumptions.tuning import Diagnosis, Windows
from swoba_ros.diagnosis import (
    acceleration,
    direction,
    fixes,
    gravity,
    mounting,
    movement,
    paper_check,
    rate_of_turn,
    readings,
    speed,
    velocity,
    vote,
)
from swoba_ros.diagnosis.observation import Effect, Finding, Observation, Observations, Pair
from swoba_ros.diagnosis.situation import Situation
from swoba_ros.result import Check

# None from a check means that it does not apply.
Checks = dict[Pair, Callable[[Situation], Observation | None]]

# In order, as each may use those before it.
_OF_EACH_SENSOR: Checks = {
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
}


@dataclass(frozen=True)
class Record:
    observations: Observations = field(default_factory=Observations)
    findings: tuple[Finding, ...] = ()
    # What is added to the odometry's stamps.
    odometry_offset: float = 0.0
    # Of the last checks, of the last trials, and of the last fault in the foundations.
    stamp: float = -np.inf
    tried_at: float = -np.inf
    sound_since: float = -np.inf

    def __getitem__(self, pair: Pair) -> Observation:
        return self.observations[pair]

    def has(self, effect: Effect) -> bool:
        return any(each.effect is effect for each in self.findings)

    @cached_property
    def checks(self) -> tuple[Check, ...]:
        listed = ((pair.value, self[pair]) for pair in Pair if pair in self.observations)
        return tuple(
            Check(name, (a, b), each.verdict, each.values) for (name, a, b), each in listed
        )

    @property
    def has_foundations(self) -> bool:
        return self.sound_since < self.stamp

    @property
    def is_settled(self) -> bool:
        """Whether the mistakes are ruled out that the next turn would bring to light."""
        knows_turns = self[Pair.AXES].agrees or self[Pair.COURSE].agrees
        return knows_turns and (
            self[Pair.MOUNTING].agrees or Pair.MOUNTING not in self.observations
        )

    def checked(self, now: Situation, has_heading: bool = False) -> Record:
        """With the checks that are due. All are, just before an alignment."""
        now, record = self._knowing(now), self
        limit_deg = now.settings.max_heading_sigma_deg
        is_near = has_heading or now.assessment.heading_sigma_deg < limit_deg
        is_waited_for = is_near and not (now.was_aligned or self.has(Effect.STOPS))
        if is_waited_for or now.stamp >= self.stamp + Diagnosis.PAUSE_S:
            record = replace(self, stamp=now.stamp)
            if failed := _run(_OF_EACH_SENSOR | self._due_pairs(now), now):
                _void_after(failed, now.known)
                record = replace(record, sound_since=now.stamp)
        if record.has_foundations:
            _run(_AFTER_EACH_FIT, now)
        return record._voted(now)

    def _due_pairs(self, now: Situation) -> Checks:
        """Those that agree are repeated only when there is trouble."""
        fit = now.refiner and now.refiner.fit
        has_trouble = now.assessment.is_suspect or (fit and len(fit.slipping))
        if has_trouble or not now.was_aligned:
            return _OF_PAIRS
        return {pair: check for pair, check in _OF_PAIRS.items() if not self[pair].agrees}

    def is_time_to_try(self, now: Situation, is_urgent: bool) -> bool:
        """The trials are dear, so they wait for an alignment, a first turn, or trouble."""
        waited_s, age_s = now.stamp - self.tried_at, now.stamp - now.timeline.start
        if self.stamp < now.stamp or not self.has_foundations:
            return False
        if self.has(Effect.STOPS):
            return waited_s > Diagnosis.LONG_PAUSE_S
        is_suspected = self[Pair.AXES].finding or self[Pair.MOUNTING].finding
        if is_urgent or now.assessment.is_suspect or is_suspected:
            return True
        if now.was_aligned and not self.is_settled:
            span = now.stamp - Diagnosis.SPAN_S, now.stamp
            if movement.turned_by(now.timeline.chain, *span) > Diagnosis.TURN:
                return True
        if now.was_aligned and self.is_settled and age_s > Windows.LONGEST_SEARCH_S:
            return False
        return min(waited_s, age_s - 1) > Diagnosis.LONG_PAUSE_S

    def tried(self, now: Situation, is_urgent: bool) -> Record:
        now = self._knowing(now)
        trials = acceleration.tried(now)
        _run({Pair.AXES: partial(acceleration.by_gnss, tried=trials)}, now)
        if not now.known[Pair.AXES].finding:
            _run({Pair.MOUNTING: partial(mounting.by_the_course, trials=trials)}, now)
            if is_urgent:
                _run({Pair.PAPER: paper_check.by_a_lenient_fit}, now)
        return replace(self, tried_at=now.stamp)._voted(now)

    def _knowing(self, now: Situation) -> Situation:
        """With a copy of the observations, for the checks to renew."""
        known, offset = Observations(self.observations), self.odometry_offset
        return replace(now, known=known, since=self.sound_since, odometry_offset=offset)

    def _voted(self, now: Situation) -> Record:
        findings, offset = vote.findings(now), vote.odometry_offset(now)
        return replace(self, observations=now.known, findings=findings, odometry_offset=offset)


def _run(checks: Checks, now: Situation) -> Pair | None:
    """Renew what is known, up to the first of the foundations that fails, which is returned."""
    for pair, check in checks.items():
        old, new = now.known[pair], check(now)
        if new is not None:
            now.known[pair] = _renewed(old, new)
        elif old.verdict == "unseen":
            now.known.pop(pair, None)
        finding = now.known[pair].finding
        if pair in vote.FOUNDATIONS and finding and finding.effect is Effect.STOPS:
            return pair
    return None


def _void_after(failed: Pair, known: Observations) -> None:
    """Forget what the later checks have made of this fault."""
    for pair in list(Pair)[list(Pair).index(failed) + 1 :]:
        if known[pair].disagrees:
            del known[pair]


def _renewed(old: Observation, new: Observation) -> Observation:
    new = replace(new, has_agreed=old.has_agreed or new.agrees)
    if new.verdict != "unseen" or old.verdict == "unseen" or old.named in new.ruled_out:
        return new if new.values or not old.values else replace(new, values=old.values)
    if old.disagrees:
        return replace(old, ruled_out=new.ruled_out)
    return replace(old, finding=new.finding, ruled_out=old.ruled_out | new.ruled_out)
