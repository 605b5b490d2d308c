"""What lasts from one power-up to the next."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from swoba_ros.navigation.datum import Datum
from swoba_ros.navigation.rotations import Array
from swoba_ros.settings import PARAMETERS, Settings
from swoba_ros.tuning import Knowing

BIASES = "gyroscope_bias", "accelerometer_bias"
_OF_THE_GROUND = "odometry_scale", "slip_gain"


@dataclass(frozen=True)
class Belief:
    value: Array
    sigma: Array


@dataclass(frozen=True)
class Level:
    """A noise's variance over the one that the settings give, and the observations behind it."""

    factor: float
    observations: float


@dataclass(frozen=True)
class Parked:
    """Where and how the vehicle stood when it was last seen."""

    latitude_deg: float
    longitude_deg: float
    place_sigma_m: float
    yaw_deg: float
    yaw_sigma_deg: float
    # The mean specific force, in the IMU's axes.
    force_imu: Array


@dataclass(frozen=True)
class Memory:
    # All else is relative to these.
    parameters: dict[str, Any]
    # By the names in `state.LASTING`, of `Source`, and of `Pair`.
    errors: dict[str, Belief] = field(default_factory=dict)
    noise: dict[str, Level] = field(default_factory=dict)
    passed: frozenset[str] = frozenset()
    # As odometry has shown it, where none is given.
    mounting_rpy_deg: Belief | None = None
    # Which way was up on average, in the IMU's axes.
    up_imu: Array | None = None
    parked: Parked | None = None
    # Since it was written.
    age_days: float = 0.0
    # It holds whatever becomes of the sensors.
    datum: Datum | None = None

    @property
    def biases(self) -> dict[str, Belief]:
        """Those whose very values are taken to have lasted."""
        return {k: each for k, each in self.errors.items() if k in BIASES and each.value.any()}

    def with_bias_sizes(self, settings: Settings) -> Memory:
        """For a power-up that has changed them. A size that the user states goes first."""
        errors = {name: each for name, each in self.errors.items() if name not in BIASES}
        for name, each in self.biases.items():
            if settings.imu_grade == "auto" and not getattr(settings, f"imu_{name}_sigma"):
                errors[name] = Belief(np.zeros(3), np.full(3, bias_size(each.value, each.sigma)))
        return replace(self, errors=errors)

    def sigma_today(self, name: str, cold_sigma: Array) -> Array:
        """Widened by a share of what would be assumed without a memory, and more with age."""
        belief, ageing = self.errors[name], np.sqrt(1 + self.age_days / Knowing.AGEING_DAYS)
        if name in BIASES:
            size = np.minimum(cold_sigma, bias_size(belief.value, belief.sigma))
            return np.hypot(belief.sigma, Knowing.CHANGE * size * ageing)
        share = Knowing.GROUND_CHANGE if name in _OF_THE_GROUND else Knowing.CHANGE
        change = share * cold_sigma
        # What no drive shows would otherwise widen from day to day, without end.
        widest = np.maximum(cold_sigma, np.abs(belief.value).max())
        return np.minimum(np.hypot(belief.sigma, change * ageing), widest)


def sensor_parameters(settings: Settings) -> dict[str, Any]:
    """Those that are about the sensors, and not at their defaults."""
    values = {name: getattr(settings, name.replace(".", "_")) for name in PARAMETERS if "." in name}
    return {name: value for name, value in values.items() if value != PARAMETERS[name].default}


def bias_size(value: Array, sigma: Array) -> float:
    """What lasts of a bias that changes at each power-up: its largest axis, and its doubt."""
    return float(np.hypot(value, sigma).max())
