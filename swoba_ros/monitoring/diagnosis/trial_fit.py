"""A small fit of the latest seconds, for many ways of wiring the IMU at once.

    v(t) - v_0 = R(psi) [L C(t) f integrated]_level + X(t) e + noise

v is the GNSS velocity, C the attitude by the gyroscope, f the specific force, L a levelling and psi
the heading. e are the tilt, both biases, the lever arm and the receiver's delay and smoothing, and
X what each does. The noise is that of hobby sensors, and nothing is learned: this fit gives no
attitude, but compares a hundred wirings in the time of one real fit.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from swoba_ros.inputs.buffer.body_chain import BodyChain
from swoba_ros.inputs.buffer.epochs import Epochs
from swoba_ros.navigation import rotations
from swoba_ros.navigation.rotations import IDENTITY, Array, apply, skew, transposed
from swoba_ros.navigation.series import (
    differences,
    interpolate,
    median,
    running_integral,
    running_sum,
)
from swoba_ros.sensor_model import SensorModel
from swoba_ros.settings import Settings
from swoba_ros.tuning import Diagnosis, Gnss, Plausibility, Priors, TrialFit

HEADINGS = np.radians(np.arange(0.0, 360.0, 2.0))
_TILT, _GYRO_BIAS, _LEVER_ARM = slice(0, 2), slice(2, 5), slice(8, 11)
_SENSORS, _OFFSET_S = SensorModel.from_settings(Settings()), Settings().gnss_time_offset_sigma
_COLD = np.r_[
    _SENSORS.gyroscope_bias_sigma,
    _SENSORS.accelerometer_bias_sigma,
    _SENSORS.lever_arm_sigma_base,
    _OFFSET_S,
    Gnss.SMOOTHING_PER_OFFSET * _OFFSET_S,
]
_PRIORS = np.r_[Priors.ANY_TILT, Priors.ANY_TILT, TrialFit.LENIENCY * _COLD]
_MOST_NOISE = [
    Plausibility.SUSPECT_SHARE * Plausibility.ABSURD_NOISE[f"{sensor}_noise_density"]
    for sensor in ("gyroscope", "accelerometer")
]
_DELAY, _COUNT = 11, len(_PRIORS)


@dataclass(frozen=True)
class Outcomes:
    """By wiring."""

    # At each of the HEADINGS, and at the best.
    costs: Array
    cost: Array
    # To be added to the stamps.
    time_offset: Array
    # At the best heading: the velocity at each moment of the grid, in the wiring's own axes.
    velocity_imu: Array


class TrialWindow:
    """One span of GNSS, ready for any readings of the IMU. Arrays run by time, then by wiring."""

    def __init__(
        self, chain: BodyChain, epochs: Epochs, time_offset: float, arm_imu: Array
    ) -> None:
        """The epochs have velocities, and fall within the chain once the offset is added."""
        self._chain, self.epochs, self.time_offset = chain, epochs, time_offset
        # Another wiring may turn the lever arm too, so it may be off by its whole length.
        self._arm_imu, self._priors = arm_imu, _PRIORS.copy()
        self._priors[_LEVER_ARM] = np.maximum(_PRIORS[_LEVER_ARM], np.linalg.norm(arm_imu))
        span_s = np.where(epochs.is_fix, epochs.span_s, 0.05)
        ends = epochs.stamp + time_offset + 0.025 * ~epochs.is_fix
        start, end = (ends - span_s).min(), ends.max()
        # Epochs come evenly, so many fall just on a boundary. Rounding must not choose their side.
        since_s = ends - start - 1e-4
        self._grid = np.linspace(start, end, max(round(since_s.max() / TrialFit.STEP_S), 3) + 1)
        self._step_s = self._grid[1] - self._grid[0]

        # Each epoch is a mean of the grid's velocities, and each row a mean of epochs.
        hats = np.eye(len(self._grid))
        sums = running_integral(self._grid, hats)
        seen = np.where(
            epochs.is_fix[:, None],
            (interpolate(self._grid, sums, ends) - interpolate(self._grid, sums, ends - span_s))
            / span_s[:, None],
            interpolate(self._grid, hats, ends - span_s / 2),
        )
        _, row = np.unique(since_s // TrialFit.ROW_S * 2 + epochs.is_fix, return_inverse=True)
        means = (row == np.arange(row.max() + 1)[:, None]) * span_s
        means /= means.sum(axis=1, keepdims=True)
        seen = means @ seen
        covariance = seen @ self._grid_covariance() @ seen.T + self._gnss_covariance(means)
        whitening = solve_triangular(np.linalg.cholesky(covariance), np.eye(len(seen)), lower=True)
        self._from_grid, self._from_epochs = whitening @ seen, whitening @ means
        self._course = interpolate(ends - span_s / 2, epochs.velocity_enu[:, :2], self._grid)
        self.length_s, self.freedom = end - start, max(2 * len(seen) - 6, 2)

    def increments(self, shift_s: float = 0.0) -> tuple[Array, Array]:
        """Of angle and of velocity in each step, in the IMU's own axes; so much later, if asked."""
        moments = self._grid + shift_s
        imu = self._chain.covering(moments[0], moments[-1])
        readings, stamps = imu.measured.copy(), imu.stamp.copy()
        sums = running_integral(stamps, readings)
        # Past either end of the chain, the readings hold.
        before, after = np.minimum(moments - stamps[0], 0), np.maximum(moments - stamps[-1], 0)
        beyond = before[:, None] * readings[:9].mean(0) + after[:, None] * readings[-9:].mean(0)
        steps = differences(interpolate(stamps, sums, moments) + beyond)
        return steps[:, :3], steps[:, 3:]

    def _grid_covariance(self) -> Array:
        """Of the velocity on one axis: by the IMU's noise, the receiver's drift, and its start."""
        imu = self._chain.covering(self._grid[0], self._grid[-1])
        rough = np.diff(imu.measured.copy(), 2, axis=0)
        squares = np.einsum("ni,ni->i", rough, rough).reshape(2, 3).sum(axis=1)
        variance = squares * median(differences(imu.stamp)) / 6 / max(3 * len(rough), 1)
        density = np.clip(np.sqrt(variance), TrialFit.LEAST_NOISE, _MOST_NOISE)
        on_grid = self._chain.at(self._grid)
        turn = np.minimum(np.linalg.norm(differences(on_grid.angle), axis=1), self._step_s)
        tilting, speeding = (density**2 * self._step_s + differences(on_grid.missed_variance)).T
        tilting = tilting + (Priors.UNCALIBRATED_SCALE * turn) ** 2
        since_s = np.maximum(self._grid[:, None] - self._grid[1:] + self._step_s / 2, 0)
        by_tilt, by_force = 9.8 * since_s, np.sign(since_s)
        fixes = self.epochs[self.epochs.is_fix]
        drift = TrialFit.DRIFT_M_S
        if len(fixes):
            drift = max(drift / 2, Gnss.FIX_DRIFT * median(fixes.sigma_enu[:, 0]))
        apart_s = np.abs(self._grid[:, None] - self._grid)
        return (
            (by_tilt * tilting) @ by_tilt.T
            + (by_force * speeding) @ by_force.T
            + drift**2 * np.exp(-apart_s / Gnss.DRIFT_TIME_S)
            + Priors.ANY_VELOCITY**2
        )

    def _gnss_covariance(self, means: Array) -> Array:
        """White noise, by the scatter and any grid; a fix's is in two successive velocities."""
        epochs, covariance = self.epochs, 1e-6 * np.eye(len(means))
        for are_fixes in (False, True):
            if not (chosen := epochs.is_fix == are_fixes).any():
                continue
            values, root = epochs.velocity_enu[chosen, :2], means[:, chosen]
            sigma = median(epochs.sigma_enu[chosen, 0])
            if are_fixes:
                span_s = epochs.span_s[chosen]
                values = running_sum(0.0, values * span_s[:, None])
                root = np.diff(root / span_s, axis=1, prepend=0, append=0)
            if len(values) > 8:
                scatter = 1.48 * median(np.abs(np.diff(values, 3, axis=0)).ravel()) / np.sqrt(20)
                sigma = np.clip(1.3 * scatter, sigma / 10, 3 * sigma)
            covariance += (sigma**2 + epochs.rounding_m[chosen][0] ** 2) * root @ root.T
        return covariance

    def as_wired(self, measured_enu: Array | None = None) -> Outcomes:
        turn, force = self.increments()
        return self.fitted(turn[:, None], force[:, None], [], measured_enu)

    def fitted(
        self, turns: Array, forces: Array, wanted: list[int], measured_enu: Array | None = None
    ) -> Outcomes:
        """Gauss-Newton on each wiring's increments; then only on the best and the `wanted`."""
        measured = self.epochs.velocity_enu if measured_enu is None else measured_enu
        east, north = (self._from_epochs @ measured[:, :2]).T
        columns = np.stack([np.column_stack([east, north]), np.column_stack([-north, east])], -1)
        count = turns.shape[1]
        costs, errors = np.empty((count, len(HEADINGS))), np.zeros((count, _COUNT))
        cost, velocity_imu = np.empty(count), np.zeros((len(self._grid), count, 3))
        chosen, level = np.arange(count), None
        for step in range(Diagnosis.STEPS):
            bias = errors[chosen, _GYRO_BIAS]
            attitude, design = self._design(
                turns[:, chosen] - bias * self._step_s, forces[:, chosen], level
            )
            costs[chosen], cost[chosen], heading, found = _solved(
                design, columns, bias, self._priors
            )
            found[:, _GYRO_BIAS] += bias
            errors[chosen] = found
            level = rotations.from_rotation_vector(found[:, _TILT] @ IDENTITY[:2]) @ attitude[0]
            if step == 0:
                first_best = cost.min()
                chosen = np.union1d(np.argsort(cost)[: TrialFit.KEPT], wanted).astype(int)
                level = level[chosen]
        # Further steps would have done as much for the others.
        others = np.setdiff1d(np.arange(count), chosen)
        cost[others] -= max(first_best - cost[chosen].min(), 0.0)
        course = (self._course @ (1, 1j))[:, None] * np.exp(1j * heading)
        level_velocity = np.stack([course.real, course.imag, 0 * course.real], axis=-1)
        velocity_imu[:, chosen] = apply(transposed(attitude), level_velocity)
        return Outcomes(costs, cost, errors[:, _DELAY], velocity_imu)

    def _design(self, turns: Array, forces: Array, level: Array | None) -> tuple[Array, Array]:
        """The attitudes, and the whitened columns: X, and then the velocity that is predicted."""
        step_s, count = self._step_s, turns.shape[1]
        first = np.broadcast_to(IDENTITY, (1, count, 3, 3)) if level is None else level[None]
        steps = rotations.from_rotation_vector(turns.reshape(-1, 3)).reshape(-1, count, 3, 3)
        attitude = rotations.running_product(np.concatenate([first, steps]))
        if level is None:
            attitude = _levelling(apply(attitude[1:], forces).sum(axis=0)) @ attitude
        midway = (attitude[1:] + attitude[:-1]) / 2
        gained = apply(midway, forces)
        velocity, per_bias = running_sum(0.0, gained), running_sum(0.0, midway * step_s)
        swept = skew(gained)[..., :2, :] @ (per_bias[1:] - midway * (step_s / 2))
        swing = np.gradient(attitude, step_s, axis=0)
        velocity += swing @ self._arm_imu
        acceleration = np.gradient(velocity[..., :2, None], step_s, axis=0)
        parts = [
            -skew(velocity)[..., :2, :2],
            running_sum(0.0, swept),
            per_bias[..., :2, :],
            swing[..., :2, :],
            acceleration,
            np.gradient(acceleration, step_s, axis=0),
            velocity[..., :2, None],
        ]
        whitened = self._from_grid @ np.concatenate(parts, axis=-1).reshape(len(self._grid), -1)
        by_wiring = whitened.reshape(len(whitened), count, -1).swapaxes(0, 1)
        return attitude, by_wiring.reshape(count, -1, _COUNT + 1)


