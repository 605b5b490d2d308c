"""What a message says, in one form whatever its type."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from swoba_ros.navigation.rotations import Array
from swoba_ros.settings import Triple

UNKNOWN = (math.nan, math.nan, math.nan)


@dataclass(slots=True)
class Report:
    # The header's stamp; zero if there is none.
    stamp: float = 0.0
    frame: str = ""
    # Seconds on the receiver's own clock, for messages without a header.
    receiver_time: float = math.nan
    has_fix: bool = True
    # As in NavSatStatus: 0 unaided, 1 corrected by satellite, 2 from the ground, as RTK is.
    status: int = 0
    velocity_enu: Triple | None = None
    velocity_sigma: Triple = UNKNOWN
    # In place of east and north, from a message whose driver may count the track in any way.
    speed_and_track: tuple[float, float] | None = None
    is_track_unproven: bool = False
    # Latitude and longitude in degrees, and altitude.
    position: Triple | None = None
    position_sigma: Triple = UNKNOWN

    def without_vertical(self) -> "Report":
        if self.velocity_enu:
            self.velocity_enu = (*self.velocity_enu[:2], math.nan)
        return self

    def turn(self, enu_from_frame: Array) -> None:
        """For a velocity that was read as ENU, and is not. An unknown axis spoils only its own."""
        if self.velocity_enu:
            is_used = ~(np.abs(enu_from_frame) < 1e-9)
            with np.errstate(all="ignore"):
                parts = np.where(is_used, enu_from_frame * self.velocity_enu, 0.0)
                spread = np.where(is_used, enu_from_frame * self.velocity_sigma, 0.0)
                self.velocity_enu = tuple(parts.sum(axis=1).tolist())
                self.velocity_sigma = tuple(np.linalg.norm(spread, axis=1).tolist())


class ImuReport(NamedTuple):
    stamp: float
    # The header's own, which a stamp in seconds holds only to a quarter of a microsecond.
    nanosec: int
    frame: str
    # The rate and the force, side by side.
    reading: Sequence[float]


class OdometryReport(NamedTuple):
    """Along the axes of `frame`."""

    stamp: float
    frame: str
    # The columns of `ReceivedTwists`, from the velocity on.
    values: Sequence[float]


def from_header(header: Any) -> Report:
    return Report(header.stamp.sec + 1e-9 * header.stamp.nanosec, header.frame_id)


def sigmas(covariance: Sequence[float], size: int) -> Triple:
    """From a row-major covariance. Drivers write zero, -1 or NaN for unknown."""
    return _root(covariance[0]), _root(covariance[size + 1]), _root(covariance[2 * size + 2])


def _root(variance: float) -> float:
    return math.sqrt(variance) if 0 < variance < math.inf else math.nan
