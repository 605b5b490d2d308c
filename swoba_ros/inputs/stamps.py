"""Mending the IMU's stamps. Each step gives the same result however the samples are batched."""

import math

import numpy as np

from swoba_ros.findings import Effect, Finding
from swoba_ros.inputs.samples import Kind
from swoba_ros.inputs.table import Table
from swoba_ros.navigation.rotations import Array
from swoba_ros.navigation.series import lengths_of_each
from swoba_ros.tuning import Timing

_MOST_HELD = 10_000
MOST_RATE_HZ = 10_000

_UNSTAMPED = Finding(
    "imu_unstamped",
    "The IMU's stamps are zero or stuck, so receive times stand in for them, jitter and all. "
    "Have the driver stamp its messages.",
)


class Filler:
    """Puts the receive time in place of stamps that stay zero or stuck."""

    def __init__(self) -> None:
        self._last_stamp = 0.0
        self._last_change = -math.inf
        self.warning: Finding | None = None

    def fill(self, stamps: Array, received: Array) -> Array:
        """The stamps to use; NaN for a stray zero, which a receive time would misplace."""
        changed = (np.diff(stamps, prepend=self._last_stamp) != 0) & (stamps != 0)
        latest = np.maximum.accumulate(np.where(changed, np.arange(1, len(stamps) + 1), 0))
        last_change = np.append(self._last_change, received)[latest]
        self._last_stamp, self._last_change = stamps[-1], last_change[-1]
        absent = received - last_change > Timing.JUMP_S
        self.warning = _UNSTAMPED if absent[-1] else None
        return np.where(absent, received, np.where(stamps == 0, np.nan, stamps))


class Spreader:
    """Spreads out samples that were stamped together, as a driver read them from a buffer.

    A bunch is a pause and then samples at almost one stamp. They were measured during the pause.
    """

    _MEMORY = 256
    # In mean periods: the pause before a bunch, the steps within it, and its widest spacing.
    _PAUSE, _TOGETHER, _WIDEST = 1.15, 0.1, 2.0

    def __init__(self) -> None:
        self._past = np.empty(0)
        self._held: list[Table] = []

    @property
    def fault(self) -> Finding | None:
        span = self._past[-1] - self._past[0] if len(self._past) > 2 * self._MEMORY else 0
        if span <= 0 or (rate_hz := 2 * self._MEMORY / span) < 1.05 * MOST_RATE_HZ:
            return None
        return Finding(
            "imu_rate",
            f"By its stamps the IMU runs at {rate_hz:.0f} Hz, past the limit of {MOST_RATE_HZ} Hz. "
            "Check the unit of the driver's stamps, or lower its rate.",
            Effect.STOPS,
        )

    def spread(self, imu: Kind) -> Kind:
        """The samples with their stamps mended. The end of what may be a bunch is held back."""
        imu = imu.joined([*self._held, imu])
        if not len(imu):
            return imu
        stamps = np.append(self._past, imu.stamp)
        place = np.arange(len(self._past), len(stamps))
        steps = stamps[place] - stamps[np.maximum(place - 1, 0)]
        periods = self._periods(stamps, place)

        together = (steps >= 0) & (steps <= self._TOGETHER * periods)
        together[0] = False
        firsts = np.flatnonzero(~together)
        sizes = lengths_of_each(firsts, len(imu))
        after_pause = steps[firsts] > self._PAUSE * periods[firsts]
        done = firsts[-1] if after_pause[-1] and sizes[-1] < _MOST_HELD else len(imu)
        self._held = [imu[done:].copy()]
        self._past = stamps[: len(self._past) + done][-2 * self._MEMORY - 1 :]

        bunched = after_pause & (sizes > 1)
        if bunched.any():
            ends, period = imu.stamp[firsts + sizes - 1], periods[firsts]
            spacing = (ends - imu.stamp[firsts] + steps[firsts]) / sizes
            # A longer pause also lost samples.
            spacing = np.where((period > 0) & (spacing > self._WIDEST * period), period, spacing)
            group = np.cumsum(~together) - 1
            from_end = (firsts + sizes - 1)[group] - np.arange(len(imu))
            spread = ends[group] - from_end * spacing[group]
            imu.stamp = np.where(bunched[group], spread, imu.stamp)
        return imu[:done]

    def _periods(self, stamps: Array, place: Array) -> Array:
        """The mean period before each sample: the lesser of two, as a gap may swell one."""
        last = np.maximum(place - 1, 0)
        span = np.minimum(last // 2, self._MEMORY)
        newer, middle, older = stamps[last], stamps[last - span], stamps[last - 2 * span]
        return np.maximum(np.minimum(newer - middle, middle - older), 0) / np.maximum(span, 1)


def header_time(stamp: float, nanosec: float = math.nan) -> tuple[int, int]:
    """The nearest seconds and nanoseconds that ROS holds: a header's own, if they are the stamp."""
    seconds = (stamp - 1e-9 * nanosec + 0.5) // 1
    if not abs(stamp - seconds - 1e-9 * nanosec) < 1e-6:
        seconds, nanosec = divmod(int(stamp // 1) * 10**9 + round(stamp % 1 * 1e9), 10**9)
    return int(min(max(seconds, -(2**31)), 2**31 - 1)), int(nanosec)
