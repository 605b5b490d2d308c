"""A vehicle on wheels is upright, and goes along its nose. That shows how its IMU is mounted."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from swoba_ros.assumptions.sensor_model import SensorModel
from swoba_ros.assumptions.tuning import Diagnosis, Mounting
from swoba_ros.diagnosis import mistakes, wirings
from swoba_ros.diagnosis.finding import Finding
from swoba_ros.diagnosis.trial_fit import HEADINGS
from swoba_ros.diagnosis.trials import Trials
from swoba_ros.navigation.rotations import Array, about_up
from swoba_ros.refine import mounting_search


@dataclass(frozen=True)
class Course:
    """Where the vehicle goes, as a yaw from where the IMU's mounting has its nose."""

    yaw: float
    speed: float
    # For each of the HEADINGS as that yaw: by how much it fits worse than the best.
    excess: Array

    @classmethod
    def of(cls, trials: Trials, base_from_imu: Array) -> Course | None:
        """None unless the data fit, and it keeps to one line."""
        outcomes = trials.outcomes
        velocity = outcomes.velocity_imu[:, wirings.AS_GIVEN] @ base_from_imu[:2].T @ (1, 1j)
        line = (velocity**2).sum() / ((np.abs(velocity) ** 2).sum() + 1e-9)
        if not trials.fits_as_given or abs(line) < Diagnosis.STEADY_COURSE:
            return None
        along = (velocity * np.exp(-0.5j * np.angle(line))).real
        yaw = np.angle(line) / 2 + np.pi * (along.sum() < 0)
        costs = outcomes.costs[wirings.AS_GIVEN]
        costs = np.roll(costs, round(yaw / HEADINGS[1]) - int(costs.argmin()))
        return cls(float(yaw), float(abs(along.mean())), (costs - costs.min()) / trials.scale)

    def against(self, *yaws: float, slack_deg: float = Mounting.SLACK_DEG) -> float:
        """The least excess near any of these yaws."""
        nearness = np.cos(HEADINGS[:, None] - yaws).max(axis=1)
        return float(self.excess[nearness > np.cos(np.radians(slack_deg))].min())

    @property
    def is_known(self) -> bool:
        is_far = np.cos(HEADINGS - self.yaw) < np.cos(np.radians(Mounting.FAR_DEG))
        return bool(self.excess[is_far].min() > Diagnosis.SUSPICION)


def is_tilted(up_imu: Array, base_from_imu: Array) -> bool:
    level = np.cos(np.radians(Mounting.TILTED_DEG)) * np.linalg.norm(up_imu)
    return bool(base_from_imu[2] @ up_imu < level)


def of_tilt(up_imu: Array, trials: Trials | None, sensors: SensorModel) -> Finding:
    level = mounting_search.levelled(sensors, up_imu).base_from_imu
    course = trials and Course.of(trials, level)
    if course and course.is_known:
        return Finding(mistakes.mounting(about_up(-course.yaw) @ level), True)
    return Finding(mistakes.tilted(level), True, misfit=np.inf)


def of_yaw(course: Course, base_from_imu: Array, may_reverse: bool) -> Finding | None:
    is_too_fast = course.speed > Mounting.FASTEST_REVERSING_M_S
    margin = course.against(0.0, np.pi) if may_reverse and not is_too_fast else course.against(0.0)
    if margin < Mounting.DOUBTED:
        return None
    mistake = mistakes.mounting(about_up(-course.yaw) @ base_from_imu)
    return Finding(mistake, margin > Diagnosis.PROOF and course.is_known)
