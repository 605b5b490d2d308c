"""The gyroscope's bias while the aligner has none to give, as before the first fix.

    b <- b + P / (P + R) (w - b),    over each second that is like the two before it

w is the mean rate, and P the bias's variance. An even turn that is slower than the bias is
uncertain cannot be told from rest.
"""

import math
from collections import deque

import numpy as np

from swoba_ros.assumptions.sensor_model import SensorModel
from swoba_ros.assumptions.tuning import Standstill
from swoba_ros.navigation.rotations import Array
from swoba_ros.settings import Settings

_STEADY = np.repeat([Standstill.STEADY_RATE, 2 * Standstill.STEADY_FORCE], 3)
# rad/s per root second: as a hobby gyroscope warms up.
_WALK = math.radians(0.01)


class RestBias:
    def __init__(self, settings: Settings, sensors: SensorModel) -> None:
        # The gyroscope's and the accelerometer's, side by side; and the variance of the first.
        self.value = np.append(settings.imu_gyroscope_bias, settings.imu_accelerometer_bias)
        self.variance = self._most_variance = float(sensors.gyroscope_bias_sigma.max() ** 2)
        self.is_at_rest = False
        self._means: deque[Array] = deque(maxlen=3)
        self._since, self._sum, self._count = -math.inf, np.zeros(6), 0

    def take(self, biases: Array, sigma: float) -> None:
        """The aligner's."""
        self.value, self.variance = biases.copy(), sigma**2
        self.is_at_rest, self._count = False, 0
        self._means.clear()

    def watch(self, stamp: float, readings: Array) -> None:
        """The readings begin at the stamp. They are in SI units, with their biases in."""
        if not self._since <= stamp < self._since + 1.0:
            if self._count:
                self._end_second(self._sum / self._count)
            self._since, self._sum, self._count = stamp, np.zeros(6), 0
        self._sum += readings.sum(axis=0)
        self._count += len(readings)

    def _end_second(self, mean: Array) -> None:
        self._means.append(mean)
        self.variance += _WALK**2 * (self.variance < self._most_variance)
        is_steady = len(self._means) == 3 and (np.ptp(self._means, axis=0) < _STEADY).all()
        innovation = mean[:3] - self.value[:3]
        spread = self.variance + (Standstill.STEADY_RATE / 3) ** 2
        is_believable = innovation @ innovation < Standstill.LARGEST_BIAS_SIGMAS**2 * spread
        self.is_at_rest = bool(is_steady and is_believable)
        if self.is_at_rest:
            self.value[:3] += self.variance / spread * innovation
            self.variance *= 1 - self.variance / spread
