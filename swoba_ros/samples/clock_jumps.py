"""Tells a clock that jumps from a few wild stamps, by whether the stamps go on from there."""

from __future__ import annotations

import math
from collections import Counter
from typing import Generic

import numpy as np

from swoba_ros.assumptions.tuning import Timing
from swoba_ros.samples.table import Rows

_MOST_HELD = 10_000


class JumpScreen(Generic[Rows]):
    """It gives the same result however the IMU's samples are batched."""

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
        return bool(has_lasted or math.isnan(self._last) or count >= _MOST_HELD)

    def _drop_suspects(self) -> None:
        if self.suspects:
            self._unused["imu_stray_stamp"] += len(self.suspects)
            self.suspects = []
