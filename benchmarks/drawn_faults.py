"""Faults drawn at random: one a drive, in any channel, of no list that the aligner knows."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from benchmarks.drives import Drive, simulate
from swoba_ros.navigation import earth
from swoba_ros.navigation.rotations import Array, about_up
from swoba_ros.navigation.series import interpolate
from swoba_ros.simulation.days import Day
from swoba_ros.simulation.hardware import RECEIVERS, ROBOT
from swoba_ros.simulation.scenes import ROUTES

DURATION_S = 70.0
_WITHOUT_WHEELS = ("car", "rover", "drone")

# From a channel's stamps and true readings, a size of about one, and chance, to what it reports.
Distortion = Callable[[Array, Array, float, np.random.Generator], Array]


def _gain(axes: slice = slice(None)) -> Distortion:
    def distorted(_: Array, values: Array, __: float, random: np.random.Generator) -> Array:
        values = values.copy()
        values[:, axes] *= np.exp(random.uniform(*np.log([1.15, 3])) * random.choice([-1, 1]))
        return values

    return distorted


def _offset(usual: float) -> Distortion:
    def distorted(_: Array, values: Array, size: float, random: np.random.Generator) -> Array:
        direction = random.standard_normal(values.shape[1])
        return values + usual * size * direction / np.linalg.norm(direction)

    return distorted


def _delay(usual_s: float) -> Distortion:
    return lambda stamps, values, size, _: interpolate(stamps, values, stamps - usual_s * size)


def _steps(usual: float) -> Distortion:
    return lambda _, values, size, __: np.round(values / (usual * size)) * usual * size


def _held(stamps: Array, values: Array, size: float, _: np.random.Generator) -> Array:
    period = stamps // (1.5 * size)
    return values[np.searchsorted(period, period)]


def _lag(stamps: Array, values: Array, size: float, _: np.random.Generator) -> Array:
    lagging, shares = values.copy(), 1 - np.exp(-np.diff(stamps) / size)
    for row, share in enumerate(shares, 1):
        lagging[row] = lagging[row - 1] + share * (values[row] - lagging[row - 1])
    return lagging


def _clipped(_: Array, values: Array, size: float, __: np.random.Generator) -> Array:
    limit = np.abs(values).max() / 2 * math.sqrt(size)
    return values.clip(-limit, limit)


def _deadband(_: Array, values: Array, size: float, __: np.random.Generator) -> Array:
    return np.where(np.abs(values) < math.radians(4) * size, 0.0, values)


def _turned(_: Array, values: Array, __: float, random: np.random.Generator) -> Array:
    return values @ about_up(math.radians(random.uniform(10, 180)) * random.choice([-1, 1]))[:2, :2]


def _zero(_: Array, values: Array, __: float, ___: np.random.Generator) -> Array:
    return 0 * values


_LATE = {"delay": _delay(1.2), "held": _held, "lag": _lag}
FAULTS: dict[str, dict[str, Distortion]] = {
    "gyroscope": {
        "gain": _gain(),
        "offset": _offset(math.radians(2)),
        "clipped": _clipped,
        "held": _held,
        "deadband": _deadband,
    },
    "accelerometer": {"gain": _gain(slice(2)), "offset": _offset(0.8), "held": _held, "lag": _lag},
    "wheels": {
        "gain": _gain(),
        "offset": _offset(0.15),
        **_LATE,
        "unsigned": lambda _, values, __, ___: np.abs(values),
        "zero": _zero,
        "steps": _steps(0.2),
    },
    "fixes": {"gain": _gain(), "offset": _offset(1.0), **_LATE, "grid": _steps(0.4)},
    "velocity": {
        "gain": _gain(),
        "offset": _offset(0.3),
        **_LATE,
        "steps": _steps(0.3),
        "turned": _turned,
        "zero": _zero,
    },
}


@dataclass(frozen=True)
class Fault:
    channel: str
    kind: str
    # Seconds into the drive.
    start: float = 0.0
    end: float = math.inf
    size: float = 1.0

    def applied(self, drive: Drive, random: np.random.Generator) -> Drive:
        def spoilt(stamps: Array, values: Array) -> Array:
            since = stamps - drive.imu_stamps[0]
            during = ((since >= self.start) & (since < self.end))[:, None]
            distortion = FAULTS[self.channel][self.kind]
            return np.where(during, distortion(stamps, values, self.size, random), values)

        if self.channel == "gyroscope":
            return replace(drive, angular_rate=spoilt(drive.imu_stamps, drive.angular_rate))
        if self.channel == "accelerometer":
            return replace(drive, specific_force=spoilt(drive.imu_stamps, drive.specific_force))
        if self.channel == "wheels":
            odometry = drive.odometry.copy()
            odometry.velocity_base[:, :1] = spoilt(odometry.stamp, odometry.velocity_base[:, :1])
            return replace(drive, odometry=odometry)
        if self.channel == "velocity":
            velocity = drive.velocity_enu.copy()
            velocity[:, :2] = spoilt(drive.gnss_stamps, velocity[:, :2])
            return replace(drive, velocity_enu=velocity)
        # In metres from where the fault begins, so that a gain is no leap.
        place_deg = np.column_stack([drive.latitude_deg, drive.longitude_deg])
        origin_deg = place_deg[np.searchsorted(drive.gnss_stamps, drive.imu_stamps[0] + self.start)]
        latitude = math.radians(origin_deg[0])
        metres_per_deg = np.radians(earth.radii(latitude, 0.0)) * (1, math.cos(latitude))
        track = spoilt(drive.gnss_stamps, (place_deg - origin_deg) * metres_per_deg)
        latitude_deg, longitude_deg = (origin_deg + track / metres_per_deg).T
        return replace(drive, latitude_deg=latitude_deg, longitude_deg=longitude_deg)


@dataclass(frozen=True)
class FaultyDrive:
    drive: Drive
    vehicle: str
    fault: Fault
    # What its tf says.
    parameters: dict[str, Any]


def drawn(seed: int) -> FaultyDrive:
    """Two in three are small robots with wheels, and RTK fixes or a Doppler velocity."""
    random = np.random.default_rng([seed, *b"fault"])
    channels, options = ["gyroscope", "gyroscope", "accelerometer"], {}
    if random.random() < 2 / 3:
        scene, receiver = (
            ROUTES[random.integers(len(ROUTES))].__name__,
            random.choice(["rtk", "doppler"]),
        )
        vehicle, options = f"{scene}, {receiver}", ROBOT | RECEIVERS[receiver]
        channels += ["wheels", "fixes" if receiver == "rtk" else "velocity"]
    else:
        vehicle = scene = str(random.choice(_WITHOUT_WHEELS))
        channels.append("velocity")
    drive = simulate(scene, seed=seed, duration=DURATION_S, **options)
    return _with_a_fault(drive, vehicle, channels, random, {"imu.mounting_rpy_deg": 0})


def on_a_day(seed: int) -> FaultyDrive:
    """On the vehicle and the ground of a drawn day, before its stop."""
    day, random = Day.drawn(seed), np.random.default_rng([seed, *b"fault"])
    drive = simulate(day.scene, **day.options | {"duration": DURATION_S})
    channels = ["gyroscope", "gyroscope", "accelerometer"]
    channels += ["wheels"] * bool(len(drive.odometry)) + ["fixes"] * ("rtk" in day.receiver)
    channels += ["velocity"] * bool(len(drive.samples.velocities))
    return _with_a_fault(drive, f"{day.vehicle}, {day.receiver}", channels, random, day.transforms)


def _with_a_fault(
    drive: Drive,
    vehicle: str,
    channels: list[str],
    random: np.random.Generator,
    parameters: dict[str, Any],
) -> FaultyDrive:
    channel = str(random.choice(channels))
    start = random.uniform(20, 45) * (random.random() < 0.5)
    end = start + random.uniform(8, 18) if random.random() < 0.3 else math.inf
    kind = str(random.choice(list(FAULTS[channel])))
    fault = Fault(channel, kind, start, end, 2 ** random.uniform(-1, 1))
    return FaultyDrive(fault.applied(drive, random), vehicle, fault, parameters)
