"""The body attitude chain, and running integrals of the IMU's readings along it.

The frame "frozen" is the IMU's frame at its first sample, held still in inertial space: the
paper's b(0). Any stretch of motion is a difference of two running integrals, whatever its length.
"""

from __future__ import annotations

import numpy as np

from swoba_ros.navigation import rotations
from swoba_ros.navigation.imu_faults import MEMORY_WIDTH, doubts
from swoba_ros.navigation.rotations import Array, apply, cross, skew

_SUMS = slice(16, 45)
_WIDTH = _SUMS.stop + MEMORY_WIDTH
# Links to make room for on the word of the first stamps, which may be wrong.
_MOST_EXPECTED = 200_000


class Links:
    """The chain at some moments: named views of one table, so that one blend interpolates all."""

    def __init__(self, table: Array) -> None:
        self.table = table
        self.stamp = table[:, 0]
        self.rate = table[:, 1:4]
        self.force = table[:, 4:7]
        self.frozen_from_imu = table[:, 7:16].reshape(-1, 3, 3)
        # Specific force in the frozen frame, integrated once and twice.
        self.velocity = table[:, 16:19]
        self.position = table[:, 19:22]
        # The rate, integrated in the IMU's own axes.
        self.angle = table[:, 22:25]
        # What a unit of gyroscope bias adds to the attitude, and takes from `velocity`.
        self.attitude_per_bias = table[:, 25:34].reshape(-1, 3, 3)
        self.velocity_per_bias = table[:, 34:43].reshape(-1, 3, 3)
        # Variance that gaps and clipping add to the attitude and to the velocity.
        self.doubt = table[:, 43:45]

    def __getitem__(self, rows: slice | Array) -> Links:
        return Links(self.table[rows])


def interpolate(stamps: Array, table: Array, at: Array) -> Array:
    """Rows of a table, blended linearly between its stamps and held beyond them."""
    after = np.minimum(np.searchsorted(stamps, at), len(stamps) - 1)
    before = np.maximum(after - 1, 0)
    span = np.maximum(stamps[after] - stamps[before], 1e-12)
    share = np.minimum(np.maximum((at - stamps[before]) / span, 0), 1)
    rows = table[before]
    return rows + share.reshape(-1, *[1] * (table.ndim - 1)) * (table[after] - rows)


def running_sum(start: Array | float, steps: Array) -> Array:
    """`start`, and then the total after each step."""
    sums = np.empty_like(steps, float, shape=(len(steps) + 1, *steps.shape[1:]))
    sums[0], sums[1:] = start, steps
    return np.cumsum(sums, axis=0, out=sums)


def half_increments(stamps: Array, readings: Array) -> tuple[Array, Array]:
    """Integrals over the two halves of each period, with the readings linear in between."""
    eighth = np.diff(stamps)[:, None] / 8
    return (3 * readings[:-1] + readings[1:]) * eighth, (readings[:-1] + 3 * readings[1:]) * eighth


def two_sample_increments(stamps: Array, rate: Array, force: Array) -> tuple[Array, Array]:
    """Each period's rotation vector and velocity increment: equations 7 and 8."""
    angle_1, angle_2 = half_increments(stamps, rate)
    velocity_1, velocity_2 = half_increments(stamps, force)
    angle, velocity = angle_1 + angle_2, velocity_1 + velocity_2
    coning = 2 / 3 * cross(angle_1, angle_2)
    sculling = 2 / 3 * (cross(angle_1, velocity_2) + cross(velocity_1, angle_2))
    return angle + coning, velocity + cross(angle, velocity) / 2 + sculling


