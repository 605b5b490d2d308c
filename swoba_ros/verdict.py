"""What an estimator makes of the data so far."""

from __future__ import annotations

from dataclasses import dataclass

from swoba_ros.result import Estimate, Notice, Refinement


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
