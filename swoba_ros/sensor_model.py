"""The IMU's grades, and the settings as the estimators need them: arrays, in the IMU's axes."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from swoba_ros.memory import Memory
from swoba_ros.navigation import earth
from swoba_ros.navigation.earth import STANDARD_GRAVITY
from swoba_ros.navigation.rotations import Array, from_rpy
from swoba_ros.settings import Settings


@dataclass(frozen=True)
class Grade:
    """The fields are named as the `imu.*` parameters that they stand in for."""

    gyroscope_noise_density: float
    accelerometer_noise_density: float
    gyroscope_random_walk: float
    accelerometer_random_walk: float
    gyroscope_bias_sigma: float
    accelerometer_bias_sigma: float


def _from_data_sheet(
    gyro_bias_deg_h: float, accel_bias_ug: float, arw_deg_root_h: float, vrw_m_s_root_h: float
) -> Grade:
    gyroscope_bias = math.radians(gyro_bias_deg_h) / 3600
    accelerometer_bias = accel_bias_ug * 1e-6 * STANDARD_GRAVITY
    return Grade(
        gyroscope_noise_density=math.radians(arw_deg_root_h) / 60,
        accelerometer_noise_density=vrw_m_s_root_h / 60,
        # In an hour a bias wanders by about 2% of its spread between power-ups.
        gyroscope_random_walk=gyroscope_bias * 3e-4,
        accelerometer_random_walk=accelerometer_bias * 3e-4,
        gyroscope_bias_sigma=gyroscope_bias,
        accelerometer_bias_sigma=accelerometer_bias,
    )


GRADES = {
    "navigation": _from_data_sheet(0.01, 50, 0.002, 0.005),
    "tactical": _from_data_sheet(0.5, 300, 0.06, 0.012),
    "industrial": _from_data_sheet(360, 3000, 0.3, 0.05),
    "consumer": _from_data_sheet(3600, 20000, 0.9, 0.12),
}


@dataclass(frozen=True)
class SensorModel:
    gyroscope_noise_density: Array
    accelerometer_noise_density: Array
    gyroscope_random_walk: Array
    accelerometer_random_walk: Array
    gyroscope_bias_sigma: Array
    accelerometer_bias_sigma: Array
    base_from_imu: Array
    # These two stay along base_frame's axes, as users give them.
    lever_arm_base: Array
    lever_arm_sigma_base: Array
    # 1 for each axis about which the direction of travel may turn base_frame. A mounting that is
    # given defines its tilt; how the wheels roll within it is their own matter.
    free_axes: Array
    # About base_frame's axes, for a mounting that was found and not given.
    mounting_sigma_deg: tuple[float, ...] | None = None
    # Whether its tilt is from the accelerometer alone, which any acceleration misleads.
    is_roughly_levelled: bool = False
    # Odometry is used from this stamp on.
    odometry_since: float = np.inf
    # What the checks have found is to be added to its stamps, which the fit only refines.
    odometry_time_offset: float = 0.0
    # What earlier runs have shown, until the data overrule it.
    memory: Memory | None = None

    @classmethod
    def from_settings(cls, settings: Settings) -> SensorModel:
        grade = GRADES["consumer" if settings.imu_grade == "auto" else settings.imu_grade]
        arm_sigma = 0.02 if settings.gnss_lever_arm else 0.5
        noises: dict[str, Any] = {
            name: np.array(getattr(settings, f"imu_{name}") or [preset] * 3)
            for name, preset in asdict(grade).items()
        }
        return cls(
            **noises,
            base_from_imu=from_rpy(np.radians(settings.imu_mounting_rpy_deg or [0, 0, 0])),
            free_axes=np.array([0, 0, 1] if settings.imu_mounting_rpy_deg else [1, 1, 1]),
            lever_arm_base=np.array(settings.gnss_lever_arm or [0.0] * 3),
            lever_arm_sigma_base=np.array(settings.gnss_lever_arm_sigma or [arm_sigma] * 3),
        )

    @property
    def uses_odometry(self) -> bool:
        return self.odometry_since < np.inf

    @property
    def lever_arm_imu(self) -> Array:
        return self.lever_arm_base @ self.base_from_imu

    def senses_the_earth(self, bias_factor: float = 1.0) -> bool:
        """Whether the Earth's rate stands out from the gyroscope's bias."""
        return bool(bias_factor * self.gyroscope_bias_sigma.min() < 5 * earth.RATE)