class BodyChain:
    """The recent part of the chain, one link an IMU sample."""

    def __init__(self, history_s: float = 0.0) -> None:
        """`history_s` is how much of it will be kept."""
        self._history_s = history_s
        self._table = np.empty((0, _WIDTH))
        self._stamps = np.empty(0)
        self._first = self._end = 0

    @property
    def stamps(self) -> Array:
        return self._stamps[self._first : self._end]

    def at(self, stamps: Array) -> Links:
        return Links(interpolate(self.stamps, self._table[self._first : self._end], stamps))

    def covering(self, start: float, end: float) -> Links:
        """The samples from the last at or before `start` to the first at or after `end`."""
        first = max(int(np.searchsorted(self.stamps, start, "right")) - 1, 0)
        last = int(np.searchsorted(self.stamps, end))
        return Links(self._table[self._first : self._end][first : last + 1])

    def forget_before(self, stamp: float) -> None:
        self._first += max(int(np.searchsorted(self.stamps, stamp)) - 1, 0)

    def insert(self, samples: Array) -> float:
        """Take sorted rows of stamp, rate and force. Returns the last stamp that is unaffected."""
        kept = self._first + int(np.searchsorted(self.stamps, samples[0, 0]))
        if kept < self._end:
            samples = np.concatenate([self._table[kept : self._end, :7], samples])
            samples = samples[np.argsort(samples[:, 0])]
            self._end = kept
        unaffected = self.stamps[-1] if len(self.stamps) else -np.inf
        if not len(self.stamps):
            self._grow(samples[:1]).frozen_from_imu[:] = rotations.IDENTITY
            samples = samples[1:]
        if len(samples):
            self._grow(samples)
            _integrate(Links(self._table[self._end - len(samples) - 1 : self._end]))
        return float(unaffected)

    def _grow(self, samples: Array) -> Links:
        if self._end + len(samples) > len(self._table):
            self._make_room(samples)
        rows = slice(self._end, self._end + len(samples))
        self._table[rows, :7], self._table[rows, 7:] = samples, 0.0
        self._stamps[rows], self._end = samples[:, 0], rows.stop
        return Links(self._table[rows])

    def _make_room(self, samples: Array) -> None:
        """Move the links to the front. A new table is slow to fill, so one is sized to last."""
        held, stamps = self._table[self._first : self._end], self.stamps
        needed = len(held) + len(samples)
        if needed > 0.85 * len(self._table):
            spanned_s = samples[-1, 0] - (stamps[0] if len(stamps) else samples[0, 0])
            expected = min(needed * self._history_s / max(spanned_s, 0.1), _MOST_EXPECTED)
            size = int(1.5 * max(needed, expected))
            self._table, self._stamps = np.empty((size, _WIDTH)), np.empty(size)
        # Flat, as numpy moves only such arrays in place.
        self._table.ravel()[: held.size], self._stamps[: len(held)] = held.ravel(), stamps
        self._first, self._end = 0, len(held)


def _integrate(links: Links) -> None:
    """Fill in every link after the first, from the readings."""
    period = np.diff(links.stamp)[:, None]
    turn, velocity_imu = two_sample_increments(links.stamp, links.rate, links.force)
    steps = np.concatenate([links.frozen_from_imu[:1], rotations.from_rotation_vector(turn)])
    frozen_from_imu = rotations.running_product(steps)
    links.frozen_from_imu[:] = frozen_from_imu

    def add_up(total: Array, increments: Array) -> Array:
        total[:] = sums = running_sum(total[0], increments)
        return (sums[:-1] + sums[1:]) / 2

    velocity_step = apply(frozen_from_imu[:-1], velocity_imu)
    add_up(links.position, add_up(links.velocity, velocity_step) * period)
    add_up(links.angle, (links.rate[:-1] + links.rate[1:]) * (period / 2))
    attitude_step = (frozen_from_imu[:-1] + frozen_from_imu[1:]) * (period[..., None] / 2)
    midway = add_up(links.attitude_per_bias, attitude_step)
    add_up(links.velocity_per_bias, rotations.product(skew(velocity_step), midway))

    readings = links.table[:, 1:7]
    add_up(links.doubt, doubts(links.stamp, readings, links.table[:, _SUMS.stop :]))
