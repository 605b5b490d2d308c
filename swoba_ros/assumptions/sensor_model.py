"""The settings resolved into what the estimators need: arrays, in the IMU's axes."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from swoba_ros.assumptions.grades import GRADES
from swoba_ros.assumptions.memory import Memory
from swoba_ros.navigation import earth
from swoba_ros.navigation.rotations import Array, from_rpy
from swoba_ros.settings import Settings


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
