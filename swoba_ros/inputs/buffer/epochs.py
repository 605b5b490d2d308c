"""GNSS epochs: the velocities and the fixes, each with where on Earth it is."""

from __future__ import annotations

import numpy as np

from swoba_ros.inputs.buffer import grids
from swoba_ros.inputs.samples import FixSamples, VelocitySamples
from swoba_ros.inputs.table import Column, Table
from swoba_ros.navigation import earth
from swoba_ros.navigation.rotations import Array
from swoba_ros.navigation.series import or_zero, running_sum
from swoba_ros.settings import Settings
from swoba_ros.tuning import Gnss, Integrity, Timing


class Track(FixSamples):
    """Fixes in order, with the metres travelled from an arbitrary origin."""

    position_enu = Column(3)

    @property
    def level_sigma_m(self) -> Array:
        """As stated, or as assumed."""
        return np.where(np.isnan(self.sigma[:, 0]), Gnss.POSITION_SIGMA[0], self.sigma[:, 0])

    @classmethod
    def through(cls, fixes: FixSamples, origin_enu: Array) -> Track:
        """The height holds where it is unknown."""
        latitude, longitude = np.radians(fixes.measured.T)
        steps = earth.steps_enu(latitude, longitude, or_zero(fixes.altitude))
        steps[np.isnan(np.diff(fixes.altitude)), 2] = 0.0
        track = cls.like(fixes)
        track.position_enu = running_sum(origin_enu, steps)
        return track


class Epochs(Table):
    # For a fix: the mean since the fix `span_s` before, or NaN if there is none that near.
    velocity_enu = Column(3)
    # Of the velocity, or of the fix.
    sigma_enu = Column(3)
    # For a fix: as on the track, and as it came.
    position_enu = Column(3)
    geodetic = Column(3)
    span_s = Column()
    # For a fix: the spacing of a grid that it was rounded to, or zero.
    grid_m = Column()
    # 1 for a fix that comes beside a velocity. Only the fit takes those.
    beside = Column()
    # NaN if unknown.
    latitude = Column()
    altitude = Column()

    @property
    def is_fix(self) -> Array:
        return self.span_s > 0

    @property
    def drift_m_s(self) -> Array:
        """The part of the velocity's error that no mean takes out, by the stated sigma alone."""
        return np.where(self.is_fix, *Integrity.DRIFT_SHARES) * self.sigma_enu[:, 0]

    @property
    def rounding_m(self) -> Array:
        """The sigma that a grid adds to a fix. One that has shown in some was there in all."""
        return Gnss.GRID_SHARE * self.grid_m.max(initial=0) * self.is_fix

    def with_velocity(self) -> Epochs:
        return self[np.isfinite(self.velocity_enu[:, 0])]

    def since_the_last_gap(self) -> Epochs:
        """A velocity cannot be integrated across one."""
        gaps = np.flatnonzero(np.diff(self.stamp, prepend=-np.inf) > Timing.LONGEST_DELAY_S)
        return self[gaps.max(initial=0) :]

    def earth_rates_and_gravity(self, velocity_enu: Array) -> tuple[Array, Array, Array]:
        """The Earth's rate, the transport rate and gravity, in ENU. No rates without a place."""
        known = np.isfinite(self.latitude)
        latitude = np.where(known, self.latitude, np.pi / 4)
        transport = earth.transport_rate_enu(latitude, self.altitude, velocity_enu)
        gravity = earth.gravity(latitude, self.altitude)[:, None] * np.array([0.0, 0.0, -1.0])
        return earth.rate_enu(latitude) * known[:, None], transport * known[:, None], gravity


