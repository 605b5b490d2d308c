"""What a check has measured between two sensors, and what may follow from it."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum

from swoba_ros.findings import Effect, Finding
from swoba_ros.monitoring.diagnosis import mistakes
from swoba_ros.result import Check, Fitted, Verdict
from swoba_ros.tuning import Integrity


class Pair(Enum):
    """A quantity, and the two that see it."""

    READINGS = "new readings", "imu", "clock"
    GRAVITY = "gravity", "accelerometer", "earth"
    TRAVEL = "travel", "fixes", "other sensors"
    STEPS = "steps", "fixes", "stated sigma"
    VELOCITY = "velocity", "fixes", "gnss velocity"
    TURN = "rate of turn", "odometry", "gyroscope"
    COURSE = "rate of turn", "track", "gyroscope"
    SPEED = "speed", "odometry", "gnss"
    SPEEDING = "change of speed", "accelerometer", "odometry"
    SIGN = "sign of speed", "odometry", "track"
    FRAME = "frame of velocity", "odometry", "gyroscope"
    AHEAD = "distance ahead", "odometry", "vehicle"
    DIRECTION = "direction of travel", "odometry", "accelerometer"
    CLOCK = "stamps", "imu", "gnss and odometry"
    LAG = "stamps", "gyroscope", "accelerometer"
    AXES = "acceleration", "imu", "gnss"
    MOUNTING = "direction of travel", "vehicle", "accelerometer"
    PAPER = "heading", "paper", "refinement"


@dataclass(frozen=True)
class Observation:
    verdict: Verdict = "unseen"
    values: dict[str, Fitted] = field(default_factory=dict)
    # What follows with no third sensor to ask. A vote adds what needs one.
    finding: Finding | None = None
    # For a check that picks among hypotheses: the one that it names, and those it has refuted.
    named: int | str | None = None
    ruled_out: frozenset[int | str] = frozenset()
    # At any time so far. No wire, unit or sign changes on the road.
    has_agreed: bool = False

    @classmethod
    def of(cls, mistake: Finding, is_proven: bool, values: dict[str, Fitted]) -> Observation:
        if is_proven:
            return cls("disagree", values, mistake)
        return cls("unseen", values, mistakes.suspected(mistake))

    @property
    def gain(self) -> Fitted | None:
        return self.values.get("gain")

    @property
    def agrees(self) -> bool:
        return self.verdict == "agree"

    @property
    def disagrees(self) -> bool:
        return self.verdict == "disagree"


_NOTHING = Observation()


class Observations(dict[Pair, Observation]):
    """The latest of each check that applies. Any other has seen nothing."""

    def __missing__(self, pair: Pair) -> Observation:
        return _NOTHING

    def check(self, pair: Pair) -> Check:
        quantity, first, second = pair.value
        return Check(quantity, (first, second), self[pair].verdict, self[pair].values)

    def undecided(self, pair: Pair, effect: Effect = Effect.STOPS) -> Finding:
        """Two disagree, and no third tells which is right."""
        return mistakes.undecided(self.check(pair)).that(effect)


def sides_with(witness: Fitted | None, one: float, other: float) -> bool:
    """Whether it is clearly nearer to the one value than to the other."""
    if witness is None:
        return False
    nearer = abs(witness.value - other) - abs(witness.value - one)
    return bool(nearer > Integrity.GATE / 2 * witness.sigma)


def verdict(fitted: Fitted, low: float, high: float) -> Verdict:
    """Against the range that sound sensors give."""
    outside = max(low - fitted.value, fitted.value - high)
    if outside > Integrity.GATE * fitted.sigma:
        return "disagree"
    return "agree" if outside < 0 and Integrity.GATE * fitted.sigma < high - low else "unseen"
