"""What each sensor saw over some seconds, as running means on one even grid.

Level vectors are complex numbers: east + i north, or ahead + i left. NaN: nothing came.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from swoba_ros.inputs.buffer.body_chain import BodyChain, Preintegrals
from swoba_ros.inputs.buffer.epochs import Epochs
from swoba_ros.inputs.samples import OdometrySamples
from swoba_ros.monitoring.diagnosis.pair_fit import SHIFTS
from swoba_ros.navigation.rotations import Array, apply, level, levelling, transposed
from swoba_ros.navigation.series import differences, median, or_zero
from swoba_ros.tuning import Odometry, PairFits, Timing

# Steps of the grid in a running mean.
MEAN = PairFits.MEAN_STEPS


@dataclass(frozen=True)
class Signals:
    chain: BodyChain
    epochs: Epochs
    odometry: OdometrySamples
    # The means are between these stamps, and a mean's length further on.
    grid: Array
    # As fitted. It is taken off GNSS, as the odometry does not see it.
    current: complex = 0.0

    @cached_property
    def rows(self) -> Array:
        """The means that a fit takes: each overlaps half of the next."""
        return np.arange(len(self.grid) - MEAN - 1, -1, -MEAN // 2)[::-1]

    def shifted(self, means: Array, rows: Array) -> Array:
        """At these rows, with each delay; held beyond the ends."""
        return means[np.clip(rows + SHIFTS[:, None], 0, len(means) - 1)]

    def _means(self, integral: Array) -> Array:
        return (integral[MEAN:] - integral[:-MEAN]) / (MEAN * PairFits.STEP_S)

    def _resampled(self, stamps: Array, values: Array, is_mean_since: Array | bool) -> Array:
        if len(stamps) < 2:
            return self._means(self.grid) * np.nan
        periods_s = differences(stamps)
        between = np.where(is_mean_since, values[1:], (values[1:] + values[:-1]) / 2)
        is_gap = (periods_s > Timing.LONGEST_FIX_STEP_S) | np.isnan(between)
        integral, missed = (
            np.interp(self.grid, stamps, np.append(0, np.cumsum(each * periods_s)), np.nan, np.nan)
            for each in (np.where(is_gap, 0, between), is_gap)
        )
        return np.where(self._means(missed) == 0, self._means(integral), np.nan)

    @cached_property
    def gnss(self) -> Array:
        epochs = self.epochs
        return self._resampled(
            epochs.stamp, level(epochs.velocity_enu) - self.current, epochs.is_fix[1:]
        )

    @cached_property
    def gnss_noise_m_s(self) -> float:
        """By the means' scatter, and the drift that goes with the stated sigma."""
        bends = np.abs(np.diff(self.gnss[self.rows], 2))
        scatter = median(np.append(bends[np.isfinite(bends)], 0.0)) / 2
        drift = median(np.append(self.epochs.drift_m_s, 0.0))
        return float(np.sqrt(scatter**2 + drift**2 + Odometry.MOVING_M_S**2))

    @cached_property
    def wheels(self) -> Array:
        velocity = level(or_zero(self.odometry.velocity_base))
        return self._resampled(self.odometry.stamp, velocity, False)

    @cached_property
    def wheels_rate(self) -> Array:
        """Drivers that have none fill in zeros."""
        rates = self.odometry.yaw_rate
        return self._resampled(self.odometry.stamp, rates if rates.any() else rates * np.nan, False)

    @cached_property
    def rolls(self) -> Array:
        return np.abs(self.wheels) > PairFits.ROLLING_M_S

    @cached_property
    def _imu(self) -> Preintegrals:
        return self.chain.at(self.grid)

    @cached_property
    def _level_from_imu(self) -> Array:
        return levelling(self._imu.specific_force.mean(axis=0))

    @cached_property
    def gyro_rate(self) -> Array:
        """About the mean direction of the specific force."""
        return self._means(self._imu.angle @ self._level_from_imu[2])

    @cached_property
    def yaw(self) -> Array:
        """By the gyroscope, less the bias that it shows between turns."""
        rate = self.gyro_rate
        is_straight = np.abs(self.wheels_rate) < Odometry.TURNING_RATE / 2
        if np.isnan(self.wheels_rate).all():
            is_straight = np.abs(rate) < 2 * Odometry.TURNING_RATE
        bias = median(rate[is_straight]) if is_straight.mean() > 1 / 4 else 0.0
        return np.cumsum(rate - bias) * PairFits.STEP_S

    def inertial_bends(self, rows: Array) -> Array:
        """Second differences of the integrated force, which gravity has none of; in level axes."""
        velocity = self._means(self._imu.position)
        bends = velocity[rows + MEAN] - 2 * velocity[rows] + velocity[rows - MEAN]
        imu_from_frozen = transposed(self._imu.frozen_from_imu[rows + MEAN // 2])
        return level(apply(imu_from_frozen, bends) @ self._level_from_imu.T)
