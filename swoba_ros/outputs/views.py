"""The predictor's two views: with north, once aligned; and merely level, from power-on.

    C(t) = D C_gyro(t) M^T

C_gyro is the predictor's chain, M the turn from the IMU to the view's frame, and D what makes them
meet the world. D is eased toward each new value, so that no consumer sees a step.
"""

import math
from typing import NamedTuple

import numpy as np

from swoba_ros.estimation import mounting_search
from swoba_ros.inputs.buffer.rest import Rest
from swoba_ros.navigation import earth, rotations
from swoba_ros.navigation.rotations import IDENTITY, Array, apply
from swoba_ros.navigation.series import median
from swoba_ros.outputs.predictor import FRESH_S, Chained, Predictor
from swoba_ros.result import ANY_ANGLE_VARIANCE, Estimate, Result
from swoba_ros.sensor_model import SensorModel
from swoba_ros.settings import Settings
from swoba_ros.tuning import Filters

# Seconds over which a correction is blended in.
BLEND_S = 0.3
# Seconds. A mean this long outlasts most accelerations, unless a bias would tilt it by more.
_LONGEST_MEAN_S, _MOST_DRIFT = 3.0, math.radians(0.7)
# m/s^2. What is left of a moving vehicle's acceleration in that mean.
_ACCELERATION_SIGMA = 1.0
# A filter that is already running would jump at the first samples. So their variances have this
# added, which fades with this time constant in seconds.
_FIRST_VARIANCE, _FADING_S = 100.0, 0.12
# Seconds at each end of a stand that may hold a turn.
_UNSURE_S = 1.5
# The cosine of the largest tilt that is no sign of a mounting.
_UPRIGHT = math.cos(math.radians(20))


class Oriented(NamedTuple):
    """Samples in a view's frame."""

    world_from_frame: Array
    # The rates and the forces, side by side.
    readings: Array
    # For all: the covariance of roll, pitch and yaw, and the variances of a rate and of a force.
    covariance: Array
    variances: Array


class _View:
    def __init__(self, predictor: Predictor) -> None:
        self._predictor = predictor
        self._world_from_frozen = self._frame_from_imu = IDENTITY
        # The turn that D has yet to make, and the time that is left for that.
        self._turn, self._left_s = np.zeros(3), BLEND_S

    def _remount(self, frame_from_imu: Array) -> None:
        """The frame's orientation stays as it is."""
        frozen_from_imu = self._predictor.frozen_from_imu
        turn = frozen_from_imu @ self._frame_from_imu.T @ frame_from_imu @ frozen_from_imu.T
        self._world_from_frozen = rotations.orthonormalized(self._world_from_frozen @ turn)
        self._frame_from_imu = frame_from_imu

    def _eased(self, rows: Chained) -> tuple[Array, Array]:
        """The orientations and the readings."""
        elapsed_s = rows.period_s.cumsum()
        share = (elapsed_s / max(self._left_s, 1e-9)).clip(0, 1)
        meeting = (
            rotations.from_rotation_vector(share[:, None] * self._turn) @ self._world_from_frozen
        )
        self._world_from_frozen, self._turn = meeting[-1], self._turn * (1 - share[-1])
        self._left_s -= elapsed_s[-1]
        readings = rows.measured.reshape(-1, 3) @ self._frame_from_imu.T
        return meeting @ rows.frozen_from_imu @ self._frame_from_imu.T, readings.reshape(-1, 6)


class NorthView(_View):
    """The last aligned estimate, carried on."""

    _estimate: Estimate | None = None

    def steer(self, result: Result, settings: Settings, base_from_frame: Array | None) -> None:
        """With no `base_from_frame`, the frame is the IMU's own."""
        estimate, found, was_steered = result.estimate, result.refinement, self._estimate
        self._estimate = None
        then = self._predictor.frozen_from_imu_at(estimate.stamp) if estimate else None
        if not (result.is_aligned and estimate and then is not None):
            return
        base_from_imu = _base_from_imu(result, settings)
        enu_from_imu = estimate.enu_from_base @ base_from_imu
        self._remount(IDENTITY if base_from_frame is None else base_from_frame.T @ base_from_imu)
        if base_from_frame is None and found:
            # An open mounting leaves the IMU's heading less sure than the vehicle's.
            estimate, enu_from_imu = found.of_imu, found.of_imu.enu_from_base
        if not was_steered:
            self._world_from_frozen = enu_from_imu @ then.T
        self._turn = rotations.to_rotation_vector(enu_from_imu @ then.T @ self._world_from_frozen.T)
        self._estimate, self._left_s = estimate, BLEND_S

    def of(self, rows: Chained) -> Oriented | None:
        """None while there is no alignment."""
        if rows.is_jump.any() or not (estimate := self._estimate):
            self._estimate = None
            return None
        predictor, age_s = self._predictor, max(rows.stamp[-1] - estimate.stamp, 0.0)
        drift = (predictor.bias_variance**0.5 + earth.RATE) * age_s
        grown = (predictor.noise[0] * age_s + drift**2) * IDENTITY + np.outer(
            self._turn, self._turn
        )
        attitudes, readings = self._eased(rows)
        covariance = rotations.rpy_covariance(attitudes[-1], estimate.covariance + grown)
        return Oriented(attitudes, readings, covariance, predictor.noise / predictor.period_s)


