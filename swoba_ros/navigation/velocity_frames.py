"""The frames in which receivers give their velocity."""

import numpy as np

from swoba_ros.navigation import axes
from swoba_ros.navigation.rotations import Array

_LOCAL = {
    "enu": axes.from_text("x y z"),
    "ned": axes.from_text("y x -z"),
    "nwu": axes.from_text("-y x z"),
}
NAMES = (*_LOCAL, "ecef")


def enu_from(frame: str, latitude_deg: float, longitude_deg: float) -> Array:
    """The place matters to ECEF alone."""
    if frame in _LOCAL:
        return _LOCAL[frame]
    latitude, longitude = np.radians([latitude_deg, longitude_deg])
    east = np.array([-np.sin(longitude), np.cos(longitude), 0.0])
    up = np.append(np.cos(latitude) * np.array([east[1], -east[0]]), np.sin(latitude))
    return np.array([east, np.cross(up, east), up])
