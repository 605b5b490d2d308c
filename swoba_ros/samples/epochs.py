"""GNSS epochs: each velocity, or each fix where there is no velocity, and where on Earth it is."""

from __future__ import annotations

import numpy as np

from swoba_ros.navigation import earth
from swoba_ros.navigation.rotations import Array
from swoba_ros.navigation.strapdown import running_sum
from swoba_ros.settings import Settings

# A sample may be added this long after the IMU sample of its time: 2 s, and a margin.
LONGEST_DELAY_S = 2.2
# An epoch depends on samples up to this much later.
LOOKAHEAD_S = 1.1
# Fixes stand in for a velocity that has been silent this long.
_VELOCITY_SILENCE_S = 2.5
_LONGEST_FIX_STEP_S = 3.0

_DEFAULT_VELOCITY_SIGMA = (0.1, 0.1, 0.1)
_DEFAULT_POSITION_SIGMA = (1.0, 1.0, 2.0)


class Epochs:
    """Named views of one table."""

    def __init__(self, table: Array | None = None) -> None:
        self.table = table = np.empty((0, 14)) if table is None else table
        self.stamp = table[:, 0]
        # For a fix: the mean since the fix `span_s` before, or NaN if there is none that near.
        self.velocity_enu = table[:, 1:4]
        # Of the velocity, or of the fix.
        self.sigma_enu = table[:, 4:7]
        # For a fix: metres travelled from an arbitrary origin.
        self.position_enu = table[:, 7:10]
        self.span_s = table[:, 10]
        self.sigma_is_guess = table[:, 11]
        # NaN if unknown.
        self.latitude = table[:, 12]
        self.altitude = table[:, 13]

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, rows: slice | Array) -> Epochs:
        return Epochs(self.table[rows])

    @property
    def is_fix(self) -> Array:
        return self.span_s > 0

    def between(self, start: float, end: float) -> Epochs:
        """Those after `start`, up to and including `end`."""
        first, last = np.searchsorted(self.stamp, (start, end), "right")
        return self[first:last]

    def earth_rates_and_gravity(self, velocity_enu: Array) -> tuple[Array, Array, Array]:
        """The Earth's rate, the transport rate and gravity, in ENU. No rates without a place."""
        known = np.isfinite(self.latitude)
        latitude = np.where(known, self.latitude, np.pi / 4)
        transport = earth.transport_rate_enu(latitude, self.altitude, velocity_enu)
        gravity = earth.gravity(latitude, self.altitude)[:, None] * np.array([0.0, 0.0, -1.0])
        return earth.rate_enu(latitude) * known[:, None], transport * known[:, None], gravity


def from_samples(
    velocities: Array, fixes: Array, start: float, end: float, settings: Settings
) -> Epochs:
    """The epochs in (start, end]. Rows of `fixes` end with the metres travelled."""
    rows = velocities[(velocities[:, 0] > start) & (velocities[:, 0] <= end)]
    epochs = _blank(rows, settings.gnss_velocity_sigma, _DEFAULT_VELOCITY_SIGMA)
    epochs.velocity_enu[:] = rows[:, 1:4]

    around = fixes[:, :1] + (-_VELOCITY_SILENCE_S, LOOKAHEAD_S)
    velocities_near = np.diff(np.searchsorted(velocities[:, 0], around))[:, 0]
    alone = np.flatnonzero((fixes[:, 0] > start) & (fixes[:, 0] <= end) & (velocities_near == 0))
    if len(alone):
        table = np.concatenate([epochs.table, _from_fixes(fixes, alone, settings).table])
        epochs = Epochs(table[np.argsort(table[:, 0])])

    _locate(epochs, fixes, settings)
    return epochs


def travelled_enu(fixes: Array, origin_enu: Array) -> Array:
    """Metres from fix to fix, added up. The height holds where it is unknown."""
    altitude = fixes[:, 3]
    steps = earth.steps_enu(fixes[:, 1], fixes[:, 2], np.nan_to_num(altitude))
    steps[np.isnan(np.diff(altitude)), 2] = 0.0
    return running_sum(origin_enu, steps)


def _blank(rows: Array, given: tuple[float, ...] | None, default: tuple[float, ...]) -> Epochs:
    epochs = Epochs(np.zeros((len(rows), Epochs().table.shape[1])))
    epochs.stamp[:] = rows[:, 0]
    epochs.sigma_enu[:] = given or np.where(np.isnan(rows[:, 4:7]), default, rows[:, 4:7])
    epochs.sigma_is_guess[:] = np.isnan(rows[:, 4]) & (given is None)
    return epochs


def _from_fixes(fixes: Array, chosen: Array, settings: Settings) -> Epochs:
    rows, previous = fixes[chosen], fixes[np.maximum(chosen - 1, 0)]
    epochs = _blank(rows, settings.gnss_position_sigma, _DEFAULT_POSITION_SIGMA)
    span_s = rows[:, 0] - previous[:, 0]
    near = (span_s > 0) & (span_s <= _LONGEST_FIX_STEP_S)
    epochs.span_s[:] = np.where(near, span_s, _LONGEST_FIX_STEP_S)
    epochs.position_enu[:] = rows[:, 7:]
    epochs.velocity_enu[:] = (rows[:, 7:] - previous[:, 7:]) / epochs.span_s[:, None]
    epochs.velocity_enu[~near] = np.nan
    epochs.position_enu[np.isnan(rows[:, 3]), 2] = np.nan
    return epochs


def _locate(epochs: Epochs, fixes: Array, settings: Settings) -> None:
    latitude_deg = np.nan if settings.latitude_deg is None else settings.latitude_deg
    epochs.latitude[:], epochs.altitude[:] = np.radians(latitude_deg), settings.altitude or 0.0
    if len(fixes):
        # An older fix serves as well as the newest, and is sure to have arrived.
        older = np.searchsorted(fixes[:, 0], epochs.stamp - LONGEST_DELAY_S) - 1
        fix = fixes[np.maximum(older, 0)]
        in_time = fix[:, 0] <= epochs.stamp + LOOKAHEAD_S
        np.copyto(epochs.latitude, fix[:, 1], where=in_time)
        np.copyto(epochs.altitude, fix[:, 3], where=in_time & np.isfinite(fix[:, 3]))
