"""The samples and the fit as of one stamp: what each part of a step is given."""

from __future__ import annotations

from dataclasses import dataclass, replace

from swoba_ros.estimation.refiner import Refiner
from swoba_ros.inputs.buffer.timeline import Timeline
from swoba_ros.result import Assessment
from swoba_ros.sensor_model import SensorModel
from swoba_ros.settings import Settings


@dataclass(frozen=True)
class Snapshot:
    timeline: Timeline
    stamp: float
    settings: Settings
    sensors: SensorModel
    refiner: Refiner | None
    assessment: Assessment
    was_aligned: bool

    @classmethod
    def of(cls, refiner: Refiner, timeline: Timeline, stamp: float, was_aligned: bool) -> Snapshot:
        fitted = refiner.settings, refiner.sensors, refiner, refiner.assessment
        return cls(timeline, stamp, *fitted, was_aligned)

    def with_fit(self, refiner: Refiner) -> Snapshot:
        return self.of(refiner, self.timeline, self.stamp, self.was_aligned)

    def assessed(self, assessment: Assessment) -> Snapshot:
        return replace(self, assessment=assessment)
