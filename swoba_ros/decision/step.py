"""All that the aligner has worked out up to one stamp."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from swoba_ros.assumptions.sensor_model import SensorModel
from swoba_ros.decision.alignment import Decision
from swoba_ros.decision.confirmation import Confirmation
from swoba_ros.diagnosis.inquiry import Inquiry
from swoba_ros.diagnosis.odometry_check import OdometryCheck
from swoba_ros.oba.paper_estimator import PaperEstimator
from swoba_ros.refine.refiner import Refiner
from swoba_ros.result import Assessment
from swoba_ros.settings import Settings


@dataclass(frozen=True)
class Step:
    """Its parts are immutable, so a late sample can go back to an earlier one."""

    stamp: float
    paper: PaperEstimator
    # None with `refine` off.
    refiner: Refiner | None
    wheels: OdometryCheck
    assessment: Assessment
    confirmation: Confirmation
    inquiry: Inquiry
    decision: Decision

    @classmethod
    def before_any(cls, settings: Settings, sensors: SensorModel) -> Step:
        return cls(
            -np.inf,
            PaperEstimator.before_any(sensors, settings.window),
            Refiner.cold(settings, sensors) if settings.refine else None,
            OdometryCheck(sensors),
            Assessment(),
            Confirmation(settings),
            Inquiry(settings, sensors),
            Decision(settings),
        )

    @property
    def is_aligned(self) -> bool:
        return self.decision.reason is None