class LevelView(_View):
    """Of base_frame, with a yaw that only the gyroscope moves.

    The vertical is the aligner's while that has one. Otherwise it is the mean direction of the
    specific force in the frozen frame, in which the vehicle's own acceleration cancels. About the
    vertical, D only takes back what the gyroscope has drifted while the vehicle was still.
    """

    def __init__(self, predictor: Predictor, settings: Settings) -> None:
        super().__init__(predictor)
        self._settings, self._sensors = settings, SensorModel.from_settings(settings)
        self._frame_from_imu = self._sensors.base_from_imu
        self._is_mounted_by_odometry = self._is_still = False
        # None before the first samples; and the seconds that are in that mean.
        self._up_frozen: Array | None = None
        self._age_s, self._fitted_variance = BLEND_S, 0.0
        # Up to when the drift at rest is reckoned with.
        self._held_until = -math.inf
        self._fading_variance = self._fading_rate_variance = _FIRST_VARIANCE

    def is_upright(self, first: Chained) -> bool:
        """Whether base_frame is, by the mounting as it stands."""
        up = self._frame_from_imu @ median(first.specific_force)
        return bool(up[2] > _UPRIGHT * np.linalg.norm(up))

    def mount(self, settings: Settings, has_odometry: bool, first: Chained) -> None:
        """As the aligner does: by the settings or tf, or else so that wheels stand level."""
        if settings is not self._settings:
            self._settings, self._sensors = settings, SensorModel.from_settings(settings)
            if settings.imu_mounting_rpy_deg is not None:
                self._remount(self._sensors.base_from_imu)
        is_open = settings.imu_mounting_rpy_deg is None and not self._is_mounted_by_odometry
        up_imu = median(first.specific_force) if len(first) else None
        if self._up_frozen is not None:
            up_imu = self._up_frozen @ self._predictor.frozen_from_imu
        if is_open and has_odometry and up_imu is not None:
            self._remount(mounting_search.levelled(self._sensors, up_imu).base_from_imu)
            self._is_mounted_by_odometry = True

    def steer(self, result: Result, rest: Rest) -> None:
        predictor, estimate, found = self._predictor, result.estimate, result.refinement
        self._is_still = bool(rest.still)
        if self._up_frozen is None:
            return
        if estimate and predictor.fit is result:
            base_from_imu = _base_from_imu(result, self._settings)
            if found and found.odometry and self._settings.imu_mounting_rpy_deg is None:
                self._remount(base_from_imu)
            up_imu = estimate.enu_from_base[2] @ base_from_imu
            self._up_frozen = predictor.frozen_from_imu_at(estimate.stamp) @ up_imu
            # The heading is not given out, so the worst direction stands for all.
            self._fitted_variance = np.linalg.eigvalsh(estimate.covariance[:2, :2])[-1]
            self._age_s = _LONGEST_MEAN_S
        if rest.still:
            start, end = rest.still.start + _UNSURE_S, rest.stamp - _UNSURE_S
            start = self._held_until if start < self._held_until <= end else start
            first, last = map(predictor.frozen_from_imu_at, (start, end))
            if first is not None and last is not None and start < end:
                drift = rotations.to_rotation_vector(last @ first.T)
                self._turn[2] -= self._world_from_frozen[2] @ drift
            self._held_until = end

    def of(self, rows: Chained) -> Oriented:
        predictor, span_s = self._predictor, max(rows.period_s.sum(), 0.0)
        if self._up_frozen is None:
            level_from_base = rotations.levelling(
                self._frame_from_imu @ median(rows.specific_force)
            )
            self._world_from_frozen = (
                level_from_base @ self._frame_from_imu @ rows.frozen_from_imu[0].T
            )
            self._up_frozen = self._world_from_frozen[2]
        else:
            self._fading_variance *= math.exp(-span_s / _FADING_S)
            self._fading_rate_variance *= math.exp(-span_s / _FADING_S)
        if predictor.fresh_s > 0:
            coasted_s = FRESH_S - predictor.fresh_s
            variance = self._fitted_variance + predictor.bias_variance * coasted_s**2
        else:
            self._up_frozen, variance = self._averaged(self._up_frozen, rows, span_s)
        x, y, z = self._world_from_frozen @ self._up_frozen
        lean, level = math.atan2(math.hypot(x, y), z), math.hypot(x, y) + 1e-12
        self._turn[:2], self._left_s = (y * lean / level, -x * lean / level), BLEND_S
        variance += lean**2 + self._fading_variance
        if predictor.is_withdrawn:
            # A filter takes each rate's error for new, so a lasting one must be stated as noise.
            self._fading_rate_variance = Filters.DOUBTED_RATE_DENSITY / predictor.period_s
        variances = predictor.noise / predictor.period_s
        variances[0] += predictor.bias_variance + self._fading_rate_variance
        covariance = np.diag([variance, variance, ANY_ANGLE_VARIANCE])
        return Oriented(*self._eased(rows), covariance, variances)

    def _averaged(self, up_frozen: Array, rows: Chained, span_s: float) -> tuple[Array, float]:
        """With its variance. Of directions alone, so that a wrong unit does no harm."""
        bias_variance = self._predictor.bias_variance
        mean_s = _MOST_DRIFT / max(bias_variance**0.5, _MOST_DRIFT / _LONGEST_MEAN_S)
        self._age_s = min(BLEND_S if rows.is_jump.any() else self._age_s + span_s, mean_s)
        forces = apply(rows.frozen_from_imu, rows.specific_force)
        direction = (forces / (np.linalg.norm(forces, axis=1)[:, None] + 1e-12)).mean(axis=0)
        up_frozen = up_frozen + min(span_s / self._age_s, 1.0) * (direction - up_frozen)
        acceleration = 0.0 if self._is_still else _ACCELERATION_SIGMA
        of_force = math.hypot(self._sensors.accelerometer_bias_sigma.max(), acceleration)
        return up_frozen, (of_force / earth.STANDARD_GRAVITY) ** 2 + bias_variance * mean_s**2


def _base_from_imu(result: Result, settings: Settings) -> Array:
    return (result.refinement or SensorModel.from_settings(settings)).base_from_imu
