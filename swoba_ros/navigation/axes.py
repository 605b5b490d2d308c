"""Flips and swaps of a sensor's axes, as users write them (`x y -z`); and receivers' frames."""

from functools import lru_cache
from itertools import permutations, product

import numpy as np

from swoba_ros.navigation.rotations import IDENTITY, Array

# All 48, the identity first.
EVERY = np.array(
    [
        IDENTITY[list(order)] * np.array(signs)[:, None]
        for order in permutations(range(3))
        for signs in product((1, -1), repeat=3)
    ]
)
# The 24 that a mere mounting can do.
TURNS = EVERY[np.linalg.det(EVERY) > 0]


@lru_cache(maxsize=64)
def from_text(text: str) -> Array:
    """The matrix that gives x, y and z from the driver's axes."""
    words = text.split()
    return np.array([IDENTITY["xyz".index(w[-1])] * (-1 if w[0] == "-" else 1) for w in words])


def to_text(matrix: Array) -> str:
    return " ".join("-" * bool(row.sum() < 0) + "xyz"[np.abs(row).argmax()] for row in matrix)


_LOCAL = {"enu": from_text("x y z"), "ned": from_text("y x -z"), "nwu": from_text("-y x z")}
VELOCITY_FRAMES = (*_LOCAL, "ecef")


def enu_from(frame: str, latitude_deg: float, longitude_deg: float) -> Array:
    """The place matters to ECEF alone."""
    if frame in _LOCAL:
        return _LOCAL[frame]
    latitude, longitude = np.radians([latitude_deg, longitude_deg])
    east = np.array([-np.sin(longitude), np.cos(longitude), 0.0])
    up = np.append(np.cos(latitude) * np.array([east[1], -east[0]]), np.sin(latitude))
    return np.array([east, np.cross(up, east), up])
