"""The paper's error model (section III), in a 3x3 form that runs in flat memory.

To first order the attitude error, seen in the frozen frame, is N^-1 sum(alpha x (d_beta - d_alpha))
with N = sum(|alpha|^2 I - alpha alpha^T). This is Phi J_K dy of equation 34.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from swoba_ros.estimation.paper import imu_errors
from swoba_ros.estimation.paper.windows import Ends, NewWindows
from swoba_ros.navigation.rotations import IDENTITY, Array, skew, transposed
from swoba_ros.navigation.series import differences, running_sum
from swoba_ros.result import ObaErrors
from swoba_ros.sensor_model import SensorModel

_UNIT_CROSS_PRODUCTS = skew(IDENTITY)


def window_sensitivities(windows: NewWindows, sums: Array) -> Array:
    """d_alpha of each window per unit of gyroscope bias, accelerometer bias and lever arm."""
    running = [
        sums[:, imu_errors.VELOCITY_PER_GYRO_BIAS],
        sums[:, imu_errors.VELOCITY_PER_ACCEL_BIAS],
        -windows.ends.velocity_per_lever_arm,
    ]
    return np.concatenate([each[windows.last] - each[windows.first] for each in running], axis=2)


@dataclass(frozen=True)
class NoiseSums:
    """Equation 38 over the epochs at which no more windows will begin.

    A gyroscope noise sample turns everything after it. Its coefficient Y_k is thus the whole
    leverage less the leverage so far, and three moments of the latter are all that must be kept.
    """

    # The alphas of the windows still open, and of those opened at the last epoch.
    covering: Array = field(default_factory=lambda: np.zeros(3))
    last_opened: Array = field(default_factory=lambda: np.zeros(3))
    leverage: Array = field(default_factory=lambda: np.zeros((3, 3)))
    gyroscope_moments: Array = field(default_factory=lambda: np.zeros((3, 3, 3)))
    accelerometer: Array = field(default_factory=lambda: np.zeros((3, 3)))
    # The frames of alpha and of the velocity are related only at the end, so all four axes stay.
    velocity: Array = field(default_factory=lambda: np.zeros((3, 3, 3, 3)))

    def including(self, ends: Ends, imu_sums: Array, count: int) -> NoiseSums:
        """With the first `count` epochs added, and the stretch that follows each of them."""
        opened = np.concatenate([self.last_opened[None], ends.opened[:count]])
        own = opened[1:, :, None] * opened[1:, None, :]
        shared = opened[1:, :, None] * opened[:-1, None, :]
        pairs = np.stack([own, shared + transposed(shared)], axis=1).reshape(-1, 9)
        velocity = (pairs.T @ ends.velocity_noise[:count].reshape(-1, 9)).reshape(3, 3, 3, 3)

        covering = running_sum(self.covering, opened[1:])
        force = skew(ends.integrated_force[: count + 1])
        steps = differences(imu_sums[: count + 1])
        weight = skew(covering[1 : len(steps) + 1])
        accelerometer = weight @ steps[:, imu_errors.ACCEL_NOISE] @ transposed(weight)

        # Within a stretch the leverage so far is `level - weight [a x]`.
        leverage = running_sum(self.leverage, -weight @ differences(force))
        level = leverage[:-1] + weight @ force[:-1]
        noise = steps[:, imu_errors.GYRO_NOISE]
        moment = weight @ steps[:, imu_errors.GYRO_NOISE_FIRST_MOMENT]
        first = level @ noise - moment
        second = first @ transposed(level) - level @ transposed(moment)
        second += weight @ steps[:, imu_errors.GYRO_NOISE_SECOND_MOMENT] @ transposed(weight)
        moments = np.stack([noise, first, second]).sum(axis=1)
        return NoiseSums(
            covering[-1],
            opened[-1],
            leverage[-1],
            self.gyroscope_moments + moments,
            self.accelerometer + accelerometer.sum(axis=0),
            self.velocity + velocity,
        )


@dataclass(frozen=True)
class ErrorModel:
    """The error model at one solution."""

    start_from_frozen: Array
    # The sums over all windows of alpha alpha^T, and of alpha x d_alpha per unit of each error.
    outer: Array
    per_error: Array
    noise: NoiseSums
    sensors: SensorModel

    def errors_at_start(self) -> ObaErrors:
        return self._errors(self.start_from_frozen, np.zeros((3, 3)), *np.zeros((2, 3, 3)))

    def errors_now(self, enu_from_frozen: Array, sums_now: Array, sums_last: Array) -> ObaErrors:
        """The errors that spoilt the start attitude also carry it forward, and partly cancel."""
        later_noise = (sums_now - sums_last)[imu_errors.GYRO_NOISE]
        drift = sums_now[imu_errors.ATTITUDE_PER_GYRO_BIAS]
        return self._errors(enu_from_frozen, IDENTITY, drift, later_noise)

    def _errors(
        self, enu_from_frozen: Array, carried: Array, drift: Array, later_noise: Array
    ) -> ObaErrors:
        stiffness, axes = np.linalg.eigh(np.trace(self.outer) * IDENTITY - self.outer)
        # Parallel vectors say nothing of the turn about themselves.
        seen = stiffness > 1e-11 * stiffness[-1] + 1e-12
        axes_enu = enu_from_frozen @ axes
        gain = axes_enu[:, seen] / stiffness[seen] @ axes[:, seen].T
        unseen = np.pi**2 * axes_enu[:, ~seen] @ axes_enu[:, ~seen].T
        per_gyroscope, per_accelerometer, per_arm = np.split(-gain @ self.per_error, 3, axis=1)

        whole = enu_from_frozen @ carried - gain @ self.noise.leverage
        noise, first, second = self.noise.gyroscope_moments
        mixed = gain @ first @ whole.T
        gyroscope = whole @ noise @ whole.T + mixed + mixed.T + gain @ second @ gain.T
        turned = gain @ _UNIT_CROSS_PRODUCTS @ self.start_from_frozen.T
        velocity = np.einsum("abcd,aic,bjd->ij", self.noise.velocity, turned, turned)
        return ObaErrors(
            sensitivity={
                "gyroscope_bias": per_gyroscope + enu_from_frozen @ drift,
                "accelerometer_bias": per_accelerometer,
                "lever_arm": per_arm @ self.sensors.base_from_imu.T,
            },
            noise={
                "gyroscope_noise": gyroscope + enu_from_frozen @ later_noise @ enu_from_frozen.T,
                "accelerometer_noise": gain @ self.noise.accelerometer @ gain.T,
                "velocity_noise": velocity + unseen,
            },
        )


def total_covariance(errors: ObaErrors, sensors: SensorModel) -> Array:
    """The noise, and the unknown parts of the biases and lever arm through their sensitivities."""
    spread = np.hstack(
        [
            errors.sensitivity["gyroscope_bias"] * sensors.gyroscope_bias_sigma,
            errors.sensitivity["accelerometer_bias"] * sensors.accelerometer_bias_sigma,
            errors.sensitivity["lever_arm"] * sensors.lever_arm_sigma_base,
        ]
    )
    return spread @ spread.T + np.sum(list(errors.noise.values()), axis=0)
