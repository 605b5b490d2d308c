"""An accelerometer must feel gravity."""

import numpy as np

from swoba_ros.assumptions.tuning import Diagnosis
from swoba_ros.diagnosis import mistakes
from swoba_ros.navigation.rotations import Array
from swoba_ros.result import Notice
from swoba_ros.samples.body_chain import BodyChain
from swoba_ros.settings import Settings


def up(chain: BodyChain, stamp: float, span_s: float = Diagnosis.GRAVITY_SPAN_S) -> Array:
    """The mean specific force of late, in the IMU's axes."""
    return chain.at(stamp - np.linspace(0, span_s, 50)).specific_force.mean(axis=0)


def is_upside_down(up_imu: Array, base_from_imu: Array) -> bool:
    return bool(base_from_imu[2] @ up_imu < -0.8 * np.linalg.norm(up_imu))


def fault(chain: BodyChain, stamp: float, settings: Settings) -> Notice | None:
    is_set_to_g = settings.imu_accelerometer_unit == "g"
    imu = chain.covering(stamp - Diagnosis.GRAVITY_SPAN_S, stamp)
    force = imu.specific_force[:: len(imu.stamp) // 200 + 1]
    low, usual = np.percentile(np.linalg.norm(force, axis=1), (10, 50))
    if usual > 60 or (low > 28 and np.linalg.norm(force.std(axis=0)) < 0.1 * low):
        return mistakes.accel_units("m/s^2" if is_set_to_g and 60 < usual < 150 else None)
    if usual > 5:
        return None
    # A vehicle's own acceleration may be near 1 too, but it does not stay there.
    force = chain.at(
        np.linspace(max(stamp - Diagnosis.GRAVITY_STEADY_S, chain.stamps[0]), stamp, 200)
    ).specific_force
    low, usual, high = np.percentile(np.linalg.norm(force, axis=1), (5, 50, 75))
    in_g = (
        low > 0.7
        and 0.9 < usual <= high < 1.25
        and np.linalg.norm(force.mean(axis=0)) > 0.92 * usual
    )
    return mistakes.accel_units("g") if in_g and not is_set_to_g else mistakes.GRAVITY_REMOVED
