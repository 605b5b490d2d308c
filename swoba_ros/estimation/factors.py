"""Variance component estimation: each source of noise has a factor s on its stated variance.

    s = (sum of squares) / (redundancy)

The sum is of the source's noise values as the fit finds them, and the redundancy says how many of
them the fit could see. This is Foerstner's and MacKay's fixed point for the marginal likelihood.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import IntEnum, auto

import numpy as np

from swoba_ros.estimation.bursts import Bursts
from swoba_ros.memory import Memory
from swoba_ros.navigation.rotations import Array
from swoba_ros.settings import Settings
from swoba_ros.tuning import Fitting, Jumps, Knowing, Learning


class Source(IntEnum):
    """Noise differs between rest and motion, and between the horizontal and the vertical."""

    GYRO = 0
    ACCEL = auto()
    ACCEL_UP = auto()
    GYRO_UP = auto()
    GYRO_AT_REST = auto()
    ACCEL_AT_REST = auto()
    GYRO_WALK = auto()
    ACCEL_WALK = auto()
    CLOCK_WALK = auto()
    MISSED_MOTION = auto()
    VELOCITY = auto()
    VELOCITY_UP = auto()
    VELOCITY_AT_REST = auto()
    VELOCITY_DRIFT = auto()
    VELOCITY_DRIFT_UP = auto()
    POSITION = auto()
    POSITION_UP = auto()
    POSITION_WALK = auto()
    FIX_DRIFT = auto()
    FIX_DRIFT_UP = auto()
    SLIDING = auto()
    SKIDDING = auto()
    BOUNCING = auto()
    ROCKING = auto()
    ODOMETRY = auto()
    ODOMETRY_SIDEWAYS = auto()
    ODOMETRY_UP = auto()
    ODOMETRY_SCALE_WALK = auto()
    # What `bursts` adds for a while: to the receiver's errors, and to the time offset.
    BURST = auto()
    LATENCY_STEP = auto()
    # Priors, of which a window sees one value an axis at most.
    GYRO_BIAS = auto()
    ACCEL_BIAS = auto()
    GYRO_SCALE = auto()
    LEVER_ARM = auto()
    TIME_OFFSET = auto()
    SMOOTHING = auto()
    WARMING = auto()
    SETTLING = auto()
    ODOMETRY_SCALE = auto()
    # How far the IMU leads the point that does not slide, which a frame need not lie on.
    IMU_LEAD = auto()
    SLIP_GAIN = auto()
    CURRENT = auto()
    GYRO_LAG = auto()
    # For variances that are not learned.
    FIXED = auto()


COUNT = len(Source)
_BIASES = [Source.GYRO_BIAS, Source.ACCEL_BIAS]
PRIORS = [
    *_BIASES,
    Source.GYRO_SCALE,
    Source.LEVER_ARM,
    Source.TIME_OFFSET,
    Source.SMOOTHING,
    Source.WARMING,
    Source.SETTLING,
    Source.ODOMETRY_SCALE,
    Source.IMU_LEAD,
    Source.SLIP_GAIN,
    Source.CURRENT,
    Source.GYRO_LAG,
]
# East, north and up.
FIX_DRIFTS = [Source.FIX_DRIFT, Source.FIX_DRIFT, Source.FIX_DRIFT_UP]
VELOCITY_DRIFTS = [Source.VELOCITY_DRIFT, Source.VELOCITY_DRIFT, Source.VELOCITY_DRIFT_UP]
# The noises that hide a heading: the IMU's, and with them the receiver's on the level.
IMU_NOISES = [Source.GYRO, Source.ACCEL]
LEVEL_NOISES = [
    *IMU_NOISES,
    *(Source.VELOCITY, Source.VELOCITY_DRIFT),
    *(Source.POSITION, Source.POSITION_WALK, Source.FIX_DRIFT),
    *(Source.ODOMETRY, Source.ODOMETRY_SIDEWAYS),
]
ODOMETRY_NOISES = [Source.ODOMETRY, Source.ODOMETRY_SIDEWAYS, Source.ODOMETRY_UP]
_GYRO_NOISES = [Source.GYRO, Source.GYRO_UP, Source.GYRO_AT_REST]
_ACCEL_NOISES = [Source.ACCEL, Source.ACCEL_UP, Source.ACCEL_AT_REST]
_NOT_LEARNED = [Source.BURST, Source.LATENCY_STEP, Source.FIXED]
# The levels that a memory keeps.
LASTING_NOISES = [each for each in Source if each < Source.BURST and each != Source.MISSED_MOTION]
# Those that rest shows nothing of.
OF_MOTION = np.isin(
    np.arange(COUNT),
    [
        *(*IMU_NOISES, Source.GYRO_UP, Source.ACCEL_UP, Source.VELOCITY, Source.MISSED_MOTION),
        *(*ODOMETRY_NOISES, Source.SLIDING, Source.SKIDDING, Source.BOUNCING),
    ],
)
_IS_WHITE = np.isin(np.arange(COUNT), [Source.VELOCITY, Source.VELOCITY_AT_REST, Source.POSITION])
_HIGHEST = 1e12


class JumpKind(IntEnum):
    PUSH = 0
    TILT = auto()
    # Which of these it was is seldom clear, so any of them allows for all.
    TURN = auto()
    GYRO_BIAS = auto()
    GYRO_GAIN = auto()
    ACCEL_BIAS = auto()


@dataclass(frozen=True)
class Jump:
    """Of the IMU: see `noise/jumps.py`."""

    # Within the interval in which it happened.
    stamp: float
    kind: JumpKind

    @property
    def passes(self) -> bool:
        """Whether it leaves the IMU as it was."""
        return self.kind < JumpKind.TURN


@dataclass(frozen=True)
class Evidence:
    """By source. Sums of squares are in units of the variance that the settings give."""

    squares: Array = field(default_factory=lambda: np.zeros(COUNT))
    redundancy: Array = field(default_factory=lambda: np.zeros(COUNT))


@dataclass(frozen=True)
class VarianceFactors:
    # The lowest that each may go; 1 where the user has spoken.
    floor: Array
    value: Array = field(default_factory=lambda: np.ones(COUNT))
    past: Evidence = field(default_factory=Evidence)
    bursts: Bursts = field(default_factory=Bursts)
    jumps: tuple[Jump, ...] = ()

    @classmethod
    def allowed_by(cls, settings: Settings) -> VarianceFactors:
        floor = np.ones(COUNT)
        floor[[Source.POSITION, Source.POSITION_UP, Source.POSITION_WALK]] = 1e-4
        floor[[*FIX_DRIFTS, *VELOCITY_DRIFTS]] = 1e-4
        floor[Source.MISSED_MOTION] = 0.1
        floor[ODOMETRY_NOISES] = 0.005
        floor[[Source.SKIDDING, Source.SMOOTHING]] = 1e-3
        if settings.gnss_velocity_sigma is None:
            floor[[Source.VELOCITY, Source.VELOCITY_UP, Source.VELOCITY_AT_REST]] = 0.04
        learnable = [
            (settings.imu_gyroscope_noise_density, _GYRO_NOISES, 1e-5),
            (settings.imu_accelerometer_noise_density, _ACCEL_NOISES, 1e-3),
            (settings.imu_gyroscope_random_walk, [Source.GYRO_WALK], 1e-9),
            (settings.imu_accelerometer_random_walk, [Source.ACCEL_WALK], 1e-3),
            (settings.imu_gyroscope_bias_sigma, [Source.GYRO_BIAS], (0.12 / 3600) ** 2),
            (settings.imu_gyroscope_bias_sigma, [Source.GYRO_SCALE], 1e-3),
            (settings.imu_gyroscope_bias_sigma, [Source.WARMING, Source.SETTLING], 1e-9),
            (settings.imu_accelerometer_bias_sigma, [Source.ACCEL_BIAS], (0.3 / 20) ** 2),
        ]
        for given, sources, lowest in learnable:
            if given is None and settings.imu_grade == "auto":
                floor[sources] = lowest
        return cls(floor)

    def warm_started(self, memory: Memory | None) -> VarianceFactors:
        """With the levels of earlier runs, as those of earlier windows are; but worth less."""
        if memory is None:
            return self
        value, worth = self.value.copy(), np.zeros(COUNT)
        for name, level in memory.noise.items():
            source = Source[name.upper()]
            value[source] = max(level.factor, self.floor[source])
            worth[source] = min(level.observations, Knowing.MOST_OBSERVATIONS)
        worth /= 1 + memory.age_days / Knowing.AGEING_DAYS
        return replace(self, value=value, past=Evidence(value * worth, worth))

    def sigma(self, source: Source | Array) -> Array:
        return np.sqrt(self.value[source])

    def by_grade(self) -> Array:
        """A sensor with a small bias is a good one in other ways too, as the presets are."""
        factor = np.ones(COUNT)
        gyro, accel = biases = np.minimum(self.value[_BIASES], 1)
        factor[[Source.GYRO, Source.GYRO_AT_REST, Source.GYRO_SCALE]] = gyro**0.3
        factor[_ACCEL_NOISES] = accel**0.5
        # A driver may have taken off the bias, but not its drift.
        factor[[Source.GYRO_WALK, Source.ACCEL_WALK]] = np.minimum(biases * 30**2, 1)
        factor[[Source.WARMING, Source.SETTLING]] = min(gyro * 10**2, 1)
        return factor

    def learned(self, now: Evidence, expected: Array, priors: Array) -> VarianceFactors:
        """One step toward the most likely factors, and those of the PRIORS as given."""
        squares = np.maximum(now.squares + self.past.squares, 0)
        redundancy = np.maximum(now.redundancy + self.past.redundancy, 0)
        # The prior is logistic in the factor's logarithm: firm at its centre, and heavy-tailed.
        above = self.value / (self.value + expected)
        firmness = Learning.FIRMNESS
        value = (squares + firmness * self.value * (1 - above)) / (redundancy + firmness * above)
        value[PRIORS] = priors
        value[_NOT_LEARNED] = 1.0
        return replace(self, value=np.clip(value, self.floor, _HIGHEST))

    def rise_over(self, before: VarianceFactors, evidence: Evidence) -> float:
        """By how many times a variance that matters has been raised."""
        if self.bursts.news(before.bursts).any():
            return np.inf
        matters = evidence.redundancy > Fitting.LEAST_REDUNDANCY
        matters[PRIORS] = True
        return float((self.value / before.value)[matters].max())

    def remembering(self, evidence: Evidence, is_held: bool) -> VarianceFactors:
        """For the next window. What motion has shown does not fade while the vehicle stands."""
        left = np.where(OF_MOTION & is_held, 1.0, Learning.MEMORY)
        squares = left * (self.past.squares + evidence.squares)
        redundancy = left * (self.past.redundancy + evidence.redundancy)
        return replace(self, past=Evidence(squares, redundancy))

    @property
    def cost(self) -> float:
        """Minus twice the log of the prior, roughly: what it took to raise the variances."""
        raised = Learning.FIRMNESS * np.log((1 + np.maximum(self.value, 1)) / 2).sum()
        # Earlier windows have shown the levels, so they do not rise for nothing.
        of_past = self.past.redundancy @ np.log(self.value) + self.past.squares @ (1 / self.value)
        return float(raised + of_past + self.bursts.cost + Jumps.COST * len(self.jumps))

    def degrees_of_freedom(self, now: Evidence) -> Array:
        """How many observations each factor is worth. One that the user vouches for is exact."""
        seen = np.maximum(now.redundancy + self.past.redundancy, 0)
        seen = seen * np.where(_IS_WHITE, 1.0, Learning.BLURRED_SHARE) + Learning.GUESS_WORTH
        is_given = (self.floor == 1) & (self.value < Learning.GIVEN_UP_TO)
        is_given[PRIORS + _NOT_LEARNED] = True
        return np.where(is_given, _HIGHEST, seen)
