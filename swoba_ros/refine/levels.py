"""Noise levels and bias priors, learned from the fit by marginal likelihood.

A level multiplies a variance that the settings give. The fit says of each source how many of its
noise values it could see (their leverage) and how large they came out (their energy). The
likelihood peaks where the two are equal, which gives MacKay's fixed-point update.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import IntEnum, auto

import numpy as np

from swoba_ros.navigation.rotations import Array
from swoba_ros.settings import Settings


class Source(IntEnum):
    """Noise differs between rest and motion, and between the horizontal and the vertical."""

    GYRO = 0
    ACCEL = auto()
    ACCEL_UP = auto()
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
    BOUNCING = auto()
    ROCKING = auto()
    # Priors, of which a window sees one value an axis at most.
    GYRO_BIAS = auto()
    ACCEL_BIAS = auto()
    GYRO_SCALE = auto()
    LEVER_ARM = auto()
    TIME_OFFSET = auto()
    # For variances that are not learned.
    FIXED = auto()


COUNT = len(Source)
_BIASES = [Source.GYRO_BIAS, Source.ACCEL_BIAS]
PRIORS = [*_BIASES, Source.GYRO_SCALE, Source.LEVER_ARM, Source.TIME_OFFSET]
# East, north and up.
FIX_DRIFTS = [Source.FIX_DRIFT, Source.FIX_DRIFT, Source.FIX_DRIFT_UP]
VELOCITY_DRIFTS = [Source.VELOCITY_DRIFT, Source.VELOCITY_DRIFT, Source.VELOCITY_DRIFT_UP]
_ACCEL_NOISES = [Source.ACCEL, Source.ACCEL_UP, Source.ACCEL_AT_REST]
# How many observations' worth of evidence moves a level off its starting point.
_FIRMNESS = 2.0
# What is left of the evidence from earlier windows, at each new one.
_MEMORY = 0.7
_HIGHEST = 1e12


@dataclass(frozen=True)
class Evidence:
    """By source. Energies are in units of the variance that the settings give."""

    energy: Array = field(default_factory=lambda: np.zeros(COUNT))
    leverage: Array = field(default_factory=lambda: np.zeros(COUNT))


@dataclass(frozen=True)
class Levels:
    # The lowest that each may go; 1 where the user has spoken.
    floor: Array
    value: Array = field(default_factory=lambda: np.ones(COUNT))
    past: Evidence = field(default_factory=Evidence)

    @classmethod
    def allowed_by(cls, settings: Settings) -> Levels:
        floor = np.ones(COUNT)
        floor[[Source.POSITION, Source.POSITION_UP, Source.POSITION_WALK]] = 1e-4
        floor[[*FIX_DRIFTS, *VELOCITY_DRIFTS]] = 1e-4
        floor[Source.MISSED_MOTION] = 0.1
        if settings.gnss_velocity_sigma is None:
            floor[[Source.VELOCITY, Source.VELOCITY_UP, Source.VELOCITY_AT_REST]] = 0.04
        learnable = [
            (settings.imu_gyroscope_noise_density, [Source.GYRO, Source.GYRO_AT_REST], 1e-5),
            (settings.imu_accelerometer_noise_density, _ACCEL_NOISES, 1e-3),
            (settings.imu_gyroscope_random_walk, [Source.GYRO_WALK], 1e-9),
            (settings.imu_accelerometer_random_walk, [Source.ACCEL_WALK], 1e-3),
            (settings.imu_gyroscope_bias_sigma, [Source.GYRO_BIAS], (0.12 / 3600) ** 2),
            (settings.imu_gyroscope_bias_sigma, [Source.GYRO_SCALE], 1e-3),
            (settings.imu_accelerometer_bias_sigma, [Source.ACCEL_BIAS], (0.3 / 20) ** 2),
        ]
        for given, sources, lowest in learnable:
            if given is None and settings.imu_grade == "auto":
                floor[sources] = lowest
        return cls(floor)

    def sigma(self, source: Source | Array) -> Array:
        return np.sqrt(self.value[source])

    def by_grade(self) -> Array:
        """A sensor with a small bias is a good one in other ways too, as the presets are."""
        level = np.ones(COUNT)
        gyro, accel = biases = np.minimum(self.value[_BIASES], 1)
        level[[Source.GYRO, Source.GYRO_AT_REST, Source.GYRO_SCALE]] = gyro**0.3
        level[_ACCEL_NOISES] = accel**0.5
        # A driver may have taken off the bias, but not its drift.
        level[[Source.GYRO_WALK, Source.ACCEL_WALK]] = np.minimum(biases * 30**2, 1)
        return level

    def learned(self, now: Evidence, centre: Array, priors: Array) -> Levels:
        """One step toward the most likely noise levels, and the levels of the PRIORS as given."""
        energy = np.maximum(now.energy + self.past.energy, 0)
        leverage = np.maximum(now.leverage + self.past.leverage, 0)
        # The prior is logistic in the level's logarithm: firm at its centre, and heavy-tailed.
        above = self.value / (self.value + centre)
        value = (energy + _FIRMNESS * self.value * (1 - above)) / (leverage + _FIRMNESS * above)
        value[PRIORS] = priors
        value[Source.FIXED] = 1.0
        return replace(self, value=np.clip(value, self.floor, _HIGHEST))

    def remembering(self, evidence: Evidence) -> Levels:
        """For the next window."""
        energy, leverage = (
            self.past.energy + evidence.energy,
            self.past.leverage + evidence.leverage,
        )
        return replace(self, past=Evidence(_MEMORY * energy, _MEMORY * leverage))

    @property
    def cost(self) -> float:
        """Minus twice the log of the prior, roughly: what it took to raise the levels."""
        return float(_FIRMNESS * np.log((1 + np.maximum(self.value, 1)) / 2).sum())
