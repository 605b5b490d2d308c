"""WGS 84: radii, normal gravity, and the rates of the east-north-up frame."""

import numpy as np

from swoba_ros.navigation.rotations import Array, wrapped

RATE = 7.292115e-5
STANDARD_GRAVITY = 9.80665

_SEMI_MAJOR_AXIS = 6378137.0
_FLATTENING = 1 / 298.257223563
_ECCENTRICITY_SQUARED = _FLATTENING * (2 - _FLATTENING)
_EQUATORIAL_GRAVITY = 9.7803253359
_SOMIGLIANA_CONSTANT = 1.93185265241e-3
_SPIN_TO_GRAVITY = 3.44978650684e-3


def radii(latitude: Array | float, altitude: Array | float) -> tuple[Array, Array]:
    """Radii of curvature at a height: toward the north, and toward the east."""
    squeeze = 1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2
    east = _SEMI_MAJOR_AXIS / np.sqrt(squeeze)
    return east * (1 - _ECCENTRICITY_SQUARED) / squeeze + altitude, east + altitude


def gravity(latitude: Array | float, altitude: Array | float) -> Array:
    """The size of normal gravity."""
    sine_squared = np.sin(latitude) ** 2
    on_ellipsoid = _EQUATORIAL_GRAVITY * (1 + _SOMIGLIANA_CONSTANT * sine_squared)
    on_ellipsoid = on_ellipsoid / np.sqrt(1 - _ECCENTRICITY_SQUARED * sine_squared)
    height = altitude / _SEMI_MAJOR_AXIS
    slope = 2 * (1 + _FLATTENING + _SPIN_TO_GRAVITY - 2 * _FLATTENING * sine_squared)
    return on_ellipsoid * (1 - slope * height + 3 * height**2)


def rate_enu(latitude: Array | float) -> Array:
    """The Earth's rate, the paper's omega_ie."""
    return RATE * np.array([0 * latitude, np.cos(latitude), np.sin(latitude)]).T


def transport_rate_enu(
    latitude: Array | float, altitude: Array | float, velocity_enu: Array
) -> Array:
    """The turn of the local frame as it travels, the paper's omega_en."""
    north_radius, east_radius = radii(latitude, altitude)
    east, north, _ = velocity_enu.T
    about_north = east / east_radius
    # North is undefined at a pole; the limit keeps the numbers finite there.
    about_up = about_north * np.sin(latitude) / np.maximum(np.cos(latitude), 1e-4)
    return np.array([-north / north_radius, about_north, about_up]).T


def steps_enu(latitude: Array, longitude: Array, altitude: Array) -> Array:
    """Metres east, north and up from each position to the next."""
    middle = (latitude[1:] + latitude[:-1]) / 2
    north_radius, east_radius = radii(middle, altitude[1:])
    eastward = wrapped(np.diff(longitude))
    east = eastward * east_radius * np.cos(middle)
    return np.stack([east, np.diff(latitude) * north_radius, np.diff(altitude)], axis=-1)


def metres_per_unit(geodetic: Array) -> Array:
    """Of latitude and longitude in degrees, and of height; toward north, east and up."""
    latitude = np.radians(geodetic[..., 0])
    north_radius, east_radius = radii(latitude, geodetic[..., 2])
    level = np.radians([north_radius, east_radius * np.maximum(np.cos(latitude), 1e-9)])
    return np.array([*level, np.ones_like(latitude)]).T


def moved(geodetic: Array, step_enu: Array) -> Array:
    """By a short step."""
    there = geodetic + step_enu[..., [1, 0, 2]] / metres_per_unit(geodetic)
    there[..., 1] = wrapped(there[..., 1], 360)
    return there


def step_between(start: Array, end: Array) -> Array:
    """In ENU, between two geodetic positions that are near each other."""
    apart = end - start
    apart[..., 1] = wrapped(apart[..., 1], 360)
    return (apart * metres_per_unit(start))[..., [1, 0, 2]]
