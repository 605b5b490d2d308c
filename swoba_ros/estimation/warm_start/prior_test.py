"""Whether the memory is of these sensors: the same window is fitted without it.

    ratio = |fitted without - remembered| / sqrt(both variances)

While it searches, what the memory moves the heading by is added to the sigma.

The biases are tested apart, as a power-up may or may not change them. Three of the six show within
seconds of any start: the level gyroscopes' and the vertical accelerometer's. If those are as they
were, so are the rest taken to be, in both fits; if not, only their sizes are kept.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from swoba_ros.estimation import state
from swoba_ros.estimation.assessment import RAN_AWAY, assess
from swoba_ros.estimation.factors import Source, VarianceFactors
from swoba_ros.estimation.fit import Fit, converged
from swoba_ros.estimation.refiner import Refiner
from swoba_ros.estimation.snapshot import Snapshot
from swoba_ros.findings import Finding
from swoba_ros.memory import Memory, sensor_parameters
from swoba_ros.navigation.rotations import from_rpy, to_rotation_vector
from swoba_ros.result import Assessment
from swoba_ros.settings import Settings
from swoba_ros.tuning import Diagnosis, Fitting, Integrity, Mounting, Windows


def unused(cause: str) -> Finding:
    message = f"The memory is not of these sensors: {cause}. They are learned anew."
    return Finding("memory_unused", message)


def for_other_settings(memory: Memory, settings: Settings) -> Finding | None:
    if not settings.refine:
        message = "The paper's estimator cannot use a memory. Set refine to true."
        return Finding("memory_unused", message, settings={"refine": True})
    then, now = memory.parameters, sensor_parameters(settings)
    # Only what odometry has shown rests on the IMU's place.
    unneeded = set() if "imu_position" in memory.errors else {"imu.position"}
    for name in sorted((then.keys() | now.keys()) - unneeded):
        old, new = then.get(name), now.get(name)
        are_numbers = all(isinstance(each, float | tuple) for each in (old, new))
        if not (np.allclose(old, new, rtol=1e-12, atol=1e-3) if are_numbers else old == new):  # type: ignore[arg-type]
            return unused(f"{name} has changed, by a parameter or by tf")
    return None


@dataclass(frozen=True)
class PriorTest:
    finding: Finding | None = None
    # Of the last fit without the memory: its stamp, its factors, and what it adds to the heading.
    stamp: float = -np.inf
    factors: VarianceFactors | None = None
    variance: float = 0.0
    has_new_biases: bool = False

    def applied(self, now: Snapshot) -> tuple[Refiner, PriorTest]:
        """The fit without what the data refute of the memory."""
        prior_test, refiner, memory = self._tested(now), now.refiner, now.sensors.memory
        assert refiner
        if not (memory and (prior_test.finding or prior_test.has_new_biases)):
            return refiner, prior_test
        left = None if prior_test.finding else memory.with_bias_sizes(now.settings)
        refiner = replace(refiner, sensors=replace(now.sensors, memory=left))
        return refiner.refit(refiner.sensors, now.timeline, now.stamp), prior_test

    def _tested(self, now: Snapshot) -> PriorTest:
        """With a finding, if the memory must go."""
        memory, refiner, ours = now.sensors.memory, now.refiner, now.assessment.estimate
        if memory and memory.biases and refiner and _has_new_biases(refiner):
            return PriorTest(has_new_biases=True)
        if memory and now.assessment.poor_fit is RAN_AWAY:
            return PriorTest(unused("no fit could be found with it"))
        if not (memory and refiner and refiner.fit and refiner.window and ours):
            return replace(self, variance=0.0, has_new_biases=False)
        if cause := next(_remounted(memory, now), None):
            return PriorTest(unused(cause))
        is_near = ours.sigma_deg[2] < now.settings.max_heading_sigma_deg
        pause_s = 0.0 if is_near and not now.was_aligned else Windows.TRACKING_S / 2
        if refiner.prior or now.stamp < self.stamp + pause_s:
            return PriorTest(
                None, self.stamp, self.factors, 0.0 if refiner.prior else self.variance
            )
        of_biases = Memory(memory.parameters, memory.biases, age_days=memory.age_days)
        window = replace(refiner.window, sensors=replace(now.sensors, memory=of_biases))
        factors = self.factors or VarianceFactors.allowed_by(now.settings)
        factors = replace(factors, jumps=refiner.factors.jumps, bursts=refiner.factors.bursts)
        steps = 1 if self.factors else 2, Fitting.MOST_STEPS
        cold = converged(window, refiner.fit.trajectory, factors, refiner.fit.stamp, steps)
        if cold is None or (theirs := assess(cold, window).estimate) is None:
            return PriorTest(stamp=now.stamp)
        ratio, name = max(_ratios(memory, cold), default=(0.0, ""))
        if ratio > Integrity.GATE and theirs.sigma_deg[2] < Windows.UNTRACKABLE_DEG:
            return PriorTest(unused(f"the {name.replace('_', ' ')} is {ratio:.0f} sigma from it"))
        return PriorTest(None, now.stamp, cold.factors, theirs.heading_from(ours) ** 2)

    def widened(self, assessment: Assessment) -> Assessment:
        if not (self.variance and (estimate := assessment.estimate)):
            return assessment
        covariance = estimate.covariance + np.diag([0.0, 0.0, self.variance])
        return replace(assessment, estimate=replace(estimate, covariance=covariance))


def _has_new_biases(refiner: Refiner) -> bool:
    """Whether the fit has had to widen their priors."""
    widening = refiner.factors.sigma(np.array([Source.GYRO_BIAS, Source.ACCEL_BIAS])).max()
    return bool(widening > Integrity.GATE / 2) or refiner.assessment.poor_fit is RAN_AWAY


def _ratios(memory: Memory, cold: Fit) -> Iterator[tuple[float, str]]:
    variances = cold.covariance.diagonal() * cold.inflation
    for name, belief in memory.errors.items():
        part = state.LASTING[name]
        if (variances[part] > 0).all():
            cold_sigma = np.linalg.norm(cold.solution.process.prior_root[part], axis=1)
            variance = variances[part] + memory.sigma_today(name, cold_sigma) ** 2
            apart = np.abs(cold.trajectory.states[-1, part] - belief.value)
            yield float((apart / np.sqrt(variance)).max()), name


def _remounted(memory: Memory, now: Snapshot) -> Iterator[str]:
    if memory.up_imu is not None and now.stamp > now.timeline.start + 1.0:
        up_imu = now.timeline.chain.up(now.stamp, Diagnosis.SPAN_S)
        least = np.cos(np.radians(Mounting.TILTED_DEG)) * np.linalg.norm(up_imu)
        if up_imu @ memory.up_imu < least:
            yield "another side of the IMU is up"
    found = now.assessment.refinement and now.assessment.refinement.odometry
    if found and (then := memory.mounting_rpy_deg):
        turn = to_rotation_vector(found.base_from_imu @ from_rpy(np.radians(then.value)).T)
        apart_deg = np.degrees(np.abs(turn))
        if (apart_deg > Integrity.GATE * np.hypot(found.mounting_sigma_deg, then.sigma)).any():
            yield f"the IMU is turned by {np.linalg.norm(apart_deg):.0f} deg from how it was"
