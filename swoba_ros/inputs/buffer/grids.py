"""Fixes and velocities that were rounded: by a 32-bit float, or to a few decimals."""

import numpy as np

from swoba_ros.inputs.samples import FixSamples
from swoba_ros.navigation import earth
from swoba_ros.navigation.rotations import Array
from swoba_ros.navigation.series import differences

# Samples that are looked at, and how near to a whole number a multiple is.
_NEIGHBOURS, _NEAR = 25, 0.02
# Degrees. Less is the rounding of a double.
_LEAST_DEG = 1e-9


def spacing_m(fixes: FixSamples, rows: Array) -> Array:
    """Of the coarser of the two grids that each of these and those before it lie on; or zero."""
    before = np.maximum(rows[:, None] - np.arange(_NEIGHBOURS), 0)
    places_deg = fixes.measured[before]
    spacing_deg = np.maximum(_of_single_precision(places_deg), _of_bends(places_deg))
    latitude = np.radians(places_deg[:, 0, 0])
    spacing_deg[:, 1] *= np.cos(latitude)
    return np.radians(spacing_deg.max(axis=1)) * earth.radii(0.0, 0.0)[1]


def spacing_m_s(velocities_enu: Array) -> float:
    """Of a grid that the level velocity has kept to in its last changes; or zero."""
    steps = np.abs(differences(velocities_enu[:, :2]))
    changes = np.flatnonzero(steps.any(axis=1))[-_NEIGHBOURS:]
    # A simulator's even ramp has even steps too, but on one axis or on both at once.
    if not (steps := steps[changes]).any(axis=0).all() or steps.all():
        return 0.0
    multiples = velocities_enu[changes + 1, :2] / (least := steps[steps > 0].min())
    return float(least) if (np.abs(multiples - multiples.round()) < _NEAR).all() else 0.0


def _of_single_precision(places_deg: Array) -> Array:
    """A simulator's origin is a round number too, so they must have moved."""
    single = places_deg.astype(np.float32)
    is_single = (single == places_deg).all(axis=(1, 2)) & np.ptp(places_deg, axis=1).any(axis=1)
    return is_single[:, None] * np.spacing(np.abs(single[:, 0])).astype(float)


def _of_bends(places_deg: Array) -> Array:
    """On a grid, second differences are whole multiples of the least, and go both ways."""
    bends = np.diff(places_deg, 2, axis=1)
    least = np.where(np.abs(bends) > _LEAST_DEG, np.abs(bends), np.inf).min(axis=1)
    multiples = bends / least[:, None]
    is_whole = (np.abs(multiples - multiples.round()) < _NEAR).all(axis=1)
    ups, downs = (multiples > 0.5).sum(axis=1), (multiples < -0.5).sum(axis=1)
    return np.where(is_whole & (ups * downs > 1), least, 0.0)
