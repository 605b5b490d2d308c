"""A robot's node must never be busy for long, so it makes one fit or round of trials at a time."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

from swoba_ros.schedule.step import Step

# From the last step up to a stamp. It yields None wherever it can pause, and at last the new step.
Method = Callable[[Step, float], Iterator[Step | None]]


class Pacer:
    def __init__(self, method: Method) -> None:
        self._method = method
        self.forget()
        self.allow(math.inf)

    def forget(self) -> None:
        self._begun: tuple[Step, float, Iterator[Step | None]] | None = None
        self._furthest = -math.inf

    def allow(self, whole_up_to: float, one_part: bool = False) -> None:
        """Steps up to this stamp are made in one go; and of the later ones, one part or none."""
        self._whole_up_to, self._may_work, self.is_behind = whole_up_to, one_part, False

    def step(self, last: Step, stamp: float) -> Step | None:
        """None if it is not done yet. The same call goes on with it, once more is allowed."""
        # One that a late sample took back must not go missing meanwhile.
        may_wait, step = stamp > max(self._whole_up_to, self._furthest), None
        if self._may_work or not may_wait:
            if not (self._begun and self._begun[0] is last and self._begun[1] == stamp):
                self._begun = last, stamp, self._method(last, stamp)
            self._may_work, parts = False, self._begun[2]
            step = next(parts) if may_wait else next(filter(None, parts))
        if step:
            self._begun, self._furthest = None, max(self._furthest, stamp)
        self.is_behind |= step is None
        return step

    def go_back(self, unaffected: float) -> None:
        if self._begun and self._begun[1] > unaffected:
            self._begun = None
