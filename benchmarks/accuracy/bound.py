"""The posterior Cramer-Rao bound on the attitude, from an IMU and GNSS velocity.

It is the covariance of a Kalman filter linearized about the true motion. It shares no code with the
estimator, and knows nothing of the vehicle: not that it has wheels, nor that it stands still.
"""

from dataclasses import dataclass

import numpy as np

from swoba_ros.navigation import earth
from swoba_ros.navigation.rotations import Array, apply, cross, skew
from swoba_ros.sensor_model import GRADES
from swoba_ros.simulation import Setup
from swoba_ros.simulation.motion import Motion
from swoba_ros.simulation.scenes import Scene
from swoba_ros.simulation.simulator import Sensors, true_motion

ATTITUDE, VELOCITY, GYRO_BIAS, ACCEL_BIAS, LEVER_ARM = (slice(i, i + 3) for i in range(0, 15, 3))
TIME_OFFSET = 15
STATES = 16


@dataclass(frozen=True)
class Bound:
    """The least RMS error about east, north and up, just after each GNSS sample."""

    time: Array
    sigma_deg: Array

    def heading_deg(self, time: float) -> float:
        return float(np.interp(time, self.time, self.sigma_deg[:, 2]))

    def time_to(self, heading_deg: float) -> float:
        return float(self.time[self.sigma_deg[:, 2] <= heading_deg].min(initial=np.inf))


def bound(
    scene: str | Scene, setup: Setup, lever_arm_sigma: float = 0.0, time_offset_sigma: float = 0.0
) -> Bound:
    """With constant biases drawn from the set-up's grade, and nothing known of the attitude."""
    at_imu, at_gnss = next(true_motion(scene, setup))
    drive = Sensors(setup).read(at_imu, at_gnss)
    grade = GRADES[str(setup.grade)]
    priors = [np.pi, 100, grade.gyroscope_bias_sigma, grade.accelerometer_bias_sigma]
    covariance = np.diag([*np.repeat([*priors, lever_arm_sigma], 3), time_offset_sigma]) ** 2
    densities = np.zeros(STATES)
    densities[ATTITUDE] = grade.gyroscope_noise_density
    densities[VELOCITY] = grade.accelerometer_noise_density
    process_noise = np.diag(densities**2 / setup.imu_rate)
    velocity_noise = np.diag(drive.velocity_sigma**2)

    transitions, observations = _transitions(at_imu), _observations(at_imu, drive.lever_arm)
    epochs = np.searchsorted(at_imu.time, at_gnss.time - 1e-9).clip(max=len(transitions))
    variances = []
    for previous, epoch in zip([0, *epochs], epochs, strict=False):
        for transition in transitions[previous:epoch]:
            covariance = transition @ covariance @ transition.T + process_noise
        observation = observations[epoch]
        innovation = observation @ covariance @ observation.T + velocity_noise
        gain = np.linalg.solve(innovation, observation @ covariance).T
        kept = np.eye(STATES) - gain @ observation
        covariance = kept @ covariance @ kept.T + gain @ velocity_noise @ gain.T
        variances.append(np.diag(covariance)[ATTITUDE])
    return Bound(at_gnss.time, np.degrees(np.sqrt(variances)))


def _transitions(truth: Motion) -> Array:
    """How the errors of strapdown navigation grow from each IMU sample to the next."""
    latitude, altitude = truth.position[:, 0], truth.position[:, 2]
    earth_rate = earth.rate_enu(latitude)
    frame_rate = earth_rate + earth.transport_rate_enu(latitude, altitude, truth.velocity_enu)
    rates = np.zeros((len(truth.time), STATES, STATES))
    rates[:, ATTITUDE, ATTITUDE] = -skew(frame_rate)
    rates[:, ATTITUDE, GYRO_BIAS] = -truth.enu_from_base
    rates[:, VELOCITY, ATTITUDE] = -skew(apply(truth.enu_from_base, truth.specific_force))
    rates[:, VELOCITY, VELOCITY] = -skew(earth_rate + frame_rate)
    rates[:, VELOCITY, ACCEL_BIAS] = -truth.enu_from_base
    steps = (rates[1:] + rates[:-1]) / 2 * np.diff(truth.time)[:, None, None]
    return np.eye(STATES) + steps + steps @ steps / 2


def _observations(truth: Motion, lever_arm: Array) -> Array:
    """The derivatives of the antenna's velocity."""
    swing_enu = apply(truth.enu_from_base, cross(truth.rate_over_ground, lever_arm))
    observations = np.zeros((len(truth.time), 3, STATES))
    observations[:, :, ATTITUDE] = -skew(swing_enu)
    observations[:, :, VELOCITY] = np.eye(3)
    observations[:, :, GYRO_BIAS] = truth.enu_from_base @ skew(lever_arm)
    observations[:, :, LEVER_ARM] = truth.enu_from_base @ skew(truth.rate_over_ground)
    observations[:, :, TIME_OFFSET] = np.gradient(
        truth.velocity_enu + swing_enu, truth.time, axis=0
    )
    return observations
