"""The record of what each check has last shown, and when to check again.

A verdict stands until later data give another, as a straight road hides most mistakes again.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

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
from swoba_ros.diagnosis.observation import Effect, Finding, Observation, Pair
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
# Once these agree, they are repeated only when there is trouble.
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
    observations: dict[Pair, Observation] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()
    # What is added to the odometry's stamps.
    odometry_offset: float = 0.0
    # Of the last checks, of the last trials, and of the last fault in the foundations.
    stamp: float = -np.inf
    tried_at: float = -np.inf
    sound_since: float = -np.inf

    def __getitem__(self, pair: Pair) -> Observation:
        return self.observations.get(pair) or Observation()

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
        now, evidence = self._knowing(now), self
        is_near = (
            has_heading or now.assessment.heading_sigma_deg < now.settings.max_heading_sigma_deg
        )
        is_waited_for = is_near and not (now.was_aligned or self.has(Effect.STOPS))
        observations = dict(self.observations)
        if is_waited_for or now.stamp >= self.stamp + Diagnosis.PAUSE_S:
            fit = now.refiner and now.refiner.fit
            is_calm = now.was_aligned and not (
                now.assessment.is_suspect or (fit and len(fit.slipping))
            )
            due = {p: check for p, check in _OF_PAIRS.items() if not (is_calm and self[p].agrees)}
            evidence = replace(self, stamp=now.stamp)
            if (failed := _run(_OF_EACH_SENSOR | due, now, observations)) is not None:
                # What the others have made of this fault is void.
                kept = list(Pair)[: list(Pair).index(failed) + 1]
                observations = {
                    p: o for p, o in observations.items() if p in kept or not o.disagrees
                }
                evidence = replace(evidence, sound_since=now.stamp)
        if evidence.has_foundations:
            _run(_AFTER_EACH_FIT, now, observations)
        return evidence._with(observations, now)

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
        now, observations = self._knowing(now), dict(self.observations)
        trials = acceleration.tried(now)
        checks: Checks = {Pair.AXES: lambda now: acceleration.by_gnss(now, trials)}
        _run(checks, now, observations)
        if not observations[Pair.AXES].finding:
            checks = {Pair.MOUNTING: lambda now: mounting.by_the_course(now, trials)}
            _run(
                checks | ({Pair.PAPER: paper_check.by_a_lenient_fit} if is_urgent else {}),
                now,
                observations,
            )
        return replace(self, tried_at=now.stamp)._with(observations, now)

    def _knowing(self, now: Situation) -> Situation:
        known = defaultdict(Observation, self.observations)
        return replace(
            now, known=known, since=self.sound_since, odometry_offset=self.odometry_offset
        )

    def _with(self, observations: dict[Pair, Observation], now: Situation) -> Record:
        now.known.clear()
        now.known.update(observations)
        findings, offset = vote.findings(now), vote.odometry_offset(now)
        return replace(self, observations=observations, findings=findings, odometry_offset=offset)


def _run(checks: Checks, now: Situation, observations: dict[Pair, Observation]) -> Pair | None:
    """Renew the observations, up to the first of the foundations that fails, which is returned."""
    for pair, check in checks.items():
        old, new = now.known[pair], check(now)
        if new is None and old.verdict == "unseen":
            observations.pop(pair, None)
            now.known.pop(pair)
        elif new is not None:
            now.known[pair] = observations[pair] = _renewed(old, new)
        finding = now.known[pair].finding
        if pair in vote.FOUNDATIONS and finding and finding.effect is Effect.STOPS:
            return pair
    return None


def _renewed(old: Observation, new: Observation) -> Observation:
    new = replace(new, has_agreed=old.has_agreed or new.agrees)
    if new.verdict != "unseen" or old.verdict == "unseen" or old.named in new.ruled_out:
        return new if new.values or not old.values else replace(new, values=old.values)
    if old.disagrees:
        return replace(old, ruled_out=new.ruled_out)
    return replace(old, finding=new.finding, ruled_out=old.ruled_out | new.ruled_out)
