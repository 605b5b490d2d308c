"""How often each input has come of late."""

import math
from collections import Counter, deque

from swoba_ros.messages.streams import STREAMS

_SPAN = 5.0
_SILENCE = 3.0


class RateMeter:
    def __init__(self, ticks_a_second: float) -> None:
        self._totals: Counter[str] = Counter()
        self._newest = -math.inf
        # The newest receive time and the totals at each recent tick that brought a message.
        self._marks: deque[tuple[float, Counter[str]]] = deque(maxlen=1000)
        # When all inputs are silent no receive time tells how long for, but the ticks do.
        self._idle_ticks, self._most_idle_ticks = 0, _SILENCE * ticks_a_second

    def count(self, name: str, messages: int, received: float) -> None:
        self._totals[name] += messages
        if received < self._newest - _SPAN:
            self._marks.clear()
            self._newest = received
        self._newest = max(self._newest, received)

    def tick(self) -> None:
        if self._marks and self._totals == self._marks[-1][1]:
            self._idle_ticks += 1
            return
        self._idle_ticks = 0
        if self._totals:
            self._marks.append((self._newest, self._totals.copy()))
        while len(self._marks) > 2 and self._newest - self._marks[1][0] >= _SPAN:
            self._marks.popleft()

    @property
    def rates_hz(self) -> dict[str, float]:
        names = [name for name in STREAMS if name in self._totals or not STREAMS[name].is_optional]
        if self._marks and self._idle_ticks <= self._most_idle_ticks:
            (start, before), (end, after) = self._marks[0], self._marks[-1]
            if end > start:
                return {name: float((after[name] - before[name]) / (end - start)) for name in names}
        return dict.fromkeys(names, 0.0)
