"""The clocks: a jump of the IMU's, and each sensor's against it, by when messages were received."""

import math
import statistics
from collections import Counter, deque
from typing import Generic

import numpy as np

from swoba_ros.findings import Effect, Finding
from swoba_ros.inputs.table import Rows
from swoba_ros.navigation.rotations import Array
from swoba_ros.tuning import Timing

# A sample this many seconds from the IMU's clock on arrival is more than late.
TOLERANCE = 2.5
# The aligner finds offsets up to this by itself. Between the two, only the fit can tell.
_ESTIMATED = 1.0

# A stamp, and the other columns of its kind of sample.
Row = tuple[float, ...]


class ImuClock:
    """What the IMU's clock read when a message was received."""

    # The quickest of the last deliveries has the least jitter in it. They are limited in seconds
    # too, as a simulator's clock may run slow.
    _RECENT, _RECENT_S = 32, 0.25

    def __init__(self) -> None:
        self._received = np.empty(0)
        self._latency = np.empty(0)

    @property
    def is_known(self) -> bool:
        return len(self._received) > 0

    @property
    def behind_s(self) -> float:
        """How far it is behind the computer's clock."""
        return float(self._latency[-1]) if self.is_known else 0.0

    def observe(self, stamps: Array, received: Array) -> None:
        """Take in the next IMU messages. Those before them are all but forgotten."""
        self._received = np.append(self._received[-self._RECENT :], received)
        self._latency = np.append(self._latency[-self._RECENT :], received - stamps)

    def at(self, received: Array) -> Array:
        newest = np.searchsorted(self._received, received, side="right") - 1
        recent = np.maximum(newest[:, None] - np.arange(self._RECENT), 0)
        is_fresh = self._received[recent] >= self._received[recent[:, :1]] - self._RECENT_S
        return received - np.where(is_fresh, self._latency[recent], np.inf).min(axis=1)


class ArrivalClock:
    """A sensor's own time, moved onto the clock by which its messages arrive."""

    _DRIFT = 2e-4
    _LONGEST_DELAY = 30.0

    def __init__(self) -> None:
        self._last = math.inf
        self._offset = 0.0

    def stamp(self, own_time: float, arrival: float) -> float:
        # A message is never early, so the quickest delivery so far tells the offset best.
        step, offset = own_time - self._last, arrival - own_time
        if step == 0:
            return arrival
        if step > -Timing.JUMP_S and offset - self._offset < self._LONGEST_DELAY:
            offset = min(offset, self._offset + self._DRIFT * step)
        self._last, self._offset = own_time, offset
        return own_time + offset


