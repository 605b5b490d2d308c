"""A heading that holds at one moment, carried to the fit's by the gyroscope.

    sigma^2 = sigma_0^2 + (sum of sigma_b t + s |turn| + N sqrt(t))^2

sigma_b is the sigma of the bias, s that of the scale, and N the noise. While parked it stays.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from swoba_ros.estimation import propagation
from swoba_ros.estimation.snapshot import Snapshot
from swoba_ros.inputs.buffer.body_chain import turned
from swoba_ros.inputs.buffer.rest import Rest
from swoba_ros.navigation import earth
from swoba_ros.navigation.rotations import to_rpy, wrapped
from swoba_ros.result import Estimate
from swoba_ros.tuning import Integrity, Priors, Standstill, Windows


class Comparison(NamedTuple):
    """A known heading beside the fit's."""

    # Known less fitted.
    difference: float = 0.0
    # The known heading's, and how much that grows in a second.
    sigma: float = np.inf
    growth: float = 0.0
    is_held: bool = False


class GyroTurn(NamedTuple):
    angle: float
    sigma: float
    bias_sigma: float


@dataclass(frozen=True)
class Anchor:
    stamp: float
    yaw: float
    given_sigma: float
    # What the gyroscope has added up to here.
    drift: float = 0.0

    @property
    def sigma(self) -> float:
        return float(np.hypot(self.given_sigma, self.drift))

    def is_held(self, rest: Rest) -> bool:
        return rest.parked_since <= self.stamp

    def renewed(self, rest: Rest) -> Anchor:
        """It keeps up with a parked vehicle, but behind any turn that has yet to show."""
        if not (self.is_held(rest) and rest.still):
            return self
        return replace(self, stamp=max(self.stamp, rest.stamp - Standstill.LONGEST_CHANGE))

    def against(self, fitted: Estimate, now: Snapshot) -> tuple[Anchor, Comparison]:
        """With the anchor to go on from."""
        yaw, rest = to_rpy(fitted.enu_from_base)[2], now.timeline.rest_at(now.stamp)
        if self.is_held(rest):
            sigma = float(np.hypot(self.sigma, rest.turned))
            return self, Comparison(wrapped(self.yaw - yaw), sigma, is_held=True)
        # The last second of a stand may hold the beginning of a turn.
        leaving = replace(self, stamp=max(self.stamp, rest.stood_until(self.stamp) - 1.0))
        turn = leaving._turn_until(fitted, now)
        drift = self.drift + turn.sigma
        carried = Anchor(fitted.stamp, self.yaw + turn.angle, self.given_sigma, drift)
        comparison = Comparison(wrapped(carried.yaw - yaw), carried.sigma, turn.bias_sigma)
        # Until then, a bias that is learned later still mends the turn.
        is_old = fitted.stamp > self.stamp + Windows.SHORTEST_SEARCH_S
        has_parked = now.assessment.at_rest and rest.parked_since < now.stamp - Integrity.SPAN_S
        return carried if is_old or has_parked else self, comparison

    def _turn_until(self, fitted: Estimate, now: Snapshot) -> GyroTurn:
        found, fit = now.assessment.refinement, now.refiner and now.refiner.fit
        assert found and fit
        span_s, enu_from_imu = fitted.stamp - self.stamp, found.of_imu.enu_from_base
        first, last = now.timeline.chain.at_each(self.stamp, fitted.stamp)
        rate = (last.angle - first.angle) / (span_s or 1.0)
        error = propagation.gyro_error(fit.trajectory.states[-1:], rate)[0]
        then = enu_from_imu @ turned(last, first, error)[0] @ enu_from_imu.T @ fitted.enu_from_base
        turn = wrapped(to_rpy(fitted.enu_from_base)[2] - to_rpy(then)[2])
        bias = np.linalg.norm(enu_from_imu[2] * found.sigmas.gyroscope_bias) + earth.RATE
        noise = found.noise["gyroscope_noise_density"] ** 2 * span_s
        noise += (last.missed_variance - first.missed_variance)[0, 0]
        by_scale = Priors.UNCALIBRATED_SCALE * abs(span_s * (rate[0] - error) @ enu_from_imu[2])
        sigma = bias * abs(span_s) + by_scale + np.sqrt(abs(noise))
        return GyroTurn(turn, float(sigma), float(bias))
