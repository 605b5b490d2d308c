"""Whether odometry is of use, and with which mounting. If either changes, the fit starts anew."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from swoba_ros.assumptions.sensor_model import SensorModel
from swoba_ros.assumptions.tuning import Diagnosis, Mismatch, Mounting, Odometry, Stepping
from swoba_ros.diagnosis import odometry_faults as faults
from swoba_ros.navigation.rotations import about_up, to_rotation_vector
from swoba_ros.refine import mounting_search, state
from swoba_ros.refine.noise.factors import Source
from swoba_ros.refine.refiner import Refiner
from swoba_ros.result import Notice, OdometryErrors
from swoba_ros.samples.odometry_means import OdometryMeans
from swoba_ros.samples.timeline import Timeline


@dataclass(frozen=True)
class OdometryCheck:
    # As the settings give them.
    sensors: SensorModel
    # Why it is left out, since when, and for how long.
    fault: Notice | None = None
    left_out_at: float = -np.inf
    retry_s: float = 0.0
    may_pass: bool = False
    # The last that was found, if it is clearly not the one assumed.
    mounting: OdometryErrors | None = None
    # Holds back a new alignment.
    doubt: Notice | None = None
    warnings: tuple[Notice, ...] = ()
    # What the data have shown: that it is along the vehicle's axes, and that it has its sign.
    has_own_axes: bool = False
    has_right_sign: bool = False
    # Since when its scale has been impossible, and the fit has made next to nothing of it.
    off_scale_since: float = np.inf
    useless_since: float = np.inf
    has_moved_the_heading: bool = False

    def checked(
        self, refiner: Refiner, timeline: Timeline, stamp: float
    ) -> tuple[Refiner, OdometryCheck]:
        """After a fit up to `stamp`."""
        if not len(timeline.odometry):
            return refiner, self
        if self.fault and stamp < self.left_out_at + self.retry_s:
            return refiner, self._left_out(refiner)
        tried, check = self._examined(refiner, timeline, stamp)
        if check.fault:
            retry_s = max(2 * self.retry_s, Mismatch.RETRY_S) if check.may_pass else np.inf
            check = replace(check, left_out_at=stamp, retry_s=retry_s)
            if refiner.sensors.uses_odometry:
                tried = refiner.anew(self._without_odometry(tried), timeline, stamp)
            else:
                tried = refiner
            check = check._left_out(tried)
        return tried, replace(check, has_moved_the_heading=_are_apart(refiner, tried))

    def _left_out(self, refiner: Refiner) -> OdometryCheck:
        # If the fit is poor without it too, the odometry is not to blame.
        is_to_blame = not (self.may_pass and refiner.assessment.is_suspect)
        warnings = (self.fault,) if self.fault and is_to_blame else ()
        return replace(self, doubt=None, warnings=warnings, has_moved_the_heading=False)

    def _without_odometry(self, last: Refiner) -> SensorModel:
        """An IMU that has been seen to lie otherwise must not pass for the vehicle again."""
        found = self.mounting
        if found is None or last.settings.imu_mounting_rpy_deg is not None:
            return self.sensors
        sigma_deg = tuple(found.mounting_sigma_deg.tolist())
        return replace(
            self.sensors, base_from_imu=found.base_from_imu, mounting_sigma_deg=sigma_deg
        )

    def _examined(
        self, refiner: Refiner, timeline: Timeline, stamp: float
    ) -> tuple[Refiner, OdometryCheck]:
        since = max(timeline.start, stamp - Mismatch.SPAN_S, self.left_out_at)
        means = OdometryMeans.over(timeline.odometry.between(since, stamp))
        is_given = refiner.settings.imu_mounting_rpy_deg is not None
        if not refiner.sensors.uses_odometry:
            # Until it has moved, it may as well be dead.
            if means.is_moving.sum() < 2:
                return refiner, self
            sensors = replace(self.sensors, odometry_since=self.left_out_at)
            if not is_given:
                up_imu = timeline.chain.covering(since, stamp).specific_force.mean(axis=0)
                sensors = mounting_search.levelled(sensors, up_imu)
            refiner = refiner.anew(sensors, timeline, stamp)

        if refiner.mounting_doubt_deg and refiner.fit and refiner.window and not refiner.prior:
            refiner, fault, is_contested = _with_best_yaw(refiner, timeline, stamp)
            if fault:
                return refiner, replace(self, fault=fault, may_pass=False)
        else:
            is_contested = False
        if refiner.assessment.objection:
            return refiner, replace(self, fault=faults.ERRATIC, may_pass=True)
        found = refiner.assessment.refinement and refiner.assessment.refinement.odometry
        if not found or len(means) < 2:
            return refiner, self
        return refiner, self._judged(refiner, found, means, timeline, is_contested)

    def _judged(
        self,
        refiner: Refiner,
        found: OdometryErrors,
        means: OdometryMeans,
        timeline: Timeline,
        is_contested: bool,
    ) -> OdometryCheck:
        assert refiner.fit
        bias = state.gyro_bias(refiner.fit.trajectory.states[-1])
        turn = faults.turns(means, timeline.chain, found.base_from_imu[2], bias)
        in_world_axes = None if self.has_own_axes else faults.is_in_world_axes(means, turn)
        # How far the IMU is turned from where the settings, or their absence, put it.
        apart = to_rotation_vector(found.base_from_imu @ self.sensors.base_from_imu.T)
        apart_deg, yaw_sigma_deg = np.degrees(np.linalg.norm(apart)), found.mounting_sigma_deg[2]
        # A wrong sign looks just like an IMU that faces backward, on a robot that only reverses.
        ahead_m, is_reversed = faults.distance_ahead(means), abs(apart[2]) > np.radians(150)
        is_sign_open = not self.has_right_sign and (
            is_reversed or refiner.mounting_doubt_deg > Mounting.SIGN_KNOWN_DEG
        )
        stamp, margin = refiner.fit.trajectory.stamps[-1], 3 * found.scale_sigma
        is_off_scale = not 1 / Mismatch.SCALE - margin < found.scale < Mismatch.SCALE + margin
        off_scale_since = min(self.off_scale_since, stamp) if is_off_scale else np.inf

        fault = None
        if in_world_axes:
            fault = faults.WORLD_AXES
        elif faults.has_wrong_yaw_sign(means, turn):
            fault = faults.YAW_SIGN
        elif is_sign_open and is_reversed and ahead_m < -Mismatch.BACKWARD_M:
            fault = faults.BACKWARD
        if may_pass := not fault and stamp > off_scale_since + Mismatch.PASSING_S:
            fault = faults.wrong_scale(found.scale)

        doubt, has_own_axes = None, self.has_own_axes or in_world_axes is False
        is_borne_out = abs(np.degrees(apart[2])) + yaw_sigma_deg < Mismatch.BORNE_OUT_DEG
        if is_contested or (is_sign_open and ahead_m < 0) or found.scale < 1 / Mismatch.SCALE:
            doubt = faults.GOES_BACKWARD
        elif not (has_own_axes or is_borne_out) and faults.goes_sideways(means):
            doubt = faults.GOES_SIDEWAYS

        useless_since = min(self.useless_since, stamp) if _is_useless(refiner, means) else np.inf
        is_turned = apart_deg > Mounting.FAR_DEG and not (doubt or refiner.mounting_doubt_deg)
        warnings = [faults.ERRATIC] * bool(stamp > useless_since + Mismatch.USELESS_S)
        is_news = (
            refiner.settings.imu_mounting_rpy_deg is None and yaw_sigma_deg < Mounting.TOLD_DEG
        )
        if is_news and apart_deg > Mounting.WORTH_TELLING_DEG + 3 * yaw_sigma_deg:
            warnings.append(_mounting_found(found))
        return replace(
            self,
            fault=fault,
            may_pass=bool(may_pass),
            mounting=found if is_turned and (may_pass or not fault) else None,
            off_scale_since=off_scale_since,
            doubt=doubt,
            warnings=tuple(warnings),
            has_own_axes=has_own_axes,
            has_right_sign=self.has_right_sign or ahead_m > Mismatch.BACKWARD_M,
            useless_since=useless_since,
        )


def _with_best_yaw(
    refiner: Refiner, timeline: Timeline, stamp: float
) -> tuple[Refiner, Notice | None, bool]:
    """Also what speaks against a given mounting, and whether the data lean toward another."""
    assert refiner.fit and refiner.window and refiner.assessment.refinement
    yaw, found = (
        mounting_search.search(refiner.fit, refiner.window),
        refiner.assessment.refinement.odometry,
    )
    if yaw is None or found is None:
        return refiner, None, False
    best = about_up(yaw.turn) @ found.base_from_imu
    turn = to_rotation_vector(best @ refiner.sensors.base_from_imu.T)[2]
    is_known, is_far = yaw.sigma_deg < Mounting.KNOWN_DEG, abs(turn) > np.radians(Mounting.FAR_DEG)
    is_contested = is_far and (is_known or yaw.gain > Mounting.LIKELIER)
    if is_contested and refiner.settings.imu_mounting_rpy_deg is not None:
        fault = faults.BACKWARD if abs(turn) > np.radians(135) else faults.ASKEW
        return refiner, fault if is_known and yaw.gain > Diagnosis.PROOF else None, True
    if is_contested:
        turned = about_up(turn) @ refiner.sensors.base_from_imu
        other = refiner.anew(replace(refiner.sensors, base_from_imu=turned), timeline, stamp)
        # A jolt can seem to turn the IMU. The right mounting leaves less odometry out, not more.
        if not _are_apart(refiner, other) or _share_left_out(other) <= _share_left_out(refiner):
            refiner = other
    doubt_deg = 0.0 if is_known and not is_far else max(yaw.sigma_deg, Mounting.KNOWN_DEG)
    return replace(refiner, mounting_doubt_deg=doubt_deg), None, False


def _share_left_out(refiner: Refiner) -> float:
    return len(refiner.fit.slipping) / len(refiner.fit.trajectory.stamps) if refiner.fit else 1.0


def _is_useless(refiner: Refiner, means: OdometryMeans) -> bool:
    """Whether the fit leaves much of it out, or takes much of it for noise."""
    assert refiner.fit
    fit, speed = refiner.fit, np.sqrt(np.mean(means.speed**2))
    noise = np.hypot(Odometry.NOISE_M_S, Odometry.NOISE_SHARE * speed) * fit.factors.sigma(
        Source.ODOMETRY
    )
    share = _share_left_out(refiner)
    return bool(max(share, noise / max(speed, Odometry.MOVING_M_S)) > Mismatch.USELESS_SHARE)


def _are_apart(before: Refiner, after: Refiner) -> bool:
    old, new = before.assessment.estimate, after.assessment.estimate
    if old is new or not (old and new):
        return False
    apart_deg = np.degrees(abs(to_rotation_vector(new.enu_from_base @ old.enu_from_base.T)[2]))
    return bool(apart_deg > Stepping.LOST_FACTOR * before.settings.max_heading_sigma_deg)


def _mounting_found(found: OdometryErrors) -> Notice:
    value = ", ".join(f"{angle + 0.0:.1f}" for angle in found.mounting_rpy_deg.round(1))
    return Notice(
        "mounting_found",
        "The odometry shows that the IMU is turned within the vehicle, which is allowed for. "
        f"Publish that on /tf_static, or set imu.mounting_rpy_deg to [{value}].",
    )
