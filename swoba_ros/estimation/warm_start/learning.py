"""What a run has learned of its sensors while all was sound."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from swoba_ros.estimation import state
from swoba_ros.estimation.factors import LASTING_NOISES
from swoba_ros.estimation.refiner import Refiner
from swoba_ros.memory import BIASES, Belief, Level, Memory, sensor_parameters
from swoba_ros.result import Verdict
from swoba_ros.tuning import Integrity, Knowing, Mounting, Windows


@dataclass(frozen=True)
class WarmStart:
    stamp: float
    refiner: Refiner
    # Of the checks, by name.
    verdicts: dict[str, Verdict]

    def as_memory(self) -> Memory:
        """The fit began from the old memory, so it takes its place wherever it has anything."""
        refiner, fit, found = self.refiner, self.refiner.fit, self.refiner.assessment.refinement
        assert fit and found
        old = refiner.sensors.memory or Memory({})
        sigmas = np.sqrt(np.maximum(fit.covariance.diagonal(), 0) * fit.inflation)
        errors = {
            name: Belief(fit.trajectory.states[-1, part], sigmas[part])
            for name, part in state.LASTING.items()
            if (sigmas[part] > 1e-9).all()
        }
        settings = refiner.settings
        for name in BIASES:
            value = getattr(found.sensors, name) - getattr(settings, f"imu_{name}")
            errors[name] = Belief(value, getattr(found.sigmas, name))
        if refiner.sensors.uses_odometry and (late := errors.get("odometry_time_offset")):
            whole = late.value + refiner.sensors.odometry_time_offset
            errors["odometry_time_offset"] = Belief(whole, late.sigma)
        seen = fit.evidence.redundancy + fit.factors.past.redundancy
        noise = {
            source.name.lower(): Level(fit.factors.value[source], seen[source])
            for source in LASTING_NOISES
            if seen[source] > Knowing.FEWEST_OBSERVATIONS
        }
        mounting, shown = old.mounting_rpy_deg, found.odometry
        is_open = settings.imu_mounting_rpy_deg is None
        if is_open and shown and shown.mounting_sigma_deg[2] < Mounting.TOLD_DEG:
            mounting = Belief(shown.mounting_rpy_deg, shown.mounting_sigma_deg)
        verdicts = self.verdicts.items()
        passed = old.passed.union(name for name, each in verdicts if each == "agree")
        up_imu = fit.trajectory.enu_from_imu[:, 2].mean(axis=0)
        return Memory(
            sensor_parameters(settings),
            old.errors | errors,
            old.noise | noise,
            passed.difference(name for name, each in verdicts if each == "disagree"),
            mounting,
            up_imu / np.linalg.norm(up_imu),
        )


@dataclass(frozen=True)
class WarmStarts:
    latest: WarmStart | None = None
    # A fault takes seconds to show, so a dispute goes back to the older of these two.
    older: tuple[WarmStart | None, WarmStart | None] = None, None
    # Up to this stamp a search may still hold data that were disputed.
    tainted_until: float = -np.inf

    def after(
        self, newest: WarmStart, is_aligned: bool, is_disputed: bool, has_mistake: bool
    ) -> WarmStarts:
        refiner, stamp = newest.refiner, newest.stamp
        until = stamp + Windows.LONGEST_SEARCH_S
        if has_mistake:
            # A mistake in the set-up was there all along.
            return WarmStarts(tainted_until=until)
        has_changed = refiner.assessment.has_imu_changed
        if (self.latest and is_disputed) or refiner.assessment.poor_fit or has_changed:
            return WarmStarts(self.older[0], (self.older[0], self.older[0]), until)
        if not is_aligned or is_disputed or stamp < self.tainted_until or not refiner.fit:
            return self
        newer = self.older[1]
        is_due = newer is None or stamp > newer.stamp + Integrity.SPAN_S
        return replace(self, latest=newest, older=(newer, newest) if is_due else self.older)
