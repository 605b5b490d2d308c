"""Roll and pitch at each IMU sample from power-on, and a yaw that only the gyroscope moves.

    u' = (f / |f| - u) / T,    d' = [(d u x e_up) / T_blend x] d

u is the vertical in the frozen frame of the gyroscope's chain. It is the aligner's while that has
one; otherwise it is the mean direction of the specific force f, in which the vehicle's own
acceleration cancels. d makes the chain meet the level. About the vertical it only takes back what
the gyroscope has drifted while the vehicle was still.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from swoba_ros.assumptions.sensor_model import SensorModel
from swoba_ros.assumptions.tuning import Filters
from swoba_ros.messages.carrier import BLEND_S, Bearing, Carried
from swoba_ros.messages.gyro_chain import GyroChain, Readings, corrected
from swoba_ros.navigation.earth import STANDARD_GRAVITY
from swoba_ros.navigation.quaternions import from_matrix, inverse, rotated, times
from swoba_ros.navigation.rotations import Array, levelling
from swoba_ros.navigation.series import median
from swoba_ros.refine import mounting_search
from swoba_ros.result import ANY_ANGLE_VARIANCE, Result
from swoba_ros.samples import intake
from swoba_ros.samples.rest import Rest
from swoba_ros.settings import Settings

# Seconds. T outlasts most accelerations, unless an unknown bias would tilt it by more than this.
_LONGEST_MEAN_S, _MOST_DRIFT = 3.0, math.radians(0.7)
# m/s^2. What is left of a moving vehicle's acceleration in that mean.
_ACCELERATION_SIGMA = 1.0
# The aligner's vertical serves for this many seconds, if its sigma and its bias's are under these.
_FRESH_S, _USABLE_SIGMA, _USABLE_BIAS_SIGMA = 5.0, math.radians(6), math.radians(0.4)
# These say nothing against the aligner's tilt and biases.
_AGEING = ("low_excitation", "gnss_outage")
# A filter that is already running would jump at the first samples. So their variances have this
# added, which fades with this time constant in seconds.
_FIRST_VARIANCE, _FADING_S = 100.0, 0.12
# Seconds at each end of a stand that may hold a turn; and rad/s per root second of warming up.
_UNSURE_S, _WARMING = 1.5, math.radians(0.01)
# The cosine of the largest tilt that is no sign of a mounting.
_UPRIGHT = math.cos(math.radians(20))

Vector = tuple[float, float, float]


class _Standing(NamedTuple):
    """What has become of the last alignment."""

    is_aligned: bool = False
    # While GNSS comes, a sigma that grows may be the first sign of a fault.
    is_withdrawn: bool = False
    # Whether the fit may be believed. After a fault, only a new alignment shows that.
    is_sound: bool = True
    has_aligned: bool = False
    retractions: int = 0

    def after(self, result: Result) -> _Standing:
        if result.state == "aligned":
            return _Standing(is_aligned=True, has_aligned=True, retractions=result.retractions)
        code = result.reason.code if result.reason else ""
        is_sound = code in _AGEING or (code == "starting" and not self.is_aligned)
        if not self.has_aligned:
            return _Standing(is_sound=is_sound)
        is_sound &= self.is_sound and result.retractions == self.retractions
        is_withdrawn = self.is_withdrawn or code != "gnss_outage"
        return self._replace(is_aligned=False, is_withdrawn=is_withdrawn, is_sound=is_sound)


class Leveller:
    def __init__(self, settings: Settings) -> None:
        self._from_driver = intake.from_driver(settings)
        self._settings, self._sensors = settings, SensorModel.from_settings(settings)
        densities = self._sensors.gyroscope_noise_density, self._sensors.accelerometer_noise_density
        self._noise = np.max(densities, axis=1) ** 2
        # The gyroscope's and the accelerometer's, side by side; and the variance of the first.
        self._biases = np.append(settings.imu_gyroscope_bias, settings.imu_accelerometer_bias)
        self._bias_variance = self._most_variance = self._sensors.gyroscope_bias_sigma.max() ** 2
        # Up to when the drift at rest is reckoned with, and the part that is yet to be taken back.
        self._held_until, self._drift = -math.inf, 0.0
        self._is_still = False
        # The gyroscope's bias as the last rest showed it, which owes nothing to a fit.
        self._rested_bias, self._has_fitted_biases = np.array(settings.imu_gyroscope_bias), False
        self._standing = _Standing()
        self._chain = GyroChain()
        self._chain.remount(self._sensors.base_from_imu)
        self._is_level = self._is_mounted_by_odometry = False
        # u; the seconds that are in that mean, and T.
        self._up: Vector = (0.0, 0.0, 1.0)
        self._age_s = self._mean_s = BLEND_S
        # The aligner's tilt variance, and the seconds for which it still holds.
        self._fitted_variance = self._fitted_s = 0.0
        self._fading_variance = self._fading_rate_variance = _FIRST_VARIANCE

    def is_upright(self, readings: Readings) -> bool:
        """Whether base_frame is, by the mounting as it stands."""
        up = self._chain.frame_from_imu @ self._mean_force(readings)
        return bool(up[2] > _UPRIGHT * np.linalg.norm(up))

    def mount(self, settings: Settings, has_odometry: bool, readings: Readings) -> None:
        """As the aligner does: by the settings or tf, or else so that wheels stand level."""
        if settings is not self._settings:
            self._settings, self._sensors = settings, SensorModel.from_settings(settings)
            if settings.imu_mounting_rpy_deg is not None:
                self._chain.remount(self._sensors.base_from_imu)
        is_open = settings.imu_mounting_rpy_deg is None and not self._is_mounted_by_odometry
        if is_open and has_odometry and (self._is_level or len(readings)):
            up_imu = np.array(rotated(inverse(self._chain.frozen_from_imu), self._up))
            up_imu = self._mean_force(readings) if len(readings) else up_imu
            self._chain.remount(mounting_search.levelled(self._sensors, up_imu).base_from_imu)
            self._is_mounted_by_odometry = True

    def steer(self, result: Result, rest: Rest) -> None:
        self._standing = self._standing.after(result)
        if self._standing.is_sound:
            self._take_fit(result)
        elif self._has_fitted_biases:
            self._biases = np.append(self._rested_bias, self._settings.imu_accelerometer_bias)
            self._bias_variance, self._fitted_s = self._most_variance, 0.0
            self._has_fitted_biases = False
        self._is_still = bool(rest.still)
        if rest.still:
            self._hold_yaw(rest.still.start + _UNSURE_S, rest.stamp - _UNSURE_S)
            level = rest.level
            self._rested_bias = level.rate + self._settings.imu_gyroscope_bias
            if self._fitted_s <= 0:
                self._biases[:3] = self._rested_bias
                self._bias_variance = min(level.variance.max(), self._most_variance)

    def _hold_yaw(self, start: float, end: float) -> None:
        chain, start = self._chain, self._held_until if start < self._held_until <= end else start
        first, last = chain.frozen_from_imu_at(start), chain.frozen_from_imu_at(end)
        if first and last and start < end:
            turn = rotated(chain.world_from_frozen, times(last, inverse(first))[:3])
            self._drift += 2 * turn[2]
        self._held_until = end

    def _take_fit(self, result: Result) -> None:
        bearing, chain = Bearing.of_base(result, self._settings), self._chain
        if not bearing:
            return
        of_base, found = bearing.of_frame, result.refinement
        of_imu = found.of_imu if found else of_base
        then = chain.frozen_from_imu_at(of_base.stamp)
        if not then or of_imu.covariance[:2, :2].trace() > 2 * _USABLE_SIGMA**2:
            return
        # The vertical gyroscope's may stay unknown for long, and tilts nothing.
        if found and median(found.sigmas.gyroscope_bias) > _USABLE_BIAS_SIGMA:
            return
        if found and found.odometry and self._settings.imu_mounting_rpy_deg is None:
            chain.remount(bearing.frame_from_imu)
        self._up = rotated(then, (of_base.enu_from_base[2] @ bearing.frame_from_imu).tolist())
        # The heading is not given out, so the worst direction stands for all.
        self._fitted_variance = float(np.linalg.eigvalsh(of_base.covariance[:2, :2])[-1])
        self._fitted_s, self._age_s, self._noise = _FRESH_S, _LONGEST_MEAN_S, bearing.noise
        if found:
            self._biases, self._bias_variance = bearing.biases.copy(), bearing.sigma**2
            self._has_fitted_biases = True

    def carry(self, stamps: list[float], readings: Readings) -> Carried:
        chain, orientations = self._chain, []
        if self._is_level:
            left = math.exp(-len(stamps) * chain.period_s / _FADING_S)
            self._fading_variance *= left
            self._fading_rate_variance *= left
        else:
            self._start_level(self._mean_force(readings))
        if self._bias_variance < self._most_variance:
            self._bias_variance += _WARMING**2 * len(stamps) * chain.period_s
        readings = corrected(readings, self._from_driver, self._biases)
        self._mean_s = _MOST_DRIFT / max(self._bias_variance**0.5, _MOST_DRIFT / _LONGEST_MEAN_S)
        for stamp, reading in zip(stamps, readings, strict=True):
            if (span_s := chain.advance(stamp, reading)) is None:
                self._age_s, self._fitted_s, span_s = BLEND_S, 0.0, 0.0
            self._fitted_s -= span_s
            if self._fitted_s <= 0:
                self._average(rotated(chain.frozen_from_imu, reading[3:]), span_s)
            lean = self._ease(span_s)
            orientations.append(chain.world_from_frame)
        of_tilt = self._tilt_variance() + lean**2 + self._fading_variance
        covariance = [of_tilt, 0.0, 0.0, 0.0, of_tilt, 0.0, 0.0, 0.0, ANY_ANGLE_VARIANCE]
        variances = [each / chain.period_s for each in self._noise.tolist()]
        if self._standing.is_withdrawn:
            # A filter takes each rate's error for new, so a lasting one must be stated as noise.
            self._fading_rate_variance = Filters.DOUBTED_RATE_DENSITY / chain.period_s
        variances[0] += self._bias_variance + self._fading_rate_variance
        return chain.in_frame(readings), orientations, covariance, variances

    def _mean_force(self, readings: Readings) -> Array:
        return median(np.inner(readings, self._from_driver[3:])) - self._biases[3:]

    def _start_level(self, up_imu: Array) -> None:
        chain = self._chain
        level_from_base = from_matrix(levelling(chain.frame_from_imu @ up_imu))
        meeting = times(level_from_base, inverse(chain.frozen_from_frame))
        chain.world_from_frozen, self._is_level = meeting, True
        self._up = rotated(inverse(meeting), (0.0, 0.0, 1.0))

    def _average(self, force: Vector, span_s: float) -> None:
        """Directions alone, so that neither a wrong unit nor a corrupt reading does harm."""
        self._age_s = min(self._age_s + span_s, self._mean_s)
        share = min(span_s / self._age_s, 1.0)
        kept, added = 1 - share, share / (math.hypot(*force) + 1e-12)
        (x, y, z), (u, v, w) = self._up, force
        self._up = kept * x + added * u, kept * y + added * v, kept * z + added * w

    def _ease(self, span_s: float) -> float:
        """Turn d toward the vertical. Returns the angle that there was to go."""
        x, y, z = rotated(self._chain.world_from_frozen, self._up)
        level = math.hypot(x, y) + 1e-12
        lean = math.atan2(level, z)
        share = min(span_s / BLEND_S, 0.5)
        step = share * lean / level
        self._chain.turn(y * step, -x * step, -share * self._drift)
        self._drift *= 1 - share
        return lean

    def _tilt_variance(self) -> float:
        if self._fitted_s > 0:
            coasted_s = _FRESH_S - self._fitted_s
            return self._fitted_variance + self._bias_variance * coasted_s**2
        acceleration = 0.0 if self._is_still else _ACCELERATION_SIGMA
        of_force = math.hypot(self._sensors.accelerometer_bias_sigma.max(), acceleration)
        return (of_force / STANDARD_GRAVITY) ** 2 + self._bias_variance * self._mean_s**2
