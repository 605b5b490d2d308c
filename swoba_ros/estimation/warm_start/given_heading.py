"""A heading as it is given or remembered, and whether the vehicle wakes as it was parked."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from swoba_ros.estimation.snapshot import Snapshot
from swoba_ros.findings import Finding
from swoba_ros.inputs.buffer.timeline import Timeline
from swoba_ros.memory import Memory, Parked
from swoba_ros.navigation import earth
from swoba_ros.navigation.rotations import Array
from swoba_ros.settings import Settings
from swoba_ros.tuning import Gnss, Integrity, Knowing, Timing


@dataclass(frozen=True, eq=False)
class GivenHeading:
    # NaN: that of the first IMU sample.
    stamp: float
    yaw: float
    sigma: float
    # It holds only if the vehicle still stands so.
    parked: Parked | None = None
    # The one that it is from.
    memory: Memory | None = None

    @classmethod
    def initial(cls, settings: Settings) -> GivenHeading | None:
        if settings.initial_yaw_deg is None:
            return None
        return cls(np.nan, *np.radians([settings.initial_yaw_deg, settings.initial_yaw_sigma_deg]))

    def begun_at(self, start: float) -> GivenHeading:
        return replace(self, stamp=start) if np.isnan(self.stamp) else self

    def after_a_jump(self, timeline: Timeline) -> GivenHeading:
        """To a parked vehicle, a clock that is set is like a power-up. To any other it is lost."""
        now = timeline.now
        # Where the other sensors go on, it is the IMU that has paused.
        others = timeline.fixes, timeline.velocities, timeline.odometry
        is_gap = any(len(each.between(now + 1.0, now + Timing.JUMP_S + 1.0)) for each in others)
        if timeline.rest_at(now).parked_since > self.stamp or (is_gap and not self.memory):
            return replace(self, stamp=-np.inf)
        parked = self.parked or as_it_stands(timeline, self.yaw, self.sigma)
        return replace(self, stamp=np.nan, parked=parked)


def starts_cold(cause: str) -> Finding:
    return Finding("memory_unused", f"No heading is remembered, as {cause}. It starts cold.")


def as_it_stands(timeline: Timeline, yaw: float, sigma: float) -> Parked | None:
    """With this heading. None without a fix."""
    if not (place := _place(timeline, timeline.now)):
        return None
    (latitude_deg, longitude_deg), sigma_m = place
    force = timeline.chain.up(timeline.now, 1.0)
    return Parked(latitude_deg, longitude_deg, sigma_m, np.degrees(yaw), np.degrees(sigma), force)


def is_as_parked(parked: Parked, now: Snapshot) -> bool | Finding:
    """False until a fix can tell about as well as the last one could; a finding if it is not."""
    place = _place(now.timeline, now.stamp)
    if place is None or now.stamp < now.timeline.start + 1.0:
        return False
    here_deg, sigma_m = place
    then = np.array([parked.latitude_deg, parked.longitude_deg, 0.0])
    moved_m = np.linalg.norm(earth.step_between(then, np.append(here_deg, 0.0)))
    if moved_m > Integrity.GATE * np.hypot(sigma_m, parked.place_sigma_m):
        return starts_cold(f"the antenna is {moved_m:.3g} m from where it was parked")
    force = now.timeline.chain.up(now.stamp)
    tilt = _angle(force, parked.force_imu)
    # The accelerometer's bias changes at a power-up.
    bias_sigma = now.sensors.accelerometer_bias_sigma.max() + Integrity.INERTIAL_M_S / 2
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
