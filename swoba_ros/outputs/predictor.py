"""The output predictor: the gyroscope's chain at each IMU sample as it comes, less the biases.

The biases are the aligner's while its fit may be believed, and else the gyroscope's as rest shows
it. `views` turns the chain into orientations.
"""

import math
from collections import Counter

import numpy as np

from swoba_ros.findings import Effect, objection
from swoba_ros.inputs import intake
from swoba_ros.inputs.buffer.rest import Rest
from swoba_ros.inputs.samples import ReceivedImu
from swoba_ros.inputs.spikes import SpikeScreen
from swoba_ros.inputs.table import Column
from swoba_ros.navigation import strapdown
from swoba_ros.navigation.rotations import IDENTITY, Array, orthonormalized
from swoba_ros.navigation.series import differences, interpolate, median, running_sum
from swoba_ros.result import Result
from swoba_ros.sensor_model import SensorModel
from swoba_ros.settings import Settings
from swoba_ros.tuning import Timing

# Seconds of the chain that are kept, as an estimate is of a moment that has passed.
_KEPT_S = 10.0
# A fit serves for this many seconds, if the sigmas of its tilt and its bias are under these.
FRESH_S, _USABLE_SIGMA, _USABLE_BIAS_SIGMA = 5.0, math.radians(6), math.radians(0.4)
# rad/s per root second, as a gyroscope warms up.
_WARMING = math.radians(0.01)


class Chained(ReceivedImu):
    """The readings are in SI units, and less their biases."""

    frozen_from_imu = Column(3, 3)
    # Since the sample before. No time passes in a jump of the clock.
    period_s = Column()
    is_jump = Column()


class Predictor:
    def __init__(self, settings: Settings) -> None:
        self._settings, sensors = settings, SensorModel.from_settings(settings)
        self._si_units, self._spikes = intake.SiUnits(settings), SpikeScreen(Counter())
        self._past: list[Chained] = []
        self._chain, self.period_s = Chained(), 0.01
        # Beyond the settings': the gyroscope's and the accelerometer's, side by side; and the
        # gyroscope's as the last rest showed it, which owes nothing to a fit.
        self._biases, self._rested_bias = np.zeros(6), np.zeros(3)
        self.bias_variance = self._most_variance = sensors.gyroscope_bias_sigma.max() ** 2
        # The squares of the two sensors' noise densities.
        densities = sensors.gyroscope_noise_density, sensors.accelerometer_noise_density
        self.noise = np.max(densities, axis=1) ** 2
        # The last result that could be used, and the seconds for which it still serves.
        self.fit: Result | None = None
        self.fresh_s = 0.0
        # The last result that was aligned; whether that has ended, other than by ageing without
        # GNSS; and whether the fit may be believed. After a fault only a new alignment shows that.
        self._aligned: Result | None = None
        self.is_withdrawn, self._is_sound = False, True

    @property
    def frozen_from_imu(self) -> Array:
        return self._past[-1].frozen_from_imu[-1] if self._past else IDENTITY

    def advance(self, imu: ReceivedImu) -> Chained:
        """With the next samples, as the screen passes them."""
        in_si = self._si_units.of(intake.sound(imu, Counter()))
        if not len(new := Chained.like(self._spikes.screen(in_si))):
            return new
        new.measured[:] -= self._biases
        both = Chained.joined([self._past[-1][-1:] if self._past else new[:1], new])
        periods_s = differences(both.stamp)
        new.is_jump = is_jump = np.abs(periods_s) > Timing.JUMP_S
        new.period_s = periods_s = periods_s * ~is_jump
        elapsed_s = running_sum(0.0, periods_s)
        chain = strapdown.attitudes(self.frozen_from_imu, elapsed_s, both.angular_rate)
        new.frozen_from_imu = orthonormalized(chain[1:])
        if is_jump.any():
            self._past, self.fresh_s = [new[np.flatnonzero(is_jump)[-1] :]], 0.0
        else:
            self._past.append(new)
        span_s = max(float(elapsed_s[-1]), 0.0)
        self.period_s += min(0.05 * len(new), 0.5) * (span_s / len(new) - self.period_s)
        self.fresh_s -= span_s
        self.bias_variance += _WARMING**2 * span_s * (self.bias_variance < self._most_variance)
        return new

    def frozen_from_imu_at(self, stamp: float) -> Array | None:
        """Up to the last `steer`. None before the oldest sample that is kept."""
        if not len(chain := self._chain) or stamp < chain.stamp[0] - 1e-3:
            return None
        return orthonormalized(
            interpolate(chain.stamp, chain.frozen_from_imu, np.array([stamp]))[0]
        )

    def since(self, stamp: float) -> Chained:
        """The samples after it, up to the last `steer`."""
        return self._chain.between(stamp, np.inf)

    def steer(self, result: Result, rest: Rest) -> None:
        if self._past:
            chain = Chained.joined(self._past).in_order()
            self._chain = chain.between(chain.stamp[-1] - _KEPT_S, np.inf)
            self._past = [self._chain]
        self._judge(result)
        if self._is_sound and self._is_usable(result):
            self._take(result)
        elif self.fit and not self._is_sound:
            self._biases = np.append(self._rested_bias, np.zeros(3))
            self.fit, self.fresh_s, self.bias_variance = None, 0.0, self._most_variance
        if rest.still:
            self._rested_bias = (level := rest.level).rate
            if self.fresh_s <= 0:
                self._biases[:3] = level.rate
                self.bias_variance = min(level.variance.max(), self._most_variance)

    def _judge(self, result: Result) -> None:
        if not (first := objection(result.findings)):
            self._aligned, self.is_withdrawn, self._is_sound = result, False, True
        elif not self._aligned:
            self._is_sound = first.effect is Effect.WAITS
        else:
            self._is_sound &= first.effect is Effect.WAITS and result.estimate is not None
            self._is_sound &= result.retractions == self._aligned.retractions
            # While GNSS comes, a sigma that grows may be the first sign of a fault.
            self.is_withdrawn |= first is result.reason or not self._is_sound

    def _is_usable(self, result: Result) -> bool:
        if not (result.estimate and self.frozen_from_imu_at(result.estimate.stamp) is not None):
            return False
        found = result.refinement
        tilt_variance = (found.of_imu if found else result.estimate).covariance[:2, :2].trace() / 2
        # The vertical gyroscope's may stay unknown for long, and tilts nothing.
        bias_sigma = median(found.sigmas.gyroscope_bias) if found else 0.0
        return bool(tilt_variance <= _USABLE_SIGMA**2 and bias_sigma <= _USABLE_BIAS_SIGMA)

    def _take(self, result: Result) -> None:
        self.fit, self.fresh_s, settings = result, FRESH_S, self._settings
        if found := result.refinement:
            self._biases = np.append(found.sensors.gyroscope_bias, found.sensors.accelerometer_bias)
            self._biases -= (*settings.imu_gyroscope_bias, *settings.imu_accelerometer_bias)
            self.bias_variance = found.sigmas.gyroscope_bias.max() ** 2
            names = "gyroscope_noise_density", "accelerometer_noise_density"
            self.noise = np.square([found.noise[name] for name in names])
