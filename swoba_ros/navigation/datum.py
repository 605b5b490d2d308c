"""The world's frame: east, north and up on the plane that touches the Earth at one place.

A geodetic position is latitude and longitude in degrees, and height in metres.
"""

from typing import NamedTuple

import numpy as np
import pymap3d

from swoba_ros.navigation.axes import enu_from
from swoba_ros.navigation.rotations import Array


class Datum(NamedTuple):
    latitude_deg: float
    longitude_deg: float
    height: float = 0.0

    def enu(self, geodetic: Array) -> Array:
        return np.array(pymap3d.geodetic2enu(*geodetic.T, *self)).T

    def geodetic(self, enu: Array) -> Array:
        return np.array(pymap3d.enu2geodetic(*enu.T, *self)).T

    def world_from_enu(self, geodetic: Array) -> Array:
        """From the east, north and up at that place, which part from these by 0.01 deg a km."""
        return enu_from("ecef", *self[:2]) @ enu_from("ecef", *geodetic[:2]).T
