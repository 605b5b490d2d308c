"""A frame's orientation at each IMU sample as it comes, between the moments when it is known.

    q(t) = d q_gyro(t) m

q_gyro is the gyroscope's own chain, m the turn from the frame to the IMU, and d what makes them
meet the world. It is all in plain numbers, which for a sample or two beat arrays.
"""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Sequence
from operator import sub

from swoba_ros.assumptions.tuning import Spikes, Timing
from swoba_ros.navigation import quaternions
from swoba_ros.navigation.quaternions import NO_TURN, Quaternion, inverse, of_turn, times
from swoba_ros.navigation.rotations import IDENTITY, Array

# Seconds of the chain that are kept, as an estimate is of a moment that has passed.
_KEPT_S = 10.0

# Each is a rate and a force, side by side.
Readings = Sequence[Sequence[float]]


class GyroChain:
    def __init__(self) -> None:
        # d, q_gyro at the newest sample, and m.
        self.world_from_frozen = self.frozen_from_imu = self._imu_from_frame = NO_TURN
        self.frame_from_imu = IDENTITY
        self.period_s = 0.01
        self._past: deque[tuple[float, Quaternion]] = deque()
        self._rate, self._usual_leap = (0.0, 0.0, 0.0), math.inf

    @property
    def frozen_from_frame(self) -> Quaternion:
        return times(self.frozen_from_imu, self._imu_from_frame)

    @property
    def world_from_frame(self) -> Quaternion:
        return times(self.world_from_frozen, self.frozen_from_frame)

    def advance(self, stamp: float, rate: Sequence[float]) -> float | None:
        """Returns the seconds since the last sample; None at the first, and after a jump."""
        past, (x, y, z) = self._past, self._rate
        if not past or abs(stamp - past[-1][0]) > Timing.JUMP_S:
            self._past = deque([(stamp, self.frozen_from_imu)])
            self._rate, self._usual_leap = (rate[0], rate[1], rate[2]), math.inf
            return None
        if (span_s := stamp - past[-1][0]) <= 0:
            return 0.0
        self.period_s += 0.05 * (span_s - self.period_s)
        leap = abs(rate[0] - x) + abs(rate[1] - y) + abs(rate[2] - z)
        # There is no waiting to see whether a leap is corrupt, so it counts a sample later.
        if leap < max(Spikes.LEAST[0], Spikes.TIMES_USUAL * self._usual_leap):
            self._rate = rate[0], rate[1], rate[2]
            is_first = self._usual_leap == math.inf
            self._usual_leap = leap if is_first else 0.9 * self._usual_leap + 0.1 * leap
        else:
            self._usual_leap = math.inf
        half_s, (u, v, w) = span_s / 2, self._rate
        step = of_turn((x + u) * half_s, (y + v) * half_s, (z + w) * half_s)
        self.frozen_from_imu = quaternions.normalized(times(self.frozen_from_imu, step))
        past.append((stamp, self.frozen_from_imu))
        if stamp - past[0][0] > _KEPT_S:
            past.popleft()
        return span_s

    def frozen_from_imu_at(self, stamp: float) -> Quaternion | None:
        """None before the oldest sample that is kept."""
        past = list(self._past)
        if not past or stamp < past[0][0] - 1e-3:
            return None
        after = min(bisect_left(past, (stamp,)), len(past) - 1)
        (early, first), (late, second) = past[max(after - 1, 0)], past[after]
        share = min(max((stamp - early) / (late - early), 0.0), 1.0) if late > early else 1.0
        return quaternions.normalized(
            [a + share * (b - a) for a, b in zip(first, second, strict=True)]
        )

    def turn(self, x: float, y: float, z: float) -> None:
        """By a small rotation vector in the world's axes."""
        self.world_from_frozen = times(of_turn(x, y, z), self.world_from_frozen)

    def remount(self, frame_from_imu: Array) -> None:
        """The frame's orientation stays as it is, so that no consumer sees a step."""
        before = self.world_from_frame
        self.frame_from_imu = frame_from_imu
        self._imu_from_frame = quaternions.from_matrix(frame_from_imu.T)
        meeting = times(before, inverse(self.frozen_from_frame))
        self.world_from_frozen = quaternions.normalized(meeting)

    def in_frame(self, readings: Readings) -> Readings:
        """From the IMU's axes into the frame's."""
        turn = self.frame_from_imu.tolist()
        return [(*_apply(turn, *each[:3]), *_apply(turn, *each[3:])) for each in readings]


def corrected(readings: Readings, from_driver: Array, biases: Array) -> Readings:
    """In SI units and the IMU's axes, and less the biases."""
    of_rate, of_force = from_driver[:3, :3].tolist(), from_driver[3:, 3:].tolist()
    in_si = ((*_apply(of_rate, *each[:3]), *_apply(of_force, *each[3:])) for each in readings)
    offsets = biases.tolist()
    return [tuple(map(sub, each, offsets)) for each in in_si]


def _apply(matrix: list[list[float]], x: float, y: float, z: float) -> tuple[float, float, float]:
    (a, b, c), (d, e, f), (g, h, i) = matrix
    return a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z
