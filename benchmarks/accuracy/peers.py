"""What a user could do instead: take the course over ground, or write a GTSAM smoother."""

from functools import partial
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from swoba_ros.inputs.samples import Samples
from swoba_ros.navigation import earth
from swoba_ros.navigation.rotations import Array, apply, cross, skew, to_rpy
from swoba_ros.result import Estimate, SensorErrors
from swoba_ros.sensor_model import Grade

try:
    import gtsam
    from gtsam.symbol_shorthand import B, L, T, V, X
except ImportError:
    gtsam = None  # type: ignore[assignment]


def course_error(samples: Samples, enu_from_base: Array) -> float:
    """How far the direction of the last velocity is from the true yaw."""
    east, north = samples.velocities.measured[-1]
    difference = np.arctan2(north, east) - to_rpy(enu_from_base)[2]
    return float(np.angle(np.exp(1j * difference)))


def smoothed(*arguments: Any, **priors: Any) -> Array:
    """The last attitude of `smoothed_throughout`."""
    return smoothed_throughout(*arguments, **priors)[1][-1]


def smoothed_throughout(
    samples: Samples,
    ours: Estimate,
    found: SensorErrors,
    grade: Grade,
    lever_arm: tuple[Array, float],
    time_offset: tuple[float, float],
) -> tuple[Array, Array]:
    """Stamps up to our estimate's and the attitudes there, by a batch smoother that starts from it.

    It has a state at each GNSS velocity, and constant biases, lever arm and time offset. The last
    two arguments are those priors, each a mean and a sigma.
    """
    velocity = samples.velocities[np.isfinite(samples.velocities.measured).all(axis=1)]
    epochs = velocity.stamp + found.time_offset
    inside = (epochs >= samples.imu.stamp[0]) & (epochs < ours.stamp - 1e-3)
    velocity, epochs = velocity[inside], np.append(epochs[inside], ours.stamp)
    guess = _Guess(samples, epochs, ours, found)

    graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
    bias = gtsam.imuBias.ConstantBias(found.accelerometer_bias, found.gyroscope_bias)
    values.insert(B(0), bias)
    values.insert(L(0), np.asarray(found.lever_arm, float))
    values.insert(T(0), np.zeros(1))
    bias_sigmas = np.repeat([grade.accelerometer_bias_sigma, grade.gyroscope_bias_sigma], 3)
    graph.addPriorConstantBias(B(0), gtsam.imuBias.ConstantBias(), _noise(bias_sigmas))
    graph.addPriorVector(L(0), np.asarray(lever_arm[0], float), _noise([lever_arm[1]] * 3))
    offset_prior = np.array([time_offset[0] - found.time_offset])
    graph.addPriorVector(T(0), offset_prior, _noise([time_offset[1]]))

    measured = np.nan_to_num(velocity.velocity_enu)
    sigmas = np.where(velocity.sigma > 0, velocity.sigma, 0.1)
    if not measured[:, 2].any():
        sigmas[:, 2] = 10.0
    speeds = np.vstack([measured, measured[-1]])
    places = np.cumsum(speeds * np.diff(epochs, prepend=epochs[0])[:, None], axis=0)
    for k, node in enumerate(guess.nodes):
        values.insert(X(k), gtsam.Pose3(gtsam.Rot3(guess.enu_from_base[node]), places[k]))
        values.insert(V(k), speeds[k])
    # Velocities say nothing of position, so the first is pinned; the first attitude is free.
    graph.addPriorPose3(X(0), values.atPose3(X(0)), _noise([np.pi] * 3 + [1.0] * 3))

    parameters = gtsam.PreintegrationParams.MakeSharedU(guess.gravity)
    parameters.setGyroscopeCovariance(np.eye(3) * grade.gyroscope_noise_density**2)
    parameters.setAccelerometerCovariance(np.eye(3) * grade.accelerometer_noise_density**2)
    parameters.setIntegrationCovariance(np.eye(3) * 1e-2)
    for k, (node, following) in enumerate(zip(guess.nodes, guess.nodes[1:], strict=False)):
        summed = gtsam.PreintegratedImuMeasurements(parameters, bias)
        for i in range(node, following):
            summed.integrateMeasurement(guess.force[i], guess.rate[i], guess.interval[i])
        graph.add(gtsam.ImuFactor(X(k), V(k), X(k + 1), V(k + 1), B(0), summed))
        residual = partial(_antenna, measured[k], guess.spin[node], guess.acceleration_enu[node])
        graph.add(gtsam.CustomFactor(_noise(sigmas[k]), [X(k), V(k), L(0), T(0)], residual))

    options = gtsam.LevenbergMarquardtParams()
    options.setMaxIterations(30)
    solution = gtsam.LevenbergMarquardtOptimizer(graph, values, options).optimize()
    return epochs, np.array(
        [solution.atPose3(X(k)).rotation().matrix() for k in range(len(epochs))]
    )


