"""Fitting anew with the mounting that the odometry shows, where none was given."""

from dataclasses import replace

import numpy as np

from swoba_ros.estimation import mounting_search
from swoba_ros.estimation.refiner import Refiner
from swoba_ros.inputs.buffer.timeline import Timeline
from swoba_ros.navigation.rotations import about_up, to_rotation_vector
from swoba_ros.tuning import Deciding, Mounting


def oriented(refiner: Refiner, timeline: Timeline, stamp: float) -> Refiner:
    if refiner.sensors.is_roughly_levelled and refiner.fit and not refiner.prior:
        refiner = _levelled_by_the_fit(refiner, timeline, stamp)
    if refiner.mounting_doubt_deg and refiner.fit and not refiner.prior:
        refiner = _with_best_yaw(refiner, timeline, stamp)
    return refiner


def are_apart(before: Refiner, after: Refiner) -> bool:
    """Whether the heading has moved too far to be the same alignment."""
    old, new = before.assessment.estimate, after.assessment.estimate
    if old is new or not (old and new):
        return False
    apart_deg = np.degrees(abs(new.heading_from(old)))
    return bool(apart_deg > Deciding.LOST_FACTOR * before.settings.max_heading_sigma_deg)


def is_mostly_left_out(refiner: Refiner) -> bool:
    fit, window = refiner.fit, refiner.window
    return bool(fit and window and mounting_search.mostly_left_out(fit, window) is not None)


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
    return refiner.refit(sensors, timeline, stamp)


def _with_best_yaw(refiner: Refiner, timeline: Timeline, stamp: float) -> Refiner:
    assert refiner.fit and refiner.window and refiner.assessment.refinement
    yaw = mounting_search.search(refiner.fit, refiner.window)
    if yaw is None or (found := refiner.assessment.refinement.odometry) is None:
        return refiner
    best = about_up(yaw.turn) @ found.base_from_imu
    turn = to_rotation_vector(best @ refiner.sensors.base_from_imu.T)[2]
    is_far = abs(turn) > np.radians(Mounting.FAR_DEG)
    if is_far and yaw.is_likelier:
        if refiner.settings.imu_mounting_rpy_deg is not None:
            return replace(refiner, mounting_yaw=yaw)
        turned = about_up(turn) @ refiner.sensors.base_from_imu
        other = refiner.refit(replace(refiner.sensors, base_from_imu=turned), timeline, stamp)
        # A jolt can seem to turn the IMU. The right mounting leaves less odometry out, not more.
        is_better = other.fit and other.fit.share_slipping <= refiner.fit.share_slipping
        refiner = other if is_better or not are_apart(refiner, other) else refiner
    doubt_deg = 0.0 if yaw.is_known and not is_far else max(yaw.sigma_deg, Mounting.KNOWN_DEG)
    return replace(refiner, mounting_doubt_deg=doubt_deg)
