"""What an estimator makes of the data so far."""

from __future__ import annotations

from dataclasses import dataclass

from swoba_ros.result import Estimate, Notice, Refinement

WORSE_THAN_STATED = Notice(
    "poor_fit",
    "The IMU and GNSS disagree by more than the stated errors allow. "
    "Set refine to true, or check imu.grade, gnss.lever_arm and gnss.time_offset.",
)


@dataclass(frozen=True)
class Verdict:
    estimate: Estimate | None = None
    # Why the estimate must not be trusted, whatever its sigma.
    objection: Notice | None = None
    refinement: Refinement | None = None
    at_rest: bool = False
    has_settled: bool = True
    # Whether the fit needs sensors so poor that a set-up mistake may be the cause.
    is_strained: bool = False

    @property
    def heading_sigma_deg(self) -> float:
        return float(self.estimate.sigma_deg[2]) if self.estimate else 180.0
