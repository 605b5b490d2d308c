"""Noise levels and bias priors, learned from the fit by marginal likelihood.

A level multiplies a variance that the settings give. The fit says of each source how many of its
noise values it could see (their leverage) and how large they came out (their energy). The
likelihood peaks where the two are equal, which gives MacKay's fixed-point update.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import IntEnum

import numpy as np

from swoba_ros.navigation.rotations import Array
from swoba_ros.settings import Settings


class Source(IntEnum):
    GYRO = 0
    ACCEL = 1
    ACCEL_UP = 2
    GYRO_AT_REST = 3
    ACCEL_AT_REST = 4
    GYRO_WALK = 5
    ACCEL_WALK = 6
    CLOCK_WALK = 7
    MISSED_MOTION = 8
    VELOCITY = 9
    VELOCITY_UP = 10
    POSITION = 11
    POSITION_UP = 12
    POSITION_WALK = 13
    SLIDING = 14
    BOUNCING = 15
    # Priors, of which a window sees one value an axis at most.
    GYRO_BIAS = 16
    ACCEL_BIAS = 17
    GYRO_SCALE = 18
    LEVER_ARM = 19
    TIME_OFFSET = 20
    # For variances that are not learned.
    FIXED = 21


COUNT = len(Source)
_BIASES = [Source.GYRO_BIAS, Source.ACCEL_BIAS]
# How many observations' worth of evidence moves a level off its starting point.
_FIRMNESS = 2.0
# What is left of the evidence from earlier windows, at each new one.
_MEMORY = 0.7
# A bias is taken as better than its preset only if chance would not do that once in e^7 times.
_EVIDENCE_FOR_SMALL_BIAS = 7.0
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
        floor[Source.MISSED_MOTION] = 0.1
        if settings.gnss_velocity_sigma is None:
            floor[[Source.VELOCITY, Source.VELOCITY_UP]] = 0.04
        learnable = [
            (settings.imu_gyroscope_noise_density, [Source.GYRO, Source.GYRO_AT_REST], 1e-5),
            (settings.imu_accelerometer_noise_density, _ACCEL_NOISES, 1e-3),
            (settings.imu_gyroscope_random_walk, [Source.GYRO_WALK], 1e-9),
            (settings.imu_accelerometer_random_walk, [Source.ACCEL_WALK], 1e-3),
            (settings.imu_gyroscope_bias_sigma, [Source.GYRO_BIAS], (0.2 / 3600) ** 2),
            (settings.imu_gyroscope_bias_sigma, [Source.GYRO_SCALE], 1e-3),
            (settings.imu_accelerometer_bias_sigma, [Source.ACCEL_BIAS], (0.2 / 20) ** 2),
        ]
        for given, sources, lowest in learnable:
            if given is None and settings.imu_grade == "auto":
                floor[sources] = lowest
        return cls(floor)

    def sigma(self, source: Source | Array) -> Array:
        return np.sqrt(self.value[source])

    def expected(self, scatter: dict[Source, float]) -> Array:
        """Where the levels belong while the fit says nothing of them."""
        centre = np.ones(COUNT)
        # A sensor with a small bias is a good one in other ways too, as the presets are.
        gyro, accel = np.minimum(self.value[_BIASES], 1)
        centre[[Source.GYRO, Source.GYRO_AT_REST, Source.GYRO_SCALE]] = gyro**0.3
        centre[_ACCEL_NOISES] = accel**0.5
        centre[[Source.GYRO_WALK, Source.ACCEL_WALK]] = np.minimum([gyro * 900, accel * 900], 1)
        for source, level in scatter.items():
            if self.floor[source] < 1:
                is_imu = source < Source.VELOCITY
                centre[source] = max(centre[source], level) if is_imu else level
        return np.maximum(centre, self.floor)

    def learned(self, now: Evidence, centre: Array, blur: Array) -> Levels:
        """One step toward the best levels. `blur` is the part of each bias hidden by noise."""
        energy = np.maximum(now.energy + self.past.energy, 0)
        leverage = np.maximum(now.leverage + self.past.leverage, 0)
        # The prior is logistic in the level's logarithm: firm at its centre, and heavy-tailed.
        above = self.value / (self.value + centre)
        value = (energy + _FIRMNESS * self.value * (1 - above)) / (leverage + _FIRMNESS * above)

        for source, hidden in zip(_BIASES, blur, strict=True):
            seen = leverage[source]
            small = (energy[source] + hidden * self.value[source]) / max(seen - 1, 1e-9)
            convincing = -seen * np.log(max(small, 1e-30)) / 2 > _EVIDENCE_FOR_SMALL_BIAS
            value[source] = small if convincing else max(value[source], 1.0)
        value[Source.FIXED] = 1.0
        return replace(self, value=np.clip(value, self.floor, _HIGHEST))

    def remembering(self, evidence: Evidence) -> Levels:
        """For the next window. What was learned of the priors does not fade."""
        kept = np.where(np.arange(COUNT) >= Source.GYRO_BIAS, 1.0, _MEMORY)
        past = Evidence(
            kept * (self.past.energy + evidence.energy),
            kept * (self.past.leverage + evidence.leverage),
        )
        return replace(self, past=past)


_ACCEL_NOISES = [Source.ACCEL, Source.ACCEL_UP, Source.ACCEL_AT_REST]
