"""An attitude is behind its stamp by as long as its rates are, which matters only in a turn.

    variance of the heading += (staleness x rate about the vertical)^2

Rates may lag the acceleration; and an IMU may be stamped late, so that both other sensors seem
early. Wheels that tell the commanded speed seem early too, so the heading is not turned for it.
"""

import numpy as np

from swoba_ros.estimation import state
from swoba_ros.estimation.fit import Fit
from swoba_ros.estimation.window import Window
from swoba_ros.navigation.rotations import Array
from swoba_ros.sensor_model import SensorModel
from swoba_ros.tuning import Priors, Sound, Wheels


def seconds(states: Array, sensors: SensorModel) -> float:
    of_odometry = states[state.ODOMETRY_TIME_OFFSET] + sensors.odometry_time_offset
    late_s = min(of_odometry, states[state.TIME_OFFSET] + Sound.EARLY_S)
    # The estimates for a sound IMU scatter by as much as is taken off.
    return float(max(max(states[state.GYRO_LAG], 0) + max(late_s, 0) - Priors.GYRO_LAG_S, 0))


def heading_variance(fit: Fit, window: Window, stamps: Array) -> Array:
    """At moments from the fit's last node on."""
    states, up_imu = fit.trajectory.states[-1], fit.trajectory.enu_from_imu[-1, 2]
    rate = window.chain.mean_rate(stamps, Wheels.SMOOTHING_S) - state.gyro_bias(states)
    return np.square(seconds(states, window.sensors) * (rate @ up_imu))
