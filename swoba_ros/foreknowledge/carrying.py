"""A heading that holds at one moment, carried to the fit's by the gyroscope.

    sigma^2 = sigma_0^2 + (sum of sigma_b t + s |turn| + N sqrt(t))^2

sigma_b is the sigma of the bias, s that of the scale, and N the noise. At rest nothing is added.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from swoba_ros.assumptions.tuning import Integrity, Knowing, Priors, Windows
from swoba_ros.diagnosis import movement
from swoba_ros.diagnosis.situation import Situation
from swoba_ros.navigation import earth
from swoba_ros.navigation.rotations import from_rotation_vector, to_rpy, wrapped
from swoba_ros.refine import propagation
from swoba_ros.result import Estimate
from swoba_ros.samples.odometry_means import OdometryMeans


class Comparison(NamedTuple):
    """A known heading beside the fit's."""

    # Known less fitted.
    difference: float = 0.0
    # The known heading's, and how much that grows in a second.
    sigma: float = np.inf
    growth: float = 0.0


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

    def against(self, fitted: Estimate, now: Situation) -> tuple[Anchor, Comparison]:
        """With the anchor to go on from."""
        yaw, turn = to_rpy(fitted.enu_from_base)[2], self._turn_until(fitted, now)
        is_still = abs(turn.angle) < Integrity.GATE * turn.sigma < Knowing.STILL
        if (now.assessment.at_rest and is_still) or self._has_stood(now):
            # It stays a little behind, lest it miss the beginning of a turn.
            anchor = replace(self, stamp=max(self.stamp, fitted.stamp - 1.0))
            return anchor, Comparison(wrapped(self.yaw - yaw), self.sigma)
        drift = self.drift + turn.sigma
        carried = Anchor(fitted.stamp, self.yaw + turn.angle, self.given_sigma, drift)
        comparison = Comparison(wrapped(carried.yaw - yaw), carried.sigma, turn.bias_sigma)
        # Until then, a bias that is learned later still mends the turn.
        is_old = fitted.stamp > self.stamp + Windows.SHORTEST_SEARCH_S
        return carried if is_old else self, comparison

    def _turn_until(self, fitted: Estimate, now: Situation) -> GyroTurn:
        found, fit = now.assessment.refinement, now.refiner and now.refiner.fit
        assert found and fit
        span_s, enu_from_imu = fitted.stamp - self.stamp, found.of_imu.enu_from_base
        imu = now.timeline.chain.at(np.array([self.stamp, fitted.stamp]))
        rate = np.diff(imu.angle, axis=0) / (span_s or 1.0)
        error = propagation.gyro_error(fit.trajectory.states[-1:], rate)[0]
        back = from_rotation_vector(np.diff(imu.attitude_per_bias, axis=0)[0] @ error)
        then = enu_from_imu @ imu.frozen_from_imu[1].T @ back @ imu.frozen_from_imu[0]
        then = then @ enu_from_imu.T @ fitted.enu_from_base
        turn = wrapped(to_rpy(fitted.enu_from_base)[2] - to_rpy(then)[2])
        bias = np.linalg.norm(enu_from_imu[2] * found.sigmas.gyroscope_bias) + earth.RATE
        noise = found.noise["gyroscope_noise_density"] ** 2 * span_s
        noise += np.diff(imu.missed_variance[:, 0])[0]
        by_scale = Priors.UNCALIBRATED_SCALE * abs(span_s * (rate[0] - error) @ enu_from_imu[2])
        sigma = bias * abs(span_s) + by_scale + np.sqrt(abs(noise))
        return GyroTurn(turn, float(sigma), float(bias))

    def _has_stood(self, now: Situation) -> bool:
        """By its wheels. The fit does not believe those before they have moved."""
        timeline, span = now.timeline, (self.stamp, now.stamp)
        wheels = OdometryMeans.over(timeline.odometry_between(*span, now.odometry_offset))
        if not len(wheels) or wheels.is_moving.any() or wheels.stamp[-1] < now.stamp - 1.0:
            return False
        is_steady = movement.turned_by(timeline.chain, *span) < Knowing.STILL / Integrity.GATE
        recent = timeline.epochs.between(now.start(Integrity.SPAN_S), now.stamp)
        return is_steady and not movement.travels(recent)
