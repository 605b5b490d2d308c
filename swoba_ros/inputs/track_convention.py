"""Which way `GPSFix.track` is counted. Drivers differ, and the positions beside it tell."""

import math

import numpy as np

from swoba_ros.findings import Effect, Finding
from swoba_ros.inputs.reports import Report
from swoba_ros.navigation.earth import steps_enu
from swoba_ros.navigation.rotations import Array

# The course from east, counter-clockwise, in radians, is origin + scale * track.
_DOCUMENTED = "degrees from north"
_CONVENTIONS = {
    _DOCUMENTED: (math.pi / 2, -math.pi / 180),
    "degrees from east": (0.0, math.pi / 180),
    "radians from east": (0.0, 1.0),
}
_NAMES = list(_CONVENTIONS)
_ORIGINS, _SCALES = np.array(list(_CONVENTIONS.values())).T

# A leg is this many metres at least, and this many of the fixes' stated sigmas.
_LEG, _LEG_SIGMAS = 5.0, 8.0
_SLOWEST, _FASTEST = 0.3, 1e4
_LONGEST_STEP = 3.0
# Misfits are squared errors of a leg, as a share of its length. One clear leg shows a
# convention, and one bad leg does not overturn it.
_WORST_MISFIT, _SHOWING, _MARGIN, _FADING = 0.5, 0.4, 0.7, 0.9


class TrackConvention:
    """Compares each few metres of dead reckoning, by each convention, with the positions."""

    def __init__(self) -> None:
        self.name, self.is_shown, self.has_overturned = _DOCUMENTED, False, False
        self._misfits = np.zeros(len(_NAMES))
        self._leg_start: tuple[float, ...] | None = None
        self._reckoned = np.zeros((len(_NAMES), 2))
        self._length = 0.0
        self._last_stamp = math.nan

    @property
    def warning(self) -> Finding | None:
        if self.name == _DOCUMENTED:
            return None
        return Finding(
            "track_convention",
            f"The positions show that this GPSFix gives its track in {self.name}, not in "
            f"{_DOCUMENTED}. It is read that way; nothing needs to be set.",
            Effect.NOTES,
        )

    def resolve(self, report: Report) -> None:
        """Fill in east and north. Until the convention is shown, a position must serve alone."""
        if report.speed_and_track and report.velocity_enu:
            self._learn(report)
            east, north = _velocities(*report.speed_and_track)[_NAMES.index(self.name)]
            report.velocity_enu = east, north, report.velocity_enu[2]
            has_position = report.position and 0 < math.hypot(*report.position[:2]) < math.inf
            report.is_track_unproven = bool(has_position) and not self.is_shown

    def _learn(self, report: Report) -> None:
        if not (report.has_fix and report.position and report.speed_and_track):
            return
        place_deg, (speed, track) = report.position[:2], report.speed_and_track
        if not math.isfinite(sum(place_deg) + speed + track):
            return
        step, self._last_stamp = report.stamp - self._last_stamp, report.stamp
        if self._leg_start and 0 <= step < _LONGEST_STEP and _SLOWEST < speed < _FASTEST:
            self._reckoned += step * _velocities(speed, track)
            self._length += step * speed
            if self._length < np.fmax(_LEG, _LEG_SIGMAS * report.position_sigma[0]):
                return
            latitude, longitude = np.radians([self._leg_start, place_deg]).T
            self._judge(steps_enu(latitude, longitude, np.zeros(2))[0, :2])
        self._leg_start, self._length = place_deg, 0.0
        self._reckoned[:] = 0

    def _judge(self, travelled: Array) -> None:
        misfits = ((self._reckoned - travelled) ** 2).sum(axis=1) / self._length**2
        self._misfits = _FADING * self._misfits + np.minimum(misfits, _WORST_MISFIT)
        best, second = np.sort(self._misfits)[:2]
        if not self.is_shown and second > best + _SHOWING:
            self.name, self.is_shown = _NAMES[self._misfits.argmin()], True
        elif self.is_shown and self._misfits[_NAMES.index(self.name)] > best + _MARGIN:
            self.name, self.has_overturned = _NAMES[self._misfits.argmin()], True


def _velocities(speed: float, track: float) -> Array:
    """East and north by each convention."""
    if not math.isfinite(speed + track):
        # Receivers give no track at a standstill.
        return np.full((len(_NAMES), 2), 0.0 if speed == 0 else math.nan)
    courses = _ORIGINS + _SCALES * track
    return speed * np.stack([np.cos(courses), np.sin(courses)], axis=1)
