"""Working days drawn at random, with sound sensors: stand, drive, stop, and drive on."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from swoba_ros.navigation.rotations import Array
from swoba_ros.simulation import hardware, scenes
from swoba_ros.simulation.hardware import IDLING, ROBOT
from swoba_ros.simulation.scenes import Scene, wave


def _launch(time: Array) -> scenes.Course:
    return scenes.on_wheels(3 + wave(time, 1.2, 21), wave(time, 0.9, 29))


def _from_rest(scene: Scene) -> Scene:
    return scenes.with_stop(scene, -scenes.BRAKING_TIME, scenes.ROUTE_STANDING_TIME)


class Vehicle(NamedTuple):
    scene: Scene
    # The chance that it has odometry.
    odometry: float
    # The ranges of its antenna's place ahead and up, in metres.
    ahead: tuple[float, float]
    up: tuple[float, float]
    steepest_deg: float = 0.0


VEHICLES = {
    "mower": Vehicle(scenes.mower, 1.0, (-0.3, 0.4), (0.2, 0.5), 15.0),
    "courier": Vehicle(scenes.courier, 1.0, (-0.4, 0.4), (0.4, 1.5)),
    "tractor": Vehicle(scenes.tractor, 1.0, (-1.0, 1.5), (1.5, 3.0), 8.0),
    "car": Vehicle(_from_rest(scenes.car), 0.5, (-1.0, 1.5), (0.5, 1.5)),
    "boat": Vehicle(_from_rest(_launch), 0.0, (-1.0, 1.5), (0.5, 3.0)),
}
RECEIVERS = {
    "rtk": hardware.RECEIVERS["rtk"],
    "rtk and velocity": hardware.RECEIVERS["rtk"] | {"has_velocity": True, "velocity_sigma": 0.04},
    "doppler": hardware.RECEIVERS["doppler"],
}


@dataclass(frozen=True)
class Day:
    vehicle: str
    receiver: str
    # Those of `simulate`.
    options: dict[str, Any]

    @property
    def scene(self) -> Scene:
        return VEHICLES[self.vehicle].scene

    @property
    def transforms(self) -> dict[str, Any]:
        """What its tf says, as parameters."""
        lever_arm = list(self.options["lever_arm"])
        return {"imu.mounting_rpy_deg": 0, "imu.position": 0, "gnss.lever_arm": lever_arm}

    @classmethod
    def drawn(cls, seed: int) -> "Day":
        random = np.random.default_rng([seed, *b"day"])
        name, receiver = (str(random.choice(list(each))) for each in (VEHICLES, RECEIVERS))
        vehicle, uniform = VEHICLES[name], random.uniform
        first_s, stop_s, last_s = uniform([80, 20, 70], [100, 240, 80])
        leaves_s = first_s + scenes.BRAKING_TIME + stop_s
        current = uniform(0, 0.5) * np.exp(1j * uniform(-np.pi, np.pi))
        afloat = {"waves": uniform(0.2, 1), "current": (current.real, current.imag, 0.0)}
        options = {
            "seed": seed,
            "duration": leaves_s + last_s,
            "stop": (first_s, stop_s),
            "outage": (leaves_s, uniform(10, 30) * (random.random() < 0.3)),
            "odometry_rate": ROBOT["odometry_rate"] * (random.random() < vehicle.odometry),
            "lever_arm": (uniform(*vehicle.ahead), 0.0, uniform(*vehicle.up)),
            "slope_deg": uniform(0, vehicle.steepest_deg),
            "sideslip": uniform(0, 0.4),
            "gnss_rate": float(random.choice([1, 5, 10])),
            "gnss_delay": uniform(0.03, 0.2),
            "scale_sigma": 0.005,
            "gyroscope_warming": math.radians(0.15),
            "warming_time": uniform(100, 900),
        }
        options |= afloat if name == "boat" else {}
        return cls(name, receiver, IDLING | RECEIVERS[receiver] | options)
