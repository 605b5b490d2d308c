"""The body attitude chain, and the IMU's readings preintegrated along it.

The frame "frozen" is the IMU's frame at its first sample, held still in inertial space: the
paper's b(0). Any stretch of motion is a difference of two running integrals, whatever its length.
"""

import numpy as np

from swoba_ros.inputs.buffer.missed_motion import missed_variances
from swoba_ros.inputs.samples import ImuSamples
from swoba_ros.inputs.table import Column
from swoba_ros.navigation import rotations
from swoba_ros.navigation.rotations import Array, apply, skew
from swoba_ros.navigation.series import differences, interpolate, running_sum
from swoba_ros.navigation.strapdown import attitudes, velocity_increments
from swoba_ros.tuning import Diagnosis


class Preintegrals(ImuSamples):
    """The readings at some moments, and their integrals from the first sample on."""

    frozen_from_imu = Column(3, 3)
    # Specific force in the frozen frame, integrated once and twice.
    velocity = Column(3)
    position = Column(3)
    # The rate, integrated in the IMU's own axes.
    angle = Column(3)
    # What a unit of gyroscope bias adds to the attitude, and takes from `velocity`.
    attitude_per_bias = Column(3, 3)
    velocity_per_bias = Column(3, 3)
    # What gaps and clipping add to the variance of the attitude and of the velocity.
    missed_variance = Column(2)
    # For each of the six readings: its largest size so far, when it last changed and by how much.
    peak = Column(6)
    last_change = Column(6)
    last_step = Column(6)
    # For each sensor, one over the smallest step so far.
    fineness = Column(2)


def turned(first: Preintegrals, last: Preintegrals, rate_error: Array) -> Array:
    """`first_from_last`, by the gyroscope less this error. It carries an attitude either way."""
    drift = apply(first.attitude_per_bias - last.attitude_per_bias, rate_error)
    first_from_frozen = rotations.transposed(first.frozen_from_imu)
    return first_from_frozen @ rotations.from_rotation_vector(drift) @ last.frozen_from_imu


class BodyChain:
    """The recent part of the chain, one row an IMU sample."""

    def __init__(self) -> None:
        self._array = Preintegrals().array
        self._stamps = np.empty(0)
        self._first = self._end = 0

    @property
    def stamps(self) -> Array:
        return self._stamps[self._first : self._end]

    def at(self, stamps: Array) -> Preintegrals:
        return Preintegrals(interpolate(self.stamps, self._array[self._first : self._end], stamps))

    def at_each(self, *stamps: Array | float) -> list[Preintegrals]:
        """As `at`, for several stamps or several arrays of one length."""
        rows = self.at(np.hstack(stamps)).array
        return list(map(Preintegrals, rows.reshape(len(stamps), -1, Preintegrals.width)))

    def mean_rate(self, ends: Array, span_s: float) -> Array:
        """As read, over the span before each of these."""
        before, after = self.at_each(ends - span_s, ends)
        return (after.angle - before.angle) / span_s

    def covering(self, start: float, end: float) -> Preintegrals:
        """The samples from the last at or before `start` to the first at or after `end`."""
        first = max(int(np.searchsorted(self.stamps, start, "right")) - 1, 0)
        last = int(np.searchsorted(self.stamps, end))
        return Preintegrals(self._array[self._first : self._end][first : last + 1])

    def forces(self, stamp: float, span_s: float) -> Array:
        """Enough of the last specific forces to tell their mean."""
        imu = self.covering(stamp - span_s, stamp)
        return imu.specific_force[:: len(imu) // 200 + 1]

    def up(self, stamp: float, span_s: float = Diagnosis.SHORT_SPAN_S) -> Array:
        return self.forces(stamp, span_s).mean(axis=0)

    def forget_before(self, stamp: float) -> None:
        self._first += max(int(np.searchsorted(self.stamps, stamp)) - 1, 0)

    def insert(self, samples: ImuSamples) -> float:
        """Take samples in stamp order. Returns the last stamp that is unaffected."""
        kept = self._first + int(np.searchsorted(self.stamps, samples.stamp[0]))
        if kept < self._end:
            later = ImuSamples.like(Preintegrals(self._array[kept : self._end]))
            samples, self._end = ImuSamples.joined([later, samples]).in_order(), kept
        unaffected = self.stamps[-1] if len(self.stamps) else -np.inf
        if not len(self.stamps):
            self._grow(samples[:1]).frozen_from_imu = rotations.IDENTITY
            samples = samples[1:]
        if len(samples):
            self._grow(samples)
            _integrate(Preintegrals(self._array[self._end - len(samples) - 1 : self._end]))
        return float(unaffected)

    def _grow(self, samples: ImuSamples) -> Preintegrals:
        if self._end + len(samples) > len(self._array):
            self._make_room(len(samples))
        rows, read = slice(self._end, self._end + len(samples)), ImuSamples.width
        self._array[rows, :read], self._array[rows, read:] = samples.array, 0.0
        self._stamps[rows], self._end = samples.stamp, rows.stop
        return Preintegrals(self._array[rows])

    def _make_room(self, count: int) -> None:
        """Move the rows to the front, of a larger array if need be."""
        held, self._stamps = self._array[self._first : self._end], self.stamps
        self._first, self._end = 0, len(held)
        if (size := len(held) + count) > 0.7 * len(self._array):
            self._array = np.empty((2 * size, Preintegrals.width))
        self._array[: len(held)], self._stamps = held, np.resize(self._stamps, len(self._array))


def _integrate(imu: Preintegrals) -> None:
    """Fill in every row after the first, from the readings."""
    stamps, rate, force = imu.stamp, imu.angular_rate, imu.specific_force
    period = differences(stamps)[:, None]
    imu.frozen_from_imu = frozen_from_imu = attitudes(imu.frozen_from_imu[0], stamps, rate)

    def add_up(total: Array, increments: Array) -> Array:
        total[:] = sums = running_sum(total[0], increments)
        return (sums[:-1] + sums[1:]) / 2

    velocity_step = apply(frozen_from_imu[:-1], velocity_increments(stamps, rate, force))
    add_up(imu.position, add_up(imu.velocity, velocity_step) * period)
    add_up(imu.angle, (rate[:-1] + rate[1:]) * (period / 2))
    attitude_step = (frozen_from_imu[:-1] + frozen_from_imu[1:]) * (period[..., None] / 2)
    midway = add_up(imu.attitude_per_bias, attitude_step)
    add_up(imu.velocity_per_bias, skew(velocity_step) @ midway)
    memory = imu.peak, imu.last_change, imu.last_step, imu.fineness
    add_up(imu.missed_variance, missed_variances(imu, *memory))
