"""An accelerometer must feel gravity."""

import numpy as np

from swoba_ros.assumptions.tuning import Diagnosis
from swoba_ros.diagnosis import mistakes
from swoba_ros.navigation.rotations import Array
from swoba_ros.result import Notice
from swoba_ros.samples.body_chain import BodyChain


def is_upside_down(chain: BodyChain, stamp: float, base_from_imu: Array) -> bool:
    force = base_from_imu @ chain.at(
        stamp - np.linspace(0, Diagnosis.GRAVITY_SPAN_S, 50)
    ).specific_force.mean(axis=0)
    return bool(force[2] < -0.8 * np.linalg.norm(force))


def fault(chain: BodyChain, stamp: float) -> Notice | None:
    imu = chain.covering(stamp - Diagnosis.GRAVITY_SPAN_S, stamp)
    force = imu.specific_force[:: len(imu.stamp) // 200 + 1]
    if imu.stamp[-1] - imu.stamp[0] < 1.0:
        return None
    low, usual = np.percentile(np.linalg.norm(force, axis=1), (10, 50))
    if usual > 60 or (low > 28 and np.linalg.norm(force.std(axis=0)) < 0.1 * low):
        return mistakes.ACCEL_TOO_LARGE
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
    return mistakes.ACCEL_IN_G if in_g else mistakes.GRAVITY_REMOVED
