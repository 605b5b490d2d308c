"""Whether the odometry is in the fit. When that changes, the recent past is fitted anew."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from swoba_ros.estimation import mounting_search, orienting
from swoba_ros.estimation.refiner import Refiner
from swoba_ros.estimation.snapshot import Snapshot
from swoba_ros.findings import Effect
from swoba_ros.inputs.buffer.odometry_means import OdometryMeans
from swoba_ros.inputs.buffer.timeline import Timeline
from swoba_ros.monitoring.diagnosis import direction, movement
from swoba_ros.monitoring.diagnosis.observation import Pair
from swoba_ros.monitoring.diagnosis.record import Record
from swoba_ros.navigation.rotations import to_rotation_vector
from swoba_ros.sensor_model import SensorModel
from swoba_ros.tuning import Diagnosis, Exclusions, Mounting, Odometry, Windows


@dataclass(frozen=True)
class Exclusion:
    # As the settings give them; and for a fit without odometry, with a mounting that it has shown.
    given: SensorModel
    without: SensorModel
    # When it was last left out or found against, and for how long that holds.
    stamp: float = -np.inf
    retry_s: float = 0.0

    def admitted(
        self, refiner: Refiner, timeline: Timeline, stamp: float, record: Record
    ) -> Refiner:
        """With the odometry, and the mounting that it shows; if it is time to try."""
        offset, sensors = record.odometry_offset, refiner.sensors
        if not len(timeline.odometry) or _speaks_against(record):
            return refiner
        if offset != sensors.odometry_time_offset:
            refiner = self._with_it(refiner, timeline, stamp, stamp - Diagnosis.SPAN_S, offset)
        elif not sensors.uses_odometry and stamp > self.stamp + self.retry_s:
            refiner = self._with_it(refiner, timeline, stamp, self.stamp, offset)
        return orienting.oriented(refiner, timeline, stamp)

    def _with_it(
        self, refiner: Refiner, timeline: Timeline, stamp: float, since: float, offset: float
    ) -> Refiner:
        start = max(timeline.start, stamp - Windows.SHORTEST_SEARCH_S, since, refiner.never_before)
        means = OdometryMeans.over(timeline.odometry_between(start, stamp, offset))
        # Until it has moved, it may as well be dead. One in mm/s would wreck a fit.
        if means.is_moving.sum() < 2 or _is_far_too_fast(means, timeline):
            return refiner
        # A yaw rate alone is a turn on the spot, or else the speed is dead.
        if means.rolls.sum() < 2 and movement.travels(timeline.epochs.between(start, stamp)):
            return refiner
        moved_off = means.stamp[means.is_moving][0]
        if movement.travels(timeline.epochs.between(start, moved_off - 1.0)):
            # It was carried until then.
            since = moved_off - Odometry.MEAN_OVER_S
        sensors = replace(self.given, odometry_since=since, odometry_time_offset=offset)
        if refiner.settings.imu_mounting_rpy_deg is None:
            up_imu = timeline.chain.covering(start, stamp).specific_force.mean(axis=0)
            sensors = mounting_search.levelled(sensors, up_imu)
        return refiner.refit(sensors, timeline, stamp)

    def applied(
        self, before: Refiner, tried: Refiner, timeline: Timeline, stamp: float, record: Record
    ) -> tuple[Refiner, Exclusion]:
        """Leave it out if the checks are against it; or for a while, if the fit is poor."""
        is_against = _speaks_against(record)
        if not (is_against or tried.sensors.uses_odometry):
            return tried, self
        is_retry = self.stamp > -np.inf and not before.sensors.uses_odometry
        if is_against:
            is_askew = any(record.known[pair].disagrees for pair in (Pair.FRAME, Pair.AHEAD))
            left_out = Exclusion(self.given, self.given if is_askew else self.without, stamp)
        # The few samples that a fit lets in could turn the mounting anywhere.
        elif tried.assessment.poor_fit or (is_retry and orienting.is_mostly_left_out(tried)):
            retry_s = max(2 * self.retry_s, Exclusions.SLIPPING_S)
            left_out = replace(self, stamp=stamp, retry_s=retry_s)
        else:
            return tried, replace(self, without=self._as_shown(tried, record))
        sensors = replace(left_out.without, odometry_time_offset=tried.sensors.odometry_time_offset)
        if before.sensors.uses_odometry:
            return before.refit(sensors, timeline, stamp), left_out
        kept = replace(before.sensors, odometry_time_offset=sensors.odometry_time_offset)
        return replace(before, sensors=kept), left_out

    def _as_shown(self, refiner: Refiner, record: Record) -> SensorModel:
        """An IMU that has been seen to lie otherwise must not pass for the vehicle again."""
        found = refiner.assessment.refinement and refiner.assessment.refinement.odometry
        if not found or refiner.settings.imu_mounting_rpy_deg is not None:
            return self.without
        apart_deg = np.degrees(np.linalg.norm(to_rotation_vector(found.base_from_imu)))
        if apart_deg < Mounting.FAR_DEG or refiner.mounting_doubt_deg or record.that(Effect.HOLDS):
            return self.given
        sigma_deg = tuple(found.mounting_sigma_deg.tolist())
        return replace(self.given, base_from_imu=found.base_from_imu, mounting_sigma_deg=sigma_deg)

    def is_spare(self, now: Snapshot) -> bool:
        """Left out only for a poor fit, it can still test the heading; unless it goes sideways."""
        if now.sensors.uses_odometry or not self.retry_s:
            return False
        samples = now.timeline.odometry.between(now.stamp - Windows.SHORTEST_SEARCH_S, now.stamp)
        return not direction.goes_sideways(OdometryMeans.over(samples))


def with_or_without_fixes(
    refiner: Refiner, timeline: Timeline, stamp: float, record: Record
) -> Refiner:
    """Beside a velocity, fixes that a check is against are left out."""
    takes_both = not any(
        record.known[p].disagrees for p in (Pair.TRAVEL, Pair.STEPS, Pair.VELOCITY)
    )
    changed = replace(refiner, takes_both=takes_both)
    was_spoilt = not takes_both and refiner.window and len(refiner.window.fixes_beside)
    return changed.refit(refiner.sensors, timeline, stamp) if was_spoilt else changed


def _speaks_against(record: Record) -> bool:
    turn, travel = record.known[Pair.TURN], record.known[Pair.DIRECTION]
    is_opposite = turn.disagrees and turn.values["gain"].value < 0
    return bool(record.that(Effect.EXCLUDES)) or travel.disagrees or is_opposite


def _is_far_too_fast(means: OdometryMeans, timeline: Timeline) -> bool:
    epochs = timeline.epochs.between(means.stamp[-1] - 3.0, means.stamp[-1]).with_velocity()
    fastest = np.linalg.norm(epochs.velocity_enu[:, :2], axis=1).max(
        initial=10 * Odometry.MOVING_M_S
    )
    return bool(len(epochs) and means.speed[-3:].max() > Exclusions.GROSS_SCALE * fastest)