def from_samples(
    velocities: VelocitySamples, track: Track, start: float, end: float, settings: Settings
) -> Epochs:
    """The epochs in (start, end]."""
    chosen, given = velocities.between(start, end), settings.gnss_velocity_sigma
    epochs = _blank(chosen.stamp, sigma_enu(chosen, given, Gnss.VELOCITY_SIGMA))
    epochs.velocity_enu = chosen.velocity_enu

    in_span = np.flatnonzero((track.stamp > start) & (track.stamp <= end))
    if len(in_span):
        fixes = _from_fixes(track, in_span, settings)
        around = fixes.stamp[:, None] + (-Timing.VELOCITY_SILENCE_S, Timing.LOOKAHEAD_S)
        first, after = np.searchsorted(velocities.stamp, around).T
        fixes.beside = is_beside = after > first
        is_kept = ~is_beside
        if is_beside.any():
            of_velocity = sigma_enu(velocities[first[is_beside]], given, Gnss.VELOCITY_SIGMA)
            is_kept[is_beside] = _adds_to(fixes[is_beside], of_velocity[:, 0])
        epochs = Epochs.joined([epochs, fixes[is_kept]]).in_order()

    _locate(epochs, track, settings)
    return epochs


def _adds_to(fixes: Epochs, velocity_sigma: Array) -> Array:
    """The first in each period over which the velocity is as good as they are. More only cost."""
    period_s = np.clip(
        fixes.sigma_enu[:, 0] / (velocity_sigma + 1e-9), 1e-3, Timing.LONGEST_FIX_STEP_S
    )
    period_s = 2 ** np.floor(np.log2(period_s))
    return (period_s < 1) | (fixes.stamp % period_s < fixes.span_s - 1e-6)


def sigma_enu(
    samples: VelocitySamples | Track,
    given: tuple[float, ...] | None,
    default: tuple[float, ...] | float,
) -> Array:
    """A parameter's, or else the one that each sample states, or else the default."""
    stated = np.where(np.isnan(samples.sigma), default, samples.sigma)
    return np.broadcast_to(given, stated.shape) if given else stated


def _blank(stamps: Array, sigma: Array) -> Epochs:
    epochs = Epochs(np.zeros((len(stamps), Epochs.width)))
    epochs.stamp, epochs.sigma_enu = stamps, sigma
    return epochs


def _from_fixes(track: Track, chosen: Array, settings: Settings) -> Epochs:
    fixes, previous = track[chosen], track[np.maximum(chosen - 1, 0)]
    epochs = _blank(
        fixes.stamp, sigma_enu(fixes, settings.gnss_position_sigma, Gnss.POSITION_SIGMA)
    )
    span_s = fixes.stamp - previous.stamp
    near = (span_s > 0) & (span_s <= Timing.LONGEST_FIX_STEP_S)
    epochs.span_s = np.where(near, span_s, Timing.LONGEST_FIX_STEP_S)
    epochs.position_enu, epochs.grid_m = fixes.position_enu, grids.spacing_m(track, chosen)
    epochs.velocity_enu = (fixes.position_enu - previous.position_enu) / epochs.span_s[:, None]
    altitude = np.where(np.isnan(fixes.altitude), settings.altitude or 0.0, fixes.altitude)
    epochs.geodetic = np.column_stack([fixes.measured, altitude])
    epochs.velocity_enu[~near] = np.nan
    epochs.position_enu[np.isnan(fixes.altitude), 2] = np.nan
    return epochs


def _locate(epochs: Epochs, track: Track, settings: Settings) -> None:
    latitude_deg = np.nan if settings.latitude_deg is None else settings.latitude_deg
    epochs.latitude, epochs.altitude = np.radians(latitude_deg), settings.altitude or 0.0
    if len(track):
        # An older fix serves as well as the newest, and is sure to have arrived.
        older = np.searchsorted(track.stamp, epochs.stamp - Timing.LONGEST_DELAY_S) - 1
        fix = track[np.maximum(older, 0)]
        in_time = fix.stamp <= epochs.stamp + Timing.LOOKAHEAD_S
        np.copyto(epochs.latitude, np.radians(fix.latitude_deg), where=in_time)
        np.copyto(epochs.altitude, fix.altitude, where=in_time & np.isfinite(fix.altitude))
