"""All that the aligner has worked out up to one stamp."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from swoba_ros.assumptions.sensor_model import SensorModel
from swoba_ros.assumptions.tuning import Integrity, Sound, Upsetting
from swoba_ros.decision.confirmation import Confirmation
from swoba_ros.decision.exclusion import Exclusion
from swoba_ros.decision.rule import Decision
from swoba_ros.diagnosis.record import Record
from swoba_ros.findings import Effect
from swoba_ros.foreknowledge.known_heading import KnownHeading
from swoba_ros.foreknowledge.lessons import Lessons
from swoba_ros.foreknowledge.recall import Recall
from swoba_ros.integrity.monitor import Monitor
from swoba_ros.oba.attitude import PaperAttitude
from swoba_ros.oba.paper_estimator import PaperEstimator
from swoba_ros.refine.coasting import Coasting
from swoba_ros.refine.refiner import Refiner
from swoba_ros.result import Assessment
from swoba_ros.samples.timeline import Timeline
from swoba_ros.settings import Settings


@dataclass(frozen=True)
class Step:
    """Its parts are immutable, so a late sample can go back to an earlier one."""

    stamp: float
    # As it was fitted, and as it is ready for the next fit. None with `refine` off.
    fitted: Refiner | None
    refiner: Refiner | None
    # None where no result needs `oba`.
    paper: PaperEstimator | None
    exclusion: Exclusion
    record: Record
    decision: Decision
    assessment: Assessment = field(default_factory=Assessment)
    recall: Recall = field(default_factory=Recall)
    monitor: Monitor = field(default_factory=Monitor)
    heading: KnownHeading = field(default_factory=KnownHeading)
    confirmation: Confirmation = field(default_factory=Confirmation)
    lessons: Lessons = field(default_factory=Lessons)
    # Whether the heading has moved far, as odometry was taken in or left out.
    has_jumped: bool = False

    @classmethod
    def before_any(cls, settings: Settings, sensors: SensorModel, has_oba: bool) -> Step:
        late = sensors.memory and sensors.memory.errors.get("odometry_time_offset")
        is_far = late and abs(late.value[0]) > Sound.DELAY_S
        return cls(
            -np.inf,
            None,
            Refiner.cold(settings, sensors) if settings.refine else None,
            PaperEstimator(PaperAttitude(sensors, settings.window)) if has_oba else None,
            Exclusion(sensors, sensors),
            Record(odometry_offset=float(late.value[0]) if late and is_far else 0.0),
            Decision(settings),
        )

    @property
    def is_aligned(self) -> bool:
        return self.decision.is_aligned

    @property
    def is_found(self) -> bool:
        """Aligned by the data, and not just by a heading that was given."""
        return self.is_aligned and not self.heading.is_unconfirmed

    @property
    def is_stopped(self) -> bool:
        return bool(self.record.that(Effect.STOPS))

    @property
    def is_held(self) -> bool:
        """Whether the vehicle stands, so that its heading stays for as long as it is still."""
        return self.assessment.at_rest or self.heading.beside.is_held

    @cached_property
    def is_calm(self) -> bool:
        """Whether nothing hints at a fault that is only beginning to show."""
        upsets = self.fitted.factors.upsets if self.fitted else ()
        is_upset = any(each.stamp > self.stamp - Upsetting.SOUGHT_S for each in upsets)
        is_near_the_gate = any(each.ratio > Integrity.GATE / 2 for each in self.monitor.separations)
        return not (is_upset or is_near_the_gate or self.monitor.turn.doubt)

    @cached_property
    def coasting(self) -> Coasting | None:
        refiner, estimate = self.fitted, self.heading.fitted or self.assessment.estimate
        if not (refiner and refiner.fit and refiner.window and estimate):
            return None
        return Coasting(estimate, refiner.fit, refiner.window)

    def carried(self, stamps: Sequence[float], timeline: Timeline) -> list[Assessment]:
        """With the estimate carried on by the gyroscope, to each of these."""
        if not self.coasting:
            return [replace(self.assessment, estimate=None)] * len(stamps)
        stood_until = None
        if self.is_held:
            rests = map(timeline.rest_at, stamps)
            stood_until = np.array([each.stood_until(self.stamp) for each in rests])
        estimates = map(self.heading.carried, self.coasting.at(np.array(stamps), stood_until))
        return [replace(self.assessment, estimate=each) for each in estimates]
