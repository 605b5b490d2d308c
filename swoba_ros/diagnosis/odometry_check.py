"""Whether odometry is of use, and with which mounting. If either changes, the fit starts anew."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from swoba_ros.assumptions.sensor_model import SensorModel
from swoba_ros.assumptions.tuning import Diagnosis, Mismatch, Mounting, Odometry, Stepping
from swoba_ros.diagnosis import mistakes
from swoba_ros.diagnosis import odometry_faults as faults
from swoba_ros.navigation.rotations import Array, about_up, to_rotation_vector
from swoba_ros.refine import mounting_search, state
from swoba_ros.refine.noise.factors import Source
from swoba_ros.refine.refiner import Refiner
from swoba_ros.result import Notice, OdometryErrors
from swoba_ros.samples.odometry_means import OdometryMeans
from swoba_ros.samples.timeline import Timeline
from swoba_ros.settings import Settings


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
    # How far the IMU is turned from where the settings, or their absence, put it.
    apart_deg: Array = field(default_factory=lambda: np.zeros(3))
    # Holds back a new alignment.
    doubt: Notice | None = None
    warnings: tuple[Notice, ...] = ()
    # What the data have shown: that it is along the vehicle's axes, and that it has its sign.
    has_own_axes: bool = False
    has_right_sign: bool = False
    # Whether they have leant toward another mounting than the given one.
    is_contested: bool = False
    # Since when its scale has been impossible, and the fit has made next to nothing of it.
    off_scale_since: float = np.inf
    useless_since: float = np.inf
    has_moved_the_heading: bool = False
    # A given mounting that it contradicts: the one that it shows, and who is to blame if known.
    shown: Array | None = None
    is_imu_to_blame: bool | None = None

    @property
    def may_be_right(self) -> bool:
        """Whether it is left out only as the fit was poor, which may be the IMU's doing."""
        return self.fault is faults.ERRATIC

    def is_spare(self, timeline: Timeline, stamp: float) -> bool:
        """Whether it can still test the heading. If it goes sideways, its axes may be wrong."""
        if not self.may_be_right:
            return False
        samples = timeline.odometry.between(stamp - Mismatch.SPAN_S, stamp)
        return not faults.goes_sideways(OdometryMeans.over(samples))

    def unproven(self) -> OdometryCheck:
        """For a search that starts again: a disputed fit has shown nothing in its favour."""
        return replace(self, has_own_axes=False, has_right_sign=False)

    def speaks_of_mounting(self, timeline: Timeline, settings: Settings) -> bool:
        """Whether it is there to find the mounting, or to check a given one."""
        is_given = settings.imu_mounting_rpy_deg is not None
        return settings.refine and len(timeline.odometry) > 0 and (is_given or not self.fault)

    def veto(self, knows_turns: bool) -> Notice | None:
        """Leaving it out mends nothing if it is the IMU that is wrong."""
        if self.fault is faults.YAW_SIGN and not knows_turns:
            return faults.TURNS_APART
        if self.shown is None or self.is_imu_to_blame is False:
            return None
        return mistakes.mounting(self.shown) if self.is_imu_to_blame else faults.GOES_BACKWARD

    def checked(
        self, refiner: Refiner, timeline: Timeline, stamp: float
    ) -> tuple[Refiner, OdometryCheck]:
        """After a fit up to `stamp`."""
        if not len(timeline.odometry):
            return refiner, self
        if self.fault and stamp < self.left_out_at + self.retry_s:
            return refiner, self._left_out(refiner)._blamed(timeline, stamp)
        tried, check = self._examined(refiner, timeline, stamp)
        if check.fault:
            retry_s = max(2 * self.retry_s, Mismatch.RETRY_S) if check.may_pass else np.inf
            check = replace(check, left_out_at=stamp, retry_s=retry_s)
            if refiner.sensors.uses_odometry:
                tried = refiner.anew(self._without_odometry(tried), timeline, stamp)
            else:
                tried = refiner
            check = check._left_out(tried)._blamed(timeline, stamp)
        return tried, replace(check, has_moved_the_heading=_are_apart(refiner, tried))

    def _left_out(self, refiner: Refiner) -> OdometryCheck:
        # If the fit is poor without it too, the odometry is not to blame.
        is_to_blame = not (self.may_pass and refiner.assessment.is_suspect)
        # One skid can spoil a young fit. It is named if it spoils the next one too.
        is_to_blame &= self.fault is not faults.ERRATIC or self.retry_s > Mismatch.RETRY_S
        warnings = (self.fault,) if self.fault and is_to_blame else ()
        return replace(self, doubt=None, warnings=warnings, has_moved_the_heading=False)

    def _blamed(self, timeline: Timeline, stamp: float) -> OdometryCheck:
        """Vehicles mostly drive forward. If the wheels say so, it is the IMU that is turned."""
        if self.shown is None or self.is_imu_to_blame is not None:
            return self
        means = OdometryMeans.over(timeline.odometry.between(stamp - Mismatch.SPAN_S, stamp))
        ahead_m = faults.distance_ahead(means)
        if self.fault is faults.ASKEW:
            return replace(self, is_imu_to_blame=not faults.goes_sideways(means))
        is_clear = ahead_m > Mismatch.BACKWARD_M or ahead_m < -Mismatch.BACKWARD_M / 5
        return replace(self, is_imu_to_blame=ahead_m > 0 if is_clear else None)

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
        since = max(timeline.start, stamp - Mismatch.SPAN_S, self.left_out_at, refiner.never_before)
        means = OdometryMeans.over(timeline.odometry.between(since, stamp))
        is_given = refiner.settings.imu_mounting_rpy_deg is not None
        if not refiner.sensors.uses_odometry:
            # Until it has moved, it may as well be dead.
            if means.is_moving.sum() < 2:
                return refiner, self
            if (ratio := faults.times_too_fast(means, timeline.epochs)) > Mismatch.GROSS_SCALE:
                return refiner, replace(self, fault=faults.wrong_scale(ratio), may_pass=True)
            sensors = replace(self.sensors, odometry_since=self.left_out_at)
            if not is_given:
                up_imu = timeline.chain.covering(since, stamp).specific_force.mean(axis=0)
                sensors = mounting_search.levelled(sensors, up_imu)
            refiner = refiner.anew(sensors, timeline, stamp)

        if refiner.sensors.is_roughly_levelled and refiner.fit and not refiner.prior:
            refiner = _levelled_by_the_fit(refiner, timeline, stamp)
        if refiner.mounting_doubt_deg and refiner.fit and refiner.window and not refiner.prior:
            refiner, shown, is_contested = _with_best_yaw(refiner, timeline, stamp)
            if shown is not None:
                is_reversed = shown[0] @ refiner.sensors.base_from_imu[0] < -0.7
                fault = faults.BACKWARD if is_reversed else faults.ASKEW
                return refiner, replace(self, fault=fault, may_pass=False, shown=shown)
        else:
            is_contested = False
        # Evidence against a given mounting may fade. Only evidence for it settles the matter.
        is_contested |= self.is_contested and refiner.mounting_doubt_deg > 0
        if refiner.assessment.objection:
            return refiner, replace(self, fault=faults.ERRATIC, may_pass=True)
        found = refiner.assessment.refinement and refiner.assessment.refinement.odometry
        if not (found and refiner.fit and refiner.window) or len(means) < 2:
            return refiner, self
        if self.fault and mounting_search.mostly_left_out(refiner.fit, refiner.window) is not None:
            # It has not mended. The few samples that are let in could turn the mounting anywhere.
            return refiner, self
        apart = to_rotation_vector(found.base_from_imu @ self.sensors.base_from_imu.T)
        check = replace(self, is_contested=is_contested, apart_deg=np.degrees(apart))
        check = check._by_its_axes(refiner, found, means, timeline)._by_its_scale(refiner, found)
        return refiner, check._with_news(refiner, found, means)

    def _by_its_axes(
        self, refiner: Refiner, found: OdometryErrors, means: OdometryMeans, timeline: Timeline
    ) -> OdometryCheck:
        assert refiner.fit
        bias = state.gyro_bias(refiner.fit.trajectory.states[-1])
        turn = faults.turns(means, timeline.chain, found.base_from_imu[2], bias)
        in_world_axes = None if self.has_own_axes else faults.is_in_world_axes(means, turn)
        is_misfit = _share_left_out(refiner) > Mismatch.FEW_LEFT_OUT
        if in_world_axes is False and is_misfit and faults.goes_sideways(means):
            # The turns are about the fit's vertical, which such odometry drags away.
            in_world_axes = None
        # A wrong sign looks just like an IMU that faces backward, on a robot that only reverses.
        ahead_m, yaw_deg = faults.distance_ahead(means), abs(self.apart_deg[2])
        is_reversed = yaw_deg > 150
        is_sign_open = not self.has_right_sign and (
            is_reversed or refiner.mounting_doubt_deg > Mounting.SIGN_KNOWN_DEG
        )
        fault = None
        if in_world_axes:
            fault = faults.WORLD_AXES
        elif faults.has_wrong_yaw_sign(means, turn):
            fault = faults.YAW_SIGN
        elif is_sign_open and is_reversed and ahead_m < -Mismatch.BACKWARD_M:
            fault = faults.BACKWARD

        doubt, has_own_axes = None, self.has_own_axes or in_world_axes is False
        is_borne_out = yaw_deg + found.mounting_sigma_deg[2] < Mismatch.BORNE_OUT_DEG
        if self.is_contested or (is_sign_open and ahead_m < 0):
            doubt = faults.GOES_BACKWARD
        elif not (has_own_axes or is_borne_out) and faults.goes_sideways(means):
            doubt = faults.GOES_SIDEWAYS
        has_right_sign = self.has_right_sign or ahead_m > Mismatch.BACKWARD_M
        return replace(
            self, fault=fault, doubt=doubt, has_own_axes=has_own_axes, has_right_sign=has_right_sign
        )

    def _by_its_scale(self, refiner: Refiner, found: OdometryErrors) -> OdometryCheck:
        assert refiner.fit
        stamp, margin = refiner.fit.trajectory.stamps[-1], 3 * found.scale_sigma
        is_off = not 1 / Mismatch.SCALE - margin < found.scale < Mismatch.SCALE + margin
        since = min(self.off_scale_since, stamp) if is_off else np.inf
        may_pass = not self.fault and bool(stamp > since + Mismatch.PASSING_S)
        is_doubtful = not 1 / Mismatch.SCALE < found.scale < Mismatch.GROSS_SCALE
        return replace(
            self,
            fault=faults.wrong_scale(found.scale) if may_pass else self.fault,
            may_pass=may_pass,
            off_scale_since=since,
            doubt=faults.GOES_BACKWARD if is_doubtful else self.doubt,
        )

    def _with_news(
        self, refiner: Refiner, found: OdometryErrors, means: OdometryMeans
    ) -> OdometryCheck:
        """What is worth a warning, and a mounting that is worth keeping."""
        assert refiner.fit
        stamp, apart_deg = refiner.fit.trajectory.stamps[-1], np.linalg.norm(self.apart_deg)
        useless_since = min(self.useless_since, stamp) if _is_useless(refiner, means) else np.inf
        warnings = [faults.ERRATIC] * bool(stamp > useless_since + Mismatch.USELESS_S)
        sigma_deg = found.mounting_sigma_deg[2]
        is_news = refiner.settings.imu_mounting_rpy_deg is None and sigma_deg < Mounting.TOLD_DEG
        is_news &= not refiner.sensors.is_roughly_levelled
        if is_news and apart_deg > Mounting.WORTH_TELLING_DEG + 3 * sigma_deg:
            warnings.append(_mounting_found(found))
        is_turned = apart_deg > Mounting.FAR_DEG and not (self.doubt or refiner.mounting_doubt_deg)
        return replace(
            self,
            mounting=found if is_turned and (self.may_pass or not self.fault) else None,
            warnings=tuple(warnings),
            useless_since=useless_since,
        )


