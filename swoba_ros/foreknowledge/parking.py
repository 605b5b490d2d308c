"""How a vehicle stands, and whether it wakes as it was parked."""

from __future__ import annotations

import numpy as np

from swoba_ros.assumptions.memory import Memory, Parked
from swoba_ros.assumptions.tuning import Gnss, Integrity, Knowing
from swoba_ros.diagnosis import gravity, movement
from swoba_ros.diagnosis.situation import Situation
from swoba_ros.navigation import earth
from swoba_ros.navigation.rotations import Array
from swoba_ros.result import Notice, Result
from swoba_ros.samples.odometry_means import OdometryMeans
from swoba_ros.samples.timeline import Timeline
from swoba_ros.settings import Settings


def starts_cold(cause: str) -> Notice:
    return Notice("memory_unused", f"No heading is remembered, as {cause}. It starts cold.")


def as_it_stands(timeline: Timeline, result: Result, settings: Settings) -> Parked | None:
    """None unless it has stood for the last seconds, with a fix."""
    estimate, found = result.current, result.refinement
    if not (estimate and found and (place := _place(timeline, estimate.stamp))):
        return None
    span = max(estimate.stamp - Integrity.SHORT_SPAN_S, timeline.start), estimate.stamp
    wheels = OdometryMeans.over(timeline.odometry.between(*span))
    if wheels.is_moving.any() or movement.travels(timeline.epochs.between(*span)):
        return None
    moments = np.linspace(*span, 6)
    bias = found.sensors.gyroscope_bias - settings.imu_gyroscope_bias
    turns = timeline.chain.at(moments).angle - np.outer(moments - span[0], bias)
    # The fit may not know the bias yet, but the wheels then show that it stands.
    if len(wheels):
        turns -= np.linspace(turns[0], turns[-1], len(turns))
    if np.ptp(turns @ found.of_imu.enu_from_base[2]) > Knowing.STILL / 2:
        return None
    (latitude_deg, longitude_deg), sigma_m = place
    force = gravity.up(timeline.chain, estimate.stamp, 1.0)
    yaw_deg, sigma_deg = estimate.rpy_deg[2], estimate.sigma_deg[2]
    return Parked(latitude_deg, longitude_deg, sigma_m, yaw_deg, sigma_deg, force)


def is_as_parked(memory: Memory, now: Situation) -> bool | Notice:
    """False until a fix can tell about as well as the last one could; a notice if it is not."""
    parked, place = memory.parked, _place(now.timeline, now.stamp)
    assert parked
    if place is None or now.stamp < now.timeline.start + 1.0:
        return False
    (latitude_deg, longitude_deg), sigma_m = place
    latitude = np.radians(latitude_deg)
    apart_deg = latitude_deg - parked.latitude_deg, longitude_deg - parked.longitude_deg
    metres_per_deg = np.radians(earth.radii(latitude, 0.0)) * (1, np.cos(latitude))
    moved_m = np.linalg.norm(apart_deg * metres_per_deg)
    if moved_m > Integrity.GATE * np.hypot(sigma_m, parked.place_sigma_m):
        return starts_cold(f"the antenna is {moved_m:.3g} m from where it was parked")
    force = gravity.up(now.timeline.chain, now.stamp)
    tilt = _angle(force, parked.force_imu)
    # The accelerometer's bias changes at a power-up.
    bias_sigma = now.sensors.accelerometer_bias_sigma.max() + Integrity.FELT_M_S / 2
    if tilt > Integrity.GATE * np.sqrt(2) * bias_sigma / earth.STANDARD_GRAVITY:
        return starts_cold(
            f"the IMU is tilted by {np.degrees(tilt):.0f} deg from how it was parked"
        )
    return bool(sigma_m < Knowing.WORSE_FIX * parked.place_sigma_m)


def _place(timeline: Timeline, stamp: float) -> tuple[Array, float] | None:
    """Latitude and longitude, and their sigma in metres."""
    if not len(fixes := timeline.fixes.between(stamp - Integrity.SHORT_SPAN_S, stamp)):
        return None
    sigma_m = np.nan_to_num(fixes.sigma[-1, :2], nan=Gnss.POSITION_SIGMA[0]).max()
    return fixes.measured[-1, :2], float(max(sigma_m, Knowing.BEST_FIX_M))


def _angle(one: Array, other: Array) -> float:
    return float(np.arctan2(np.linalg.norm(np.cross(one, other)), one @ other))