def _solved(design: Array, measured: Array, bias: Array, priors: Array) -> tuple[Array, ...]:
    """The cost at each heading, the least, that heading, and the errors that go with it."""
    count, rows, _ = design.shape
    matrix = np.zeros((count, rows + _COUNT, _COUNT + 3))
    matrix[:, :rows, : _COUNT + 1], matrix[:, :rows, -2:] = design, -measured.reshape(rows, 2)
    matrix[:, rows:, :_COUNT] = np.diag(1 / priors)
    matrix[:, rows:, _COUNT][:, _GYRO_BIAS] = bias / priors[_GYRO_BIAS]
    gram = transposed(matrix) @ matrix
    errors = -np.linalg.solve(gram[:, :_COUNT, :_COUNT], gram[:, :_COUNT, _COUNT:])
    quadratic = gram[:, _COUNT:, _COUNT:] + gram[:, _COUNT:, :_COUNT] @ errors

    def at(headings: Array) -> tuple[Array, Array]:
        harmonics = np.stack([np.ones_like(headings), np.cos(headings), np.sin(headings)], axis=-1)
        return harmonics, ((harmonics @ quadratic) * harmonics).sum(axis=-1)

    _, costs = at(HEADINGS)
    finer = HEADINGS[costs.argmin(axis=1), None] + np.linspace(-0.5, 0.5, 21) * HEADINGS[1]
    harmonics, fine_costs = at(finer)
    best = np.arange(count), fine_costs.argmin(axis=1)
    return costs, fine_costs[best], finer[best], apply(errors, harmonics[best])


def _levelling(up: Array) -> Array:
    """For each vector, a rotation that turns it upward."""
    up = up / (np.linalg.norm(up, axis=1, keepdims=True) + 1e-12)
    side = rotations.cross(up, IDENTITY[np.abs(up).argmin(axis=1)])
    side /= np.linalg.norm(side, axis=1, keepdims=True) + 1e-12
    return np.stack([side, rotations.cross(up, side), up], axis=1)
