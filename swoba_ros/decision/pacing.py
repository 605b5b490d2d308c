"""On a robot no tick may be long. So each makes one fit, or one round of trials, and no more."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

from swoba_ros.decision.step import Step

# From the last step up to a stamp. It yields None wherever it can pause, and at last the new step.
Method = Callable[[Step, float], Iterator[Step | None]]


class Pacer:
    def __init__(self, method: Method) -> None:
        self._method = method
        self._begun: tuple[Step, float, Iterator[Step | None]] | None = None
        self._furthest = -math.inf
        self.new_tick(math.inf)

    def new_tick(self, whole_up_to: float) -> None:
        """Steps up to this stamp are made in one go."""
        self._whole_up_to, self._has_worked, self.is_behind = whole_up_to, False, False

    def step(self, last: Step, stamp: float) -> Step | None:
        """None if it is not done yet. The same call at the next tick goes on with it."""
        # One that a late sample took back must not be missing for a tick.
        may_wait = stamp > max(self._whole_up_to, self._furthest)
        if not (self._begun and self._begun[0] is last and self._begun[1] == stamp):
            if may_wait and self._has_worked:
                self.is_behind = True
                return None
            self._begun = last, stamp, self._method(last, stamp)
        self._has_worked, parts = True, self._begun[2]
        step = next(parts) if may_wait else next(filter(None, parts))
        if step:
            self._begun, self._furthest = None, max(self._furthest, stamp)
        self.is_behind |= step is None
        return step

    def go_back(self, unaffected: float) -> None:
        if self._begun and self._begun[1] > unaffected:
            self._begun = None
