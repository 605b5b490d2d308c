"""What an IMU and a GNSS receiver make of the truth."""

import math

import numpy as np

from swoba_ros.navigation.rotations import Array, apply, cross
from swoba_ros.sensor_model import GRADES, Grade
from swoba_ros.simulation.motion import Motion, geodetic_step
from swoba_ros.simulation.setup import PerAxis, Setup, triple

_PERFECT = Grade(0, 0, 0, 0, 0, 0)


class Triad:
    """Three gyroscopes or three accelerometers. `bias` is that of the last reading."""

    def __init__(self, setup: Setup, name: str) -> None:
        grade, self._setup = vars(GRADES[setup.grade] if setup.grade else _PERFECT), setup
        self._noise, self._walk = setup.random(name), setup.random(f"{name} bias")
        drawn = grade[f"{name}_bias_sigma"] * self._walk.standard_normal(3)
        self.bias = self._cold_bias = triple(getattr(setup, f"{name}_bias"), drawn)
        density = triple(getattr(setup, f"{name}_noise_density"), grade[f"{name}_noise_density"])
        self._sigma = density * math.sqrt(setup.imu_rate)
        self._shaking = getattr(setup, f"{name}_shaking")
        self._step = setup.bias_walk * grade[f"{name}_random_walk"] / math.sqrt(setup.imu_rate)
        specimen = setup.random(f"{name} specimen")
        sigmas = np.where(np.eye(3), setup.scale_sigma, setup.cross_axis_sigma)
        self._scale_errors = sigmas * specimen.standard_normal((3, 3))
        self._warming = getattr(setup, f"{name}_warming") * specimen.standard_normal(3)

    def read(self, truth: Array, motion: Motion) -> Array:
        if not len(truth):
            return truth
        warmth = -np.expm1(-motion.time / self._setup.warming_time)[:, None]
        bias = self._cold_bias + self._warming * warmth
        if self._step:
            drift = np.cumsum(self._step * self._walk.standard_normal(truth.shape), axis=0)
            bias, self._cold_bias = bias + drift, self._cold_bias + drift[-1]
        self.bias = bias[-1]
        readings = truth + truth @ self._scale_errors.T + bias
        shakes = self._setup.shakes_at_rest | motion.is_moving
        sigma = np.hypot(self._sigma, self._shaking * shakes[:, None])
        if self._sigma.any() or self._shaking:
            readings += sigma * self._noise.standard_normal(truth.shape)
        return readings


# A float solution comes this often. Its error in metres, and the time constant of that.
_FLOAT_PERIOD_S, _FLOAT_SIGMA, _FLOAT_TIME_S = 15.0, (0.3, 0.3, 0.4), 50.0


class GaussMarkov:
    """Three errors that fade with a time constant. Zero: white."""

    def __init__(self, setup: Setup, purpose: str, sigma: PerAxis, time_s: float) -> None:
        self._random, self._sigma = setup.random(purpose), triple(sigma)
        self._memory = math.exp(-1 / (time_s * setup.gnss_rate)) if time_s else 0.0
        self._last = self._random.standard_normal((1, 3))

    def next(self, count: int) -> Array:
        fresh = math.sqrt(1 - self._memory**2) * self._random.standard_normal((count, 3))
        errors = _fading_sum(fresh, self._memory, self._last)
        self._last = np.vstack([self._last, errors])[-1:]
        return self._sigma * errors


class Receiver:
    def __init__(self, setup: Setup) -> None:
        self._setup, self._lever_arm = setup, triple(setup.lever_arm)
        noisy = setup.grade is not None
        self.velocity_sigma = triple(setup.velocity_sigma, 0.05 * noisy)
        self.position_sigma = triple(setup.position_sigma, np.array([0.5, 0.5, 1.0]) * noisy)
        self._velocity_noise = setup.random("velocity")
        self._velocity_wander = GaussMarkov(
            setup, "velocity wander", setup.velocity_wander, setup.velocity_wander_time
        )
        self._position_errors = [
            GaussMarkov(setup, "position", self.position_sigma, setup.position_correlation_time),
            GaussMarkov(setup, "fix wander", setup.position_wander, setup.position_wander_time),
        ]
        self._float_error = GaussMarkov(setup, "float", _FLOAT_SIGMA, _FLOAT_TIME_S)
        # The last true velocity, and how far the smoothed one was behind it.
        self._last_velocity, self._behind = np.empty((0, 3)), np.zeros((1, 3))

    def stamps(self, truth: Motion) -> Array:
        setup, (since, step_s) = self._setup, self._setup.latency_step
        return setup.start_stamp + truth.time + setup.gnss_delay + step_s * (truth.time >= since)

    def velocities_enu(self, truth: Motion) -> Array:
        swing = apply(truth.enu_from_base, cross(truth.rate_over_ground, self._lever_arm))
        velocity = self._smoothed(truth.velocity_enu + swing)
        velocity += self.velocity_sigma * self._velocity_noise.standard_normal(swing.shape)
        velocity += self._velocity_wander.next(len(swing))
        return velocity if self._setup.has_velocity else velocity * np.nan

    def positions(self, truth: Motion) -> Array:
        """Latitude and longitude in radians, and height."""
        count = len(truth.time)
        errors = sum(error.next(count) for error in self._position_errors)
        if self._setup.floats:
            start, end = self._setup.floats
            floats = (truth.time - start) % _FLOAT_PERIOD_S < end - start
            errors += self._float_error.next(count) * floats[:, None]
        offset_enu = truth.enu_from_base @ self._lever_arm + errors
        return truth.position + geodetic_step(truth.position, offset_enu)

    def _smoothed(self, velocity: Array) -> Array:
        """Exact for a velocity that is straight between samples."""
        samples = self._setup.velocity_lag * self._setup.gnss_rate
        if not samples or not len(velocity):
            return velocity
        memory = math.exp(-1 / samples)
        changes = np.diff(velocity, axis=0, prepend=np.vstack([self._last_velocity, velocity])[:1])
        behind = _fading_sum(changes * samples * (1 - memory), memory, self._behind)
        self._last_velocity, self._behind = velocity[-1:], behind[-1:]
        return velocity - behind


def _fading_sum(values: Array, memory: float, last: Array) -> Array:
    """y_k = memory y_k-1 + x_k, from y_-1 = `last`."""
    sums = np.vstack([last, values])
    for row in range(1, len(sums) if memory else 0):
        sums[row] += memory * sums[row - 1]
    return sums[1:]
