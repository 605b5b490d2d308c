"""What lasts from one power-up to the next."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from swoba_ros.navigation.rotations import Array
from swoba_ros.settings import PARAMETERS, Settings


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
    # By the names in `refine.state.LASTING`, of `Source`, and of `Pair`.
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


def sensor_parameters(settings: Settings) -> dict[str, Any]:
    """Those that are about the sensors, and not at their defaults."""
    values = {name: getattr(settings, name.replace(".", "_")) for name in PARAMETERS if "." in name}
    return {name: value for name, value in values.items() if value != PARAMETERS[name].default}


def bias_size(value: Array, sigma: Array) -> float:
    """A bias changes at each power-up, so only this lasts: its largest axis, and its doubt."""
    return float(np.hypot(value, sigma).max())
