"""Which way `GPSFix.track` is counted. Drivers differ, and the positions beside it tell."""

import math

import numpy as np

from swoba_ros.messages.reports import Report
from swoba_ros.navigation.earth import steps_enu
from swoba_ros.navigation.rotations import Array
from swoba_ros.result import Notice

# The course from east, counter-clockwise, in radians, is origin + scale * track.
_DOCUMENTED = "degrees from north"
_CONVENTIONS = {
    _DOCUMENTED: (math.pi / 2, -math.pi / 180),
    "degrees from east": (0.0, math.pi / 180),
    "radians from east": (0.0, 1.0),
}
_NAMES = list(_CONVENTIONS)
_ORIGINS, _SCALES = np.array(list(_CONVENTIONS.values())).T

_LEG = 5.0
_SLOWEST, _FASTEST = 0.3, 1e4
_LONGEST_STEP = 3.0
# Misfits are squared errors of a leg, as a share of its length. One bad leg must not decide.
_WORST_MISFIT, _MARGIN, _FADING = 0.5, 0.7, 0.9


class TrackConvention:
    """Compares each few metres of dead reckoning, by each convention, with the positions."""

    def __init__(self) -> None:
        self.name = _DOCUMENTED
        self._misfits = np.zeros(len(_NAMES))
        self._leg_start: tuple[float, ...] | None = None
        self._reckoned = np.zeros((len(_NAMES), 2))
        self._length = 0.0
        self._last_stamp = math.nan

    @property
    def warning(self) -> Notice | None:
        if self.name == _DOCUMENTED:
            return None
        return Notice(
            "track_convention",
            f"The positions show that this GPSFix gives its track in {self.name}, not in "
            f"{_DOCUMENTED}. It is read that way; nothing needs to be set.",
        )

    def resolve(self, report: Report) -> None:
        """Fill in east and north, by the convention that fits best so far."""
        if report.speed_and_track and report.velocity_enu:
            east, north = _velocities(*report.speed_and_track)[_NAMES.index(self.name)]
            report.velocity_enu = east, north, report.velocity_enu[2]

    def learn(self, report: Report) -> None:
        if not (report.has_fix and report.position and report.speed_and_track):
            return
        place_deg, (speed, track) = report.position[:2], report.speed_and_track
        if not math.isfinite(sum(place_deg) + speed + track):
            return
        step, self._last_stamp = report.stamp - self._last_stamp, report.stamp
        if self._leg_start and 0 <= step < _LONGEST_STEP and _SLOWEST < speed < _FASTEST:
            self._reckoned += step * _velocities(speed, track)
            self._length += step * speed
            if self._length < _LEG:
                return
            latitude, longitude = np.radians([self._leg_start, place_deg]).T
            self._judge(steps_enu(latitude, longitude, np.zeros(2))[0, :2])
        self._leg_start, self._length = place_deg, 0.0
        self._reckoned[:] = 0

    def _judge(self, travelled: Array) -> None:
        misfits = ((self._reckoned - travelled) ** 2).sum(axis=1) / self._length**2
        self._misfits = _FADING * self._misfits + np.minimum(misfits, _WORST_MISFIT)
        if self._misfits[_NAMES.index(self.name)] > self._misfits.min() + _MARGIN:
            self.name = _NAMES[self._misfits.argmin()]


def _velocities(speed: float, track: float) -> Array:
    """East and north by each convention."""
    if not math.isfinite(speed + track):
        # Receivers give no track at a standstill.
        return np.full((len(_NAMES), 2), 0.0 if speed == 0 else math.nan)
    courses = _ORIGINS + _SCALES * track
    return speed * np.stack([np.cos(courses), np.sin(courses)], axis=1)