def _levelled_by_the_fit(refiner: Refiner, timeline: Timeline, stamp: float) -> Refiner:
    """A vehicle that corners as it starts seems to lean, and no odometry shows a wrong roll."""
    assert refiner.fit
    fit, before = refiner.fit, refiner.sensors
    tilt_variance = fit.covariance.diagonal()[:2].max() * fit.inflation
    if refiner.mounting_doubt_deg or tilt_variance > np.radians(Mounting.TILT_KNOWN_DEG) ** 2:
        return refiner
    sensors = mounting_search.levelled(before, fit.trajectory.enu_from_imu[:, 2].mean(axis=0))
    apart = to_rotation_vector(before.base_from_imu @ sensors.base_from_imu.T)
    turned = about_up(apart[2]) @ sensors.base_from_imu
    sensors = replace(sensors, base_from_imu=turned, is_roughly_levelled=False)
    if np.degrees(np.arccos(min(turned[2] @ before.base_from_imu[2], 1))) < Mounting.TILT_KNOWN_DEG:
        return replace(refiner, sensors=replace(before, is_roughly_levelled=False))
    return refiner.anew(sensors, timeline, stamp)


def _with_best_yaw(
    refiner: Refiner, timeline: Timeline, stamp: float
) -> tuple[Refiner, Array | None, bool]:
    """Also the mounting that disproves a given one, and whether the data lean toward another."""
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
        return refiner, best if is_known and yaw.gain > Diagnosis.PROOF else None, True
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
    value = mistakes.rpy_text(found.base_from_imu, 1)
    return Notice(
        "mounting_found",
        "The odometry shows that the IMU is turned within the vehicle, which is allowed for. "
        f"Publish that on /tf_static, or set imu.mounting_rpy_deg to [{value}].",
    )
