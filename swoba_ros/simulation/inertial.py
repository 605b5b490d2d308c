"""What a gyroscope or an accelerometer makes of the truth."""

import math

import numpy as np

from swoba_ros.assumptions.grades import GRADES, Grade
from swoba_ros.navigation.rotations import Array
from swoba_ros.simulation.motion import Motion
from swoba_ros.simulation.setup import Setup, triple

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
