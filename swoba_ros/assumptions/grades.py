"""The presets behind `imu.grade`, one sigma, in SI units."""

import math
from dataclasses import dataclass

from swoba_ros.navigation.earth import STANDARD_GRAVITY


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