class ClockGate:
    """Holds back samples whose stamps are far from the IMU's clock.

    Late delivery catches up, and the samples then pass after all. A wrong clock never does.
    """

    _PATIENCE = 3.0
    _MOST_HELD = 1000

    def __init__(
        self, name: str, time_offset: float, unused: Counter[str], sensor: str = "gnss"
    ) -> None:
        """`sensor` is the prefix of its settings."""
        self._name, self._time_offset, self._unused = name, time_offset, unused
        self._sensor = sensor
        self._held: deque[tuple[float, Row]] = deque()
        self._first_held = self._last_held = 0.0
        self._passed_offsets: deque[float] = deque(maxlen=50)

    def admit(self, row: Row, arrival: float) -> list[Row]:
        """The rows that pass now. `arrival` is the receive time on the IMU's clock."""
        needed_offset = arrival - row[0]
        if self._held and abs(row[0] - self._held[-1][1][0]) > Timing.JUMP_S:
            keep_waiting = abs(needed_offset - self._held[-1][0]) < TOLERANCE
            self._drop(0 if keep_waiting else len(self._held))
        if abs(needed_offset - self._time_offset) <= TOLERANCE:
            self._passed_offsets.append(needed_offset)
            rows = [held for _, held in self._held]
            self._held.clear()
            return [*rows, row]
        if not self._held:
            self._first_held = arrival
        self._last_held = arrival
        self._held.append((needed_offset, row))
        self._drop(len(self._held) - self._MOST_HELD)
        return []

    def admit_all(self, rows: Array, arrivals: Array) -> Array:
        """As `admit` for each."""
        offsets = arrivals - rows[:, 0]
        if not self._held and (np.abs(offsets - self._time_offset) <= TOLERANCE).all():
            self._passed_offsets.extend(offsets.tolist())
            return rows
        each = map(self.admit, map(tuple, rows.tolist()), arrivals.tolist())
        return np.reshape([row for passed in each for row in passed], (-1, rows.shape[1]))

    def _drop(self, count: int) -> None:
        for _ in range(count):
            self._held.popleft()
            self._unused[f"{self._name}_off_clock"] += 1

    def fault(self, imu_behind_s: float = 0.0) -> Finding | None:
        """The sensor to blame is the one that is not on the computer's clock."""
        if len(self._held) < 3 or self._last_held - self._first_held < self._PATIENCE:
            return None
        offset = statistics.median(offset for offset, _ in list(self._held)[-50:])
        sensor = (
            "imu" if abs(offset + imu_behind_s) < TOLERANCE < abs(imu_behind_s) else self._sensor
        )
        advice = (
            f"Put both drivers on one clock, or set {sensor}.stamps:=arrival; "
            "or, only if that difference never changes,"
        )
        return self._finding(offset, advice, Effect.STOPS, {f"{sensor}.stamps": "arrival"})

    @property
    def doubt(self) -> Finding | None:
        """Set if the samples pass, but are further off than the aligner could mend."""
        offsets = self._passed_offsets
        if len(offsets) < 3 or min(abs(o - self._time_offset) for o in offsets) < _ESTIMATED:
            return None
        offset = statistics.median(offsets)
        settings = {f"{self._sensor}.time_offset": round(offset, 2)}
        advice = "Unless one is delivered that late, set"
        return self._finding(offset, advice, Effect.EXPLAINS, settings)

    def _finding(self, offset: float, advice: str, effect: Effect, settings: dict) -> Finding:
        apart = offset - self._time_offset
        return Finding(
            "clock_offset",
            f"The {self._name}'s stamps are {abs(apart):.1f} s "
            f"{'behind' if apart > 0 else 'ahead of'} the IMU's when they arrive. "
            f"{advice} {self._sensor}.time_offset:={offset:.2f}.",
            effect,
            settings,
        )


class JumpScreen(Generic[Rows]):
    """Tells a clock that jumps from a few wild stamps, by whether the stamps go on from there."""

    _MOST_HELD = 10_000

    def __init__(self, unused: Counter[str]) -> None:
        self._unused = unused
        self._last = math.nan
        # One row each, held back until it is known whether they are a jump.
        self.suspects: list[Rows] = []

    def screen(self, samples: Rows) -> list[Rows]:
        """The samples that pass, cut wherever the clock went back."""
        steps = np.diff(samples.stamp, prepend=self._last)
        runs: list[list[Rows]] = [[]]
        for stretch in np.split(samples.array, np.flatnonzero(~(abs(steps) <= Timing.JUMP_S))):
            self._take(type(samples)(stretch), runs)
        return [samples.joined(run) for run in runs]

    def _take(self, stretch: Rows, runs: list[list[Rows]]) -> None:
        """A stretch has no jump within it, so once one of its samples passes, the rest do."""
        for index, stamp in enumerate(stretch.stamp):
            if abs(stamp - self._last) <= Timing.JUMP_S:
                self._drop_suspects()
            elif not self._proves_jump(stamp):
                self.suspects.append(stretch[index : index + 1])
                continue
            elif stamp < self._last:
                runs.append([])
            runs[-1] += [*self.suspects, stretch[index:]]
            self.suspects, self._last = [], stretch.stamp[-1]
            return

    def _proves_jump(self, stamp: float) -> bool:
        if self.suspects and abs(stamp - self.suspects[-1].stamp[0]) > Timing.JUMP_S:
            self._drop_suspects()
        if (count := len(self.suspects) + 1) < 3:
            return False
        has_lasted = stamp - self.suspects[0].stamp[0] >= Timing.JUMP_PROOF_S
        return bool(has_lasted or math.isnan(self._last) or count >= self._MOST_HELD)

    def _drop_suspects(self) -> None:
        if self.suspects:
            self._unused["imu_stray_stamp"] += len(self.suspects)
            self.suspects = []
