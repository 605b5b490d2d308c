"""Cuts the IMU's samples into unbroken runs, and tells a clock's jump from a stray stamp."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from swoba_ros.navigation.rotations import Array
from swoba_ros.samples.epochs import LONGEST_DELAY_S
from swoba_ros.samples.intake import keep

# Attitude cannot be carried over a longer gap.
LONGEST_GAP_S = 2.0
# A jump of the clock is believed once this many samples agree on it.
_WITNESSES = 5
# Long runs are cut, which bounds the memory that they need.
_LONGEST_RUN = 4096


@dataclass(frozen=True)
class Run:
    samples: Array
    joins_up: bool


class RunCutter:
    def __init__(self, unused: Counter[str]) -> None:
        self._unused = unused
        self._doubted = np.empty((0, 7))

    def rewinds(self, samples: Array, now: float) -> bool:
        """Whether these sorted samples show that the clock has gone back."""
        stamps = np.concatenate([self._doubted[:, 0], samples[:, 0]])
        all_old = len(samples) > 0 and stamps.max() < now - LONGEST_DELAY_S
        return all_old and len(np.unique(stamps)) >= _WITNESSES

    def cut(self, samples: Array, now: float) -> Iterator[Run]:
        """The runs in sorted samples. The first may be empty, as GNSS may have come alone."""
        if not len(samples) or samples[-1, 0] < now - LONGEST_DELAY_S:
            held = np.concatenate([self._doubted, samples])
            latest = np.arange(len(held)) >= len(held) - _WITNESSES
            self._doubted = keep(held, latest, self._unused, "imu_too_late")
            yield Run(samples[:0], joins_up=True)
            return
        samples = np.concatenate([self._doubted, samples])
        samples = samples[np.argsort(samples[:, 0], kind="stable")]
        in_time = samples[:, 0] >= now - LONGEST_DELAY_S
        samples = keep(samples, in_time, self._unused, "imu_too_late")
        self._doubted = samples[:0]

        before = np.maximum(np.concatenate([[now], samples[:-1, 0]]), now)
        joined, *others = np.split(samples, np.flatnonzero(samples[:, 0] - before > LONGEST_GAP_S))
        yield from _in_pieces(joined, joins_up=True)
        for run in others:
            if len(run) >= _WITNESSES:
                yield from _in_pieces(run, joins_up=False)
            elif run is others[-1] and not len(joined):
                self._doubted = run
            else:
                self._unused["imu_stray_stamp"] += len(run)


def _in_pieces(samples: Array, joins_up: bool) -> Iterator[Run]:
    for first in range(0, max(len(samples), 1), _LONGEST_RUN):
        yield Run(samples[first : first + _LONGEST_RUN], joins_up or first > 0)
