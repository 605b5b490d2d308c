"""The last estimate, carried by the gyroscope to each IMU sample as it comes.

A new estimate says how the gyroscope's chain should meet the world. It is eased there, so that no
consumer sees a step.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial.transform import Rotation

from swoba_ros.assumptions.sensor_model import SensorModel
from swoba_ros.messages.gyro_chain import GyroChain, Readings, corrected
from swoba_ros.navigation import earth, quaternions
from swoba_ros.navigation.quaternions import Quaternion, inverse, times
from swoba_ros.navigation.rotations import IDENTITY, Array
from swoba_ros.result import Estimate, Result
from swoba_ros.samples import intake
from swoba_ros.settings import Settings

# Seconds over which a correction is blended in.
BLEND_S = 0.3

# The readings in SI less their biases; the orientations; and for all of them, the covariance of
# roll, pitch and yaw, and the variances of a rate and of a force.
Carried = tuple[Readings, list[Quaternion], list[float], list[float]]


@dataclass(frozen=True)
class Bearing:
    """What a tick says of a frame that is fixed to the vehicle, and of the IMU."""

    of_frame: Estimate
    # The gyroscope's and the accelerometer's, side by side; and the squares of their densities.
    biases: Array
    noise: Array
    # Of the gyroscope's bias.
    sigma: float
    frame_from_imu: Array = field(default_factory=IDENTITY.copy)

    @classmethod
    def as_given(cls, of_base: Estimate, settings: Settings) -> Bearing:
        """With the IMU as the settings have it."""
        sensors = SensorModel.from_settings(settings)
        densities = sensors.gyroscope_noise_density, sensors.accelerometer_noise_density
        return cls(
            of_base,
            np.append(settings.imu_gyroscope_bias, settings.imu_accelerometer_bias),
            np.max(densities, axis=1) ** 2,
            float(sensors.gyroscope_bias_sigma.max()),
            sensors.base_from_imu,
        )

    @classmethod
    def of_base(cls, result: Result, settings: Settings) -> Bearing | None:
        if not result.current:
            return None
        if not (found := result.refinement):
            return cls.as_given(result.current, settings)
        names = "gyroscope_noise_density", "accelerometer_noise_density"
        return cls(
            result.current,
            np.append(found.sensors.gyroscope_bias, found.sensors.accelerometer_bias),
            np.square([found.noise[name] for name in names]),
            float(found.sigmas.gyroscope_bias.max()),
            found.base_from_imu,
        )

    @classmethod
    def aligned(
        cls, result: Result, settings: Settings, base_from_frame: Array | None
    ) -> Bearing | None:
        """None unless it is. With no `base_from_frame`, the frame is the IMU's own."""
        if result.state != "aligned" or not (base := cls.of_base(result, settings)):
            return None
        if base_from_frame is not None:
            return base._turned(base_from_frame)
        if result.refinement:
            # An open mounting leaves the IMU's heading less sure than the vehicle's.
            return replace(base, of_frame=result.refinement.of_imu, frame_from_imu=IDENTITY)
        return base._turned(base.frame_from_imu)

    def _turned(self, frame_from_new: Array) -> Bearing:
        enu_from_new = self.of_frame.enu_from_base @ frame_from_new
        return replace(
            self,
            of_frame=replace(self.of_frame, enu_from_base=enu_from_new),
            frame_from_imu=frame_from_new.T @ self.frame_from_imu,
        )


class Carrier:
    def __init__(self, settings: Settings) -> None:
        self._from_driver = intake.from_driver(settings)
        self._biases = np.zeros(6)
        self._chain = GyroChain()
        self._bearing: Bearing | None = None
        # The turn that the chain has yet to make, and the time that is left for that.
        self._turn, self._left_s = (0.0, 0.0, 0.0), 0.0

    def steer(self, bearing: Bearing | None) -> None:
        """None, or one from before the first sample here, stops the output."""
        chain = self._chain
        if not (bearing and (then := chain.frozen_from_imu_at(bearing.of_frame.stamp))):
            self._bearing = None
            return
        chain.remount(bearing.frame_from_imu)
        enu_from_imu = bearing.of_frame.enu_from_base @ bearing.frame_from_imu
        meeting = times(quaternions.from_matrix(enu_from_imu), inverse(then))
        if self._bearing is None:
            chain.world_from_frozen = meeting
        turn = Rotation.from_quat(times(meeting, inverse(chain.world_from_frozen))).as_rotvec()
        self._turn, self._left_s = tuple(turn.tolist()), BLEND_S
        self._bearing, self._biases = bearing, bearing.biases

    def carry(self, stamps: list[float], readings: Readings) -> Carried | None:
        """None while there is no alignment."""
        chain, unblended, orientations = self._chain, self._turn, []
        readings = corrected(readings, self._from_driver, self._biases)
        for stamp, reading in zip(stamps, readings, strict=True):
            if (span_s := chain.advance(stamp, reading)) is None:
                self._bearing = None
            elif self._left_s > 0:
                self._blend(span_s)
            orientations.append(chain.world_from_frame)
        if (bearing := self._bearing) is None or not orientations:
            return None
        age_s = max(stamps[-1] - bearing.of_frame.stamp, 0.0)
        grown = bearing.noise[0] * age_s + ((bearing.sigma + earth.RATE) * age_s) ** 2
        covariance = bearing.of_frame.covariance + grown * IDENTITY + np.outer(unblended, unblended)
        covariance = quaternions.rpy_covariance(quaternions.to_rpy(orientations[-1]), covariance)
        variances = [each / chain.period_s for each in bearing.noise.tolist()]
        return chain.in_frame(readings), orientations, covariance.ravel().tolist(), variances

    def _blend(self, span_s: float) -> None:
        share, (x, y, z) = min(span_s / self._left_s, 1.0), self._turn
        self._chain.turn(share * x, share * y, share * z)
        self._turn = x - share * x, y - share * y, z - share * z
        self._left_s -= span_s
