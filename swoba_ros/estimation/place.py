"""The antenna's place, from one fit to the next. Each fit starts its position anew, and this joins
them: the last place, moved by the way since, against where the fixes are now.

    q = w q_fixes + (1 - w) q_reckoned,    sigma = w sigma_fixes + (1 - w) sigma_reckoned

Sigmas add as they are, and not as squares, which holds however the errors are correlated.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from swoba_ros.estimation.path import Path
from swoba_ros.estimation.snapshot import Snapshot
from swoba_ros.navigation import earth
from swoba_ros.navigation.datum import Datum
from swoba_ros.navigation.rotations import Array
from swoba_ros.tuning import Gnss, Integrity


@dataclass(frozen=True)
class Place:
    datum: Datum | None = None
    stamp: float = np.nan
    geodetic: Array | None = None
    own_sigma_enu: Array = field(default_factory=lambda: np.zeros(3))
    # How far off the fixes are, if they have jumped; and for how long they have not been followed.
    doubt_enu: Array = field(default_factory=lambda: np.zeros(3))
    contested_s: float = 0.0

    @property
    def sigma_enu(self) -> Array:
        return np.hypot(self.own_sigma_enu, self.doubt_enu)

    def continued(self, now: Snapshot, is_unbroken: bool) -> Place:
        """`is_unbroken`: the alignment has stood since the last step."""
        refiner = now.refiner
        if not (refiner and refiner.fit and refiner.window and refiner.takes_both):
            return Place(self.datum)
        fit, window = refiner.fit, refiner.window
        is_joined = fit.trajectory.stamps[0] <= self.stamp <= fit.stamp
        if not (len(window.fixes) or is_joined):
            return Place(self.datum)
        # A search that has yet to find its heading reckons badly.
        last = self if is_joined and (is_unbroken or not len(window.fixes)) else Place(self.datum)
        path = Path.of(fit, window, np.fmin([last.stamp, fit.stamp], fit.stamp))
        datum = self.datum or Datum(*window.fixes.geodetic[0].tolist())
        return replace(last.along(path, 0, 1), datum=datum)

    def along(self, path: Path, start: int, end: int) -> Place:
        """From one of the path's stamps to another, in either direction."""
        stamp, reckoned = float(path.stamps[end]), None
        if self.geodetic is not None:
            geodetic = earth.moved(self.geodetic, path.way_enu[end] - path.way_enu[start])
            sigma = self.own_sigma_enu + abs(path.way_sigma[end] - path.way_sigma[start])
            reckoned = replace(self, stamp=stamp, geodetic=geodetic, own_sigma_enu=sigma)
        if path.geodetic is None:
            return reckoned or self
        by_fixes = Place(self.datum, stamp, path.geodetic[end], path.sigma_enu[end])
        if not reckoned or self.contested_s > Gnss.LONGEST_JUMP_S:
            return by_fixes
        joined, is_contested = reckoned.joined(by_fixes)
        return replace(
            joined, contested_s=is_contested * (self.contested_s + abs(stamp - self.stamp))
        )

    def joined(self, other: Place, sharpness: int = 4) -> tuple[Place, bool]:
        """And whether the other is too far off to be followed. It may yet be the true one."""
        assert self.geodetic is not None and other.geodetic is not None
        apart = earth.step_between(self.geodetic, other.geodetic)
        ours, theirs = self.own_sigma_enu, other.own_sigma_enu
        ratio = _level_and_up(apart / np.hypot(ours, theirs))
        doubted = np.clip(2 * ratio / Integrity.GATE - 1, 0, 1)
        weight = (1 - doubted) / (1 + (_level_and_up(theirs) / _level_and_up(ours)) ** sharpness)
        geodetic = earth.moved(self.geodetic, weight * apart)
        place = Place(
            self.datum, self.stamp, geodetic, ours + weight * (theirs - ours), doubted * apart
        )
        return place, bool(doubted.max() == 1)


def _level_and_up(vector: Array) -> Array:
    """The length of its level part, twice; and of its vertical one."""
    level = np.hypot(*vector[:2])
    return np.array([level, level, abs(vector[2])])