class _Guess:
    """Our answer carried back through the IMU's samples, and those samples as GTSAM wants them."""

    def __init__(
        self, samples: Samples, epochs: Array, ours: Estimate, found: SensorErrors
    ) -> None:
        stamps = samples.imu.stamp
        apart = np.abs(stamps - epochs[np.searchsorted(epochs, stamps).clip(max=len(epochs) - 1)])
        time = np.union1d(
            stamps[(stamps > epochs[0]) & (stamps < epochs[-1]) & (apart > 1e-5)], epochs
        )
        self.nodes, self.interval = np.searchsorted(time, epochs), np.diff(time)
        readings = np.column_stack(
            [np.interp(time, stamps, axis) for axis in samples.imu.measured.T]
        )
        rate, force = readings[:, :3], readings[:, 3:]
        latitude, altitude = (
            np.radians(samples.fixes.latitude_deg[0]),
            np.nan_to_num(samples.fixes.altitude[0]),
        )
        earth_rate, self.gravity = (
            earth.rate_enu(latitude),
            float(earth.gravity(latitude, altitude)),
        )

        turns = (_middle(rate) - found.gyroscope_bias) * self.interval[:, None]
        chain = [ours.enu_from_base]
        for turn in Rotation.from_rotvec(turns).as_matrix()[::-1]:
            chain.append(chain[-1] @ turn.T)
        earth_turn = Rotation.from_rotvec(np.outer(time[-1] - time, earth_rate)).as_matrix()
        self.enu_from_base = earth_turn @ np.array(chain[::-1])

        # GTSAM's world is flat and still, so the Earth's part is taken off the readings.
        velocity_stamps = samples.velocities.stamp + found.time_offset
        velocity_enu = np.column_stack(
            [
                np.interp(time, velocity_stamps, axis)
                for axis in np.nan_to_num(samples.velocities.velocity_enu.T)
            ]
        )
        frame_rate = earth_rate + earth.transport_rate_enu(latitude, altitude, velocity_enu)
        base_from_enu = self.enu_from_base.swapaxes(1, 2)
        rate = rate - apply(base_from_enu, frame_rate)
        force = force - apply(base_from_enu, cross(earth_rate + frame_rate, velocity_enu))
        # It also holds each reading for a whole step, at the step's first attitude.
        self.rate = _middle(rate)
        self.force = _middle(force) + cross(turns / 2, _middle(force))

        self.spin = rate - found.gyroscope_bias
        acceleration = apply(self.enu_from_base, force - found.accelerometer_bias)
        swing_enu = apply(self.enu_from_base, cross(self.spin, found.lever_arm))
        gained = np.cumsum(_middle(acceleration - [0, 0, self.gravity]) * self.interval[:, None], 0)
        antenna = swing_enu + np.vstack([np.zeros(3), gained])
        # Over 0.2 s, or the sensors' noise would pass for a motion that shows the time offset.
        later, earlier = np.minimum(time + 0.1, time[-1]), np.maximum(time - 0.1, time[0])
        change = [np.interp(later, time, v) - np.interp(earlier, time, v) for v in antenna.T]
        self.acceleration_enu = (change / (later - earlier)).T


def _antenna(
    measured: Array, spin: Array, acceleration_enu: Array, factor: Any, values: Any, jacobians: Any
) -> Array:
    pose, velocity, lever_arm, time_offset = factor.keys()
    enu_from_base = values.atPose3(pose).rotation().matrix()
    swing = skew(spin) @ values.atVector(lever_arm)
    if jacobians is not None:
        jacobians[0] = np.hstack([-enu_from_base @ skew(swing), np.zeros((3, 3))])
        jacobians[1] = np.eye(3)
        jacobians[2] = enu_from_base @ skew(spin)
        jacobians[3] = acceleration_enu[:, None]
    shift = acceleration_enu * values.atVector(time_offset)
    return values.atVector(velocity) + enu_from_base @ swing + shift - measured


def _middle(values: Array) -> Array:
    return (values[1:] + values[:-1]) / 2


def _noise(sigmas: Any) -> Any:
    return gtsam.noiseModel.Diagonal.Sigmas(np.maximum(sigmas, 1e-6))
