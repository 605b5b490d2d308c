"""Sensors as they come, as options of `simulate`."""

import math
from collections.abc import Collection
from typing import Any

from swoba_ros.navigation.earth import STANDARD_GRAVITY
from swoba_ros.simulation.setup import Setup

USUAL_FLAWS = ("uncalibrated", "warming", "shaken", "wandering", "smoothed")
FLAWS = (*USUAL_FLAWS, "floating", "latency_step")

_PLAIN = {
    "position_sigma": 0.1,
    "position_wander": 1.2,
    "position_wander_time": 200.0,
    "stated_position_sigma": 1.2,
}
RECEIVERS: dict[str, dict[str, Any]] = {
    "rtk": {
        "has_velocity": False,
        "position_sigma": 0.008,
        "position_wander": 0.012,
        "position_wander_time": 20.0,
        "stated_position_sigma": 0.014,
    },
    "plain": {**_PLAIN, "has_velocity": False, "gnss_rate": 1.0},
    "doppler": {**_PLAIN, "velocity_sigma": 0.04},
}
# A small robot that shakes as it drives, and publishes its wheels.
ROBOT: dict[str, Any] = {
    "gyroscope_shaking": 0.01,
    "accelerometer_shaking": 0.2,
    "shakes_at_rest": False,
    "lever_arm": (0.25, 0.0, 0.3),
    "gnss_delay": 0.08,
    "odometry_rate": 20.0,
}
# An engine or a blade that keeps running at a stop.
IDLING: dict[str, Any] = {
    "gyroscope_shaking": 0.01,
    "accelerometer_shaking": 0.2,
    "shakes_at_rest": True,
}


def untidy(seed: int, flaws: Collection[str] = USUAL_FLAWS) -> dict[str, Any]:
    """A hobby IMU, and a receiver that stamps late and states no sigma for its velocity."""
    uniform = Setup(seed=seed).random("untidy").uniform
    delay_s, wander_time_s, lag_s, since_s = uniform([0, 0.5, 0.05, 4], [0.15, 4, 0.4, 12])
    by_flaw: dict[str, dict[str, Any]] = {
        "uncalibrated": {"scale_sigma": 0.01, "cross_axis_sigma": 0.004},
        "warming": {
            "gyroscope_warming": math.radians(0.15),
            "accelerometer_warming": 0.005 * STANDARD_GRAVITY,
        },
        "shaken": {"gyroscope_shaking": 0.01, "accelerometer_shaking": 0.2},
        "wandering": {"velocity_wander": (0.04, 0.04, 0.08), "velocity_wander_time": wander_time_s},
        "smoothed": {"velocity_lag": lag_s},
        "floating": {"floats": (since_s, since_s + 6)},
        "latency_step": {"latency_step": (since_s, 0.2)},
    }
    options = {
        "seed": seed,
        "gnss_delay": delay_s,
        "velocity_sigma": 0.02,
        "stated_velocity_sigma": math.nan,
    }
    return options | {name: value for flaw in flaws for name, value in by_flaw[flaw].items()}
