"""The bound on a wheeled robot's heading: a planar Kalman filter about the true motion.

The wheels and the gyroscope drive it, and GNSS corrects it. It shares no code with the estimator.
It knows the noise levels, when the robot stands, and that the wheels never slide.
"""

import numpy as np

from benchmarks.accuracy.bound import Bound
from benchmarks.accuracy.study import UNKNOWN
from swoba_ros.sensor_model import GRADES
from swoba_ros.simulation import SCENES, Setup
from swoba_ros.simulation.setup import triple

POSITION, LEVER_ARM, WANDER = slice(0, 2), slice(2, 4), slice(4, 6)
HEADING, GYRO_BIAS, SCALE, TIME_OFFSET = range(6, 10)
STATES = 10
_SCALE_SIGMA = 0.05


def planar_bound(scene: str, setup: Setup, start_s: float = 0.0) -> Bound:
    period = 1 / setup.odometry_rate
    time = np.arange(start_s, setup.duration + period / 2, period)
    velocity, rpy = SCENES[scene](time)
    # Horizontal vectors are complex numbers here: east + i north.
    velocity, nose = velocity[:, :2] @ (1, 1j), np.exp(1j * rpy[:, 2])
    turn_rate = np.gradient(rpy[:, 2], time)
    arm = nose * (triple(setup.lever_arm)[:2] @ (1, 1j))
    antenna_velocity = velocity + 1j * turn_rate * arm
    acceleration = np.gradient(antenna_velocity, time)
    grade, wander = GRADES[str(setup.grade)], triple(setup.position_wander)[0]
    quiet = grade.gyroscope_noise_density**2
    shaken = quiet + setup.gyroscope_shaking**2 / setup.imu_rate
    fading = np.exp(-period / setup.position_wander_time)

    sigmas = [1e3, 1e3, *[UNKNOWN[0]] * 2, wander, wander, np.pi, grade.gyroscope_bias_sigma]
    covariance = np.diag([*sigmas, _SCALE_SIGMA, UNKNOWN[1]]) ** 2

    def update(rows: np.ndarray, noise: np.ndarray) -> None:
        gain = np.linalg.solve(rows @ covariance @ rows.T + noise, rows @ covariance).T
        kept = np.eye(STATES) - gain @ rows
        covariance[:] = kept @ covariance @ kept.T + gain @ noise @ gain.T

    variances = []
    for k in range(len(time)):
        moves = abs(velocity[k]) + abs(turn_rate[k]) > 1e-6
        wheel_noise = np.outer(_xy(nose[k]), _xy(nose[k])) * setup.odometry_noise**2
        transition, noise = np.eye(STATES), np.zeros((STATES, STATES))
        transition[WANDER, WANDER] *= fading
        noise[WANDER, WANDER] = np.eye(2) * wander**2 * (1 - fading**2)
        if moves:
            transition[POSITION, HEADING] = _xy(1j * velocity[k]) * period
            transition[POSITION, SCALE] = _xy(velocity[k]) * period
            transition[HEADING, GYRO_BIAS] = -period
            noise[POSITION, POSITION] = wheel_noise * period**2
            noise[HEADING, HEADING] = shaken * period
        else:
            update(np.eye(STATES)[[GYRO_BIAS]], np.eye(1) * quiet / period)
        covariance[:] = transition @ covariance @ transition.T + noise

        if k % round(setup.odometry_rate / setup.gnss_rate) == 0:
            rows = np.zeros((2, STATES))
            rows[:, POSITION] = rows[:, WANDER] = np.eye(2)
            rows[:, LEVER_ARM] = np.column_stack([_xy(nose[k]), _xy(1j * nose[k])])
            rows[:, HEADING], rows[:, TIME_OFFSET] = _xy(1j * arm[k]), _xy(antenna_velocity[k])
            update(rows, np.eye(2) * triple(setup.position_sigma)[0] ** 2)
            if setup.has_velocity:
                swing = 1j * turn_rate[k] * nose[k]
                rows = np.zeros((2, STATES))
                rows[:, LEVER_ARM] = np.column_stack([_xy(swing), _xy(1j * swing)])
                rows[:, HEADING], rows[:, SCALE] = _xy(1j * antenna_velocity[k]), _xy(velocity[k])
                rows[:, TIME_OFFSET] = _xy(acceleration[k])
                update(rows, np.eye(2) * triple(setup.velocity_sigma)[0] ** 2 + wheel_noise)
        variances.append([0.0, 0.0, covariance[HEADING, HEADING]])
    return Bound(time, np.degrees(np.sqrt(variances)))


def _xy(vector: complex) -> np.ndarray:
    return np.array([vector.real, vector.imag])
