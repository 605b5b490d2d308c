"""All that the aligner has worked out up to one stamp."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from swoba_ros.assumptions.sensor_model import SensorModel
from swoba_ros.decision.alignment import Decision
from swoba_ros.decision.confirmation import Confirmation
from swoba_ros.diagnosis.inquiry import Inquiry
from swoba_ros.diagnosis.odometry_check import OdometryCheck
from swoba_ros.integrity.monitor import Monitor
from swoba_ros.refine.coasting import Coasting
from swoba_ros.refine.refiner import Refiner
from swoba_ros.result import Assessment, Notice
from swoba_ros.settings import Settings


@dataclass(frozen=True)
class Step:
    """Its parts are immutable, so a late sample can go back to an earlier one."""

    stamp: float
    # As it was fitted, and as it is ready for the next fit. None with `refine` off.
    fitted: Refiner | None
    refiner: Refiner | None
    wheels: OdometryCheck
    monitor: Monitor
    assessment: Assessment
    confirmation: Confirmation
    inquiry: Inquiry
    decision: Decision

    @classmethod
    def before_any(cls, settings: Settings, sensors: SensorModel) -> Step:
        return cls(
            -np.inf,
            None,
            Refiner.cold(settings, sensors) if settings.refine else None,
            OdometryCheck(sensors),
            Monitor(),
            Assessment(),
            Confirmation(settings),
            Inquiry.before_any(settings),
            Decision(settings),
        )

    @property
    def is_aligned(self) -> bool:
        return self.decision.reason is None

    @cached_property
    def coasting(self) -> Coasting | None:
        refiner, estimate = self.fitted, self.assessment.estimate
        if not (refiner and refiner.fit and refiner.window and estimate):
            return None
        return Coasting(estimate, refiner.fit, refiner.window)

    def carried(self, stamp: float) -> Assessment:
        """With the estimate carried on by the gyroscope."""
        return replace(self.assessment, estimate=self.coasting.at(stamp) if self.coasting else None)

    def warnings(self, of_samples: tuple[Notice, ...]) -> tuple[Notice, ...]:
        """Without those that only follow from a mistake that is named."""
        if self.inquiry.is_blind:
            of_samples = tuple(each for each in of_samples if each.code != "gnss_outage")
        of_wheels = () if self.decision.veto else self.wheels.warnings
        return (*of_samples, *self.inquiry.warnings, *of_wheels)
