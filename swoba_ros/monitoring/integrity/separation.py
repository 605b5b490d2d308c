"""The one shape of every test: how far another solution is from ours, against how far it may be.

ratio = |difference| / sigma
"""

import math
from dataclasses import dataclass

from swoba_ros.tuning import Integrity


@dataclass(frozen=True)
class Separation:
    # A key for the diagnostics, and the other solution in words.
    name: str
    what: str
    difference: float
    sigma: float
    # Of both. With none they are radians of heading.
    unit: str = ""
    # Whether a dispute says that the fit has gone astray. The others are about an assumption or a
    # pair of sensors, and a new search would only forget what speaks against those.
    is_of_the_fit: bool = True

    @property
    def ratio(self) -> float:
        return abs(self.difference) / self.sigma

    @property
    def disputes(self) -> bool:
        return self.ratio > Integrity.GATE

    @property
    def weight(self) -> float:
        """With which it widens the sigma: from 0 a sigma short of the gate, to 1 at it."""
        return min(max(self.ratio - Integrity.GATE + 1, 0), 1)

    def widened(self, heading_variance: float) -> float:
        """Such that either solution may be the true one."""
        if self.unit:
            return heading_variance * self.ratio**2 if self.disputes else heading_variance
        return heading_variance + (self.weight * self.difference) ** 2

    def __str__(self) -> str:
        scale, unit = (1.0, self.unit) if self.unit else (math.degrees(1), "deg")
        apart, sigma = scale * abs(self.difference), scale * self.sigma
        return f"{self.what} by {apart:.3g} {unit}, against a sigma of {sigma:.2g}"
