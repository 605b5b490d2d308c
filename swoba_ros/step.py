"""All that the aligner has worked out up to one stamp."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from swoba_ros.estimation import reckoning
from swoba_ros.estimation.coasting import Coasting
from swoba_ros.estimation.paper.attitude import PaperAttitude
from swoba_ros.estimation.paper.estimator import PaperEstimator
from swoba_ros.estimation.place import Place
from swoba_ros.estimation.refiner import Refiner
from swoba_ros.estimation.warm_start.known_heading import KnownHeading
from swoba_ros.estimation.warm_start.learning import WarmStarts
from swoba_ros.estimation.warm_start.prior_test import PriorTest
from swoba_ros.findings import Effect
from swoba_ros.inputs.buffer.timeline import Timeline
from swoba_ros.monitoring.decision import Confirmation, Decision
from swoba_ros.monitoring.diagnosis.record import Record
from swoba_ros.monitoring.exclusion import Exclusion
from swoba_ros.monitoring.integrity.monitor import Monitor
from swoba_ros.navigation.datum import Datum
from swoba_ros.result import Assessment
from swoba_ros.sensor_model import SensorModel
from swoba_ros.settings import Settings
from swoba_ros.tuning import Integrity, Sound, Windows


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
    prior_test: PriorTest = field(default_factory=PriorTest)
    monitor: Monitor = field(default_factory=Monitor)
    heading: KnownHeading = field(default_factory=KnownHeading)
    confirmation: Confirmation = field(default_factory=Confirmation)
    warm_starts: WarmStarts = field(default_factory=WarmStarts)
    place: Place = field(default_factory=Place)
    # Whether the heading has moved far, as odometry was taken in or left out.
    has_jumped: bool = False

    @classmethod
    def before_any(
        cls, settings: Settings, sensors: SensorModel, has_oba: bool, datum: Datum | None
    ) -> Step:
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
            place=Place(datum),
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
        jumps = self.fitted.factors.jumps if self.fitted else ()
        has_jump = any(each.stamp > self.stamp - Windows.TRACKING_S for each in jumps)
        is_near_the_gate = any(each.ratio > Integrity.GATE / 2 for each in self.monitor.separations)
        return not (has_jump or is_near_the_gate or self.monitor.turn.doubt)

    @cached_property
    def coasting(self) -> Coasting | None:
        refiner, estimate = self.fitted, self.heading.fitted or self.assessment.estimate
        if not (refiner and refiner.fit and refiner.window and estimate):
            return None
        return Coasting(estimate, refiner.fit, refiner.window)

    def carried(self, stamps: Sequence[float], timeline: Timeline) -> list[Assessment]:
        """With the estimate carried on by the IMU, to each of these."""
        if not (self.coasting and self.fitted):
            return [replace(self.assessment, estimate=None)] * len(stamps)
        stood_until = None
        if self.is_held:
            rests = map(timeline.rest_at, stamps)
            stood_until = np.array([each.stood_until(self.stamp) for each in rests])
        estimates = map(self.heading.carried, self.coasting.at(np.array(stamps), stood_until))
        placed = reckoning.placed(list(estimates), self.place, self.fitted, stood_until)
        return [replace(self.assessment, estimate=each) for each in placed]
