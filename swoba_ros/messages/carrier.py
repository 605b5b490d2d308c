"""The last estimate, carried by the gyroscope to each IMU sample as it comes.

    q(t) = d(t) q_gyro(t)

q_gyro is the gyroscope's own chain. A new estimate says what d should be, and d is eased there, so
that no consumer sees a step. It is all in plain numbers, which for a sample or two beat arrays.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from swoba_ros.assumptions.sensor_model import SensorModel
from swoba_ros.assumptions.tuning import Spikes, Timing
from swoba_ros.navigation import earth, quaternions
from swoba_ros.navigation.quaternions import Quaternion, of_turn, times
from swoba_ros.navigation.rotations import IDENTITY, Array
from swoba_ros.result import Estimate, Result
from swoba_ros.samples import intake
from swoba_ros.settings import Settings

# Seconds over which a correction is blended in, and of the chain that is kept for the next.
BLEND_S, _KEPT_S = 0.3, 10.0
_NO_TURN = (0.0, 0.0, 0.0, 1.0)


@dataclass(frozen=True)
class Bearing:
    """What a tick says of the IMU's own frame."""

    of_imu: Estimate
    # The gyroscope's and the accelerometer's, side by side; and the squares of their densities.
    biases: Array
    noise: Array
    # Of the gyroscope's bias.
    sigma: float

    @classmethod
    def of(cls, result: Result, settings: Settings) -> Bearing | None:
        if result.state != "aligned" or not result.current:
            return None
        names = "gyroscope_noise_density", "accelerometer_noise_density"
        if found := result.refinement:
            biases = np.append(found.sensors.gyroscope_bias, found.sensors.accelerometer_bias)
            noise = np.square([found.noise[name] for name in names])
            return cls(found.of_imu, biases, noise, float(found.sigmas.gyroscope_bias.max()))
        sensors, current = SensorModel.from_settings(settings), result.current
        return cls(
            Estimate(
                current.stamp, current.enu_from_base @ sensors.base_from_imu, current.covariance
            ),
            np.append(settings.imu_gyroscope_bias, settings.imu_accelerometer_bias),
            np.square([getattr(sensors, name).max() for name in names]),
            float(sensors.gyroscope_bias_sigma.max()),
        )


class Carrier:
    def __init__(self, settings: Settings) -> None:
        self._from_driver = np.zeros((6, 6))
        self._from_driver[:3, :3], self._from_driver[3:, 3:] = intake.from_driver(settings)
        self._biases = np.zeros(6)
        self.restart()

    def restart(self) -> None:
        self._chain: deque[tuple[float, Quaternion]] = deque()
        self._rate, self._usual_leap, self._period_s = (0.0, 0.0, 0.0), math.inf, 0.01
        self._bearing: Bearing | None = None
        # d, the turn that it has yet to make, and the time that is left for that.
        self._meeting, self._turn, self._left_s = _NO_TURN, (0.0, 0.0, 0.0), 0.0

    def steer(self, bearing: Bearing | None) -> None:
        """None, or one from before the first sample here, stops the output."""
        chain = list(self._chain)
        if bearing is None or not chain or bearing.of_imu.stamp < chain[0][0] - 1e-3:
            self._bearing = None
            return
        stamp = bearing.of_imu.stamp
        after = min(bisect_left(chain, (stamp,)), len(chain) - 1)
        (early, first), (late, second) = chain[max(after - 1, 0)], chain[after]
        share = min(max((stamp - early) / (late - early), 0.0), 1.0) if late > early else 1.0
        then = quaternions.normalized(
            [a + share * (b - a) for a, b in zip(first, second, strict=True)]
        )
        meeting = times(bearing.of_imu.quaternion_xyzw.tolist(), quaternions.inverse(then))
        if self._bearing is None:
            self._meeting = meeting
        turn = Rotation.from_quat(times(meeting, quaternions.inverse(self._meeting))).as_rotvec()
        self._turn, self._left_s = tuple(turn.tolist()), BLEND_S
        self._bearing, self._biases = bearing, bearing.biases

    def carry(self, stamps: Array, readings: Array) -> tuple[Array, Array, Array, Array] | None:
        """The readings in SI less their biases; the orientations; and for all of them, the
        covariance of roll, pitch and yaw and the two variances. None while there is no alignment.
        """
        readings = readings @ self._from_driver.T - self._biases
        unblended = self._turn
        orientations = [
            self._advance(stamp, rate)
            for stamp, rate in zip(stamps.tolist(), readings[:, :3].tolist(), strict=True)
        ]
        if (bearing := self._bearing) is None or not orientations:
            return None
        age_s = max(stamps[-1] - bearing.of_imu.stamp, 0.0)
        grown = bearing.noise[0] * age_s + ((bearing.sigma + earth.RATE) * age_s) ** 2
        covariance = bearing.of_imu.covariance + grown * IDENTITY + np.outer(unblended, unblended)
        covariance = quaternions.rpy_covariance(quaternions.to_rpy(orientations[-1]), covariance)
        return readings, np.array(orientations), covariance, bearing.noise / self._period_s

    def _advance(self, stamp: float, rate: list[float]) -> Quaternion:
        chain = self._chain
        if chain and abs(stamp - chain[-1][0]) > Timing.JUMP_S:
            self.restart()
            chain = self._chain
        if not chain:
            chain.append((stamp, _NO_TURN))
            self._rate = rate[0], rate[1], rate[2]
        (last, turned), (x, y, z) = chain[-1], self._rate
        if (span_s := stamp - last) > 0:
            self._period_s += 0.05 * (span_s - self._period_s)
            leap = abs(rate[0] - x) + abs(rate[1] - y) + abs(rate[2] - z)
            # There is no waiting to see whether a leap is corrupt, so it counts a sample later.
            if leap < max(Spikes.LEAST[0], Spikes.TIMES_USUAL * self._usual_leap):
                self._rate = rate[0], rate[1], rate[2]
                self._usual_leap = (
                    leap if self._usual_leap == math.inf else 0.9 * self._usual_leap + 0.1 * leap
                )
            else:
                self._usual_leap = math.inf
            half_s, (u, v, w) = span_s / 2, self._rate
            step = of_turn((x + u) * half_s, (y + v) * half_s, (z + w) * half_s)
            chain.append((stamp, turned := quaternions.normalized(times(turned, step))))
            if stamp - chain[0][0] > _KEPT_S:
                chain.popleft()
            self._blend(span_s)
        return times(self._meeting, turned)

    def _blend(self, span_s: float) -> None:
        if self._left_s > 0:
            share, (x, y, z) = min(span_s / self._left_s, 1.0), self._turn
            self._meeting = times(of_turn(share * x, share * y, share * z), self._meeting)
            self._turn = x - share * x, y - share * y, z - share * z
            self._left_s -= span_s
