"""What a message says, in one form whatever its type."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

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
    # Latitude and longitude in degrees, and altitude.
    position: Triple | None = None
    position_sigma: Triple = UNKNOWN

    def without_vertical(self) -> "Report":
        if self.velocity_enu:
            self.velocity_enu = (*self.velocity_enu[:2], math.nan)
        return self

    def turn_from_ned(self) -> None:
        """For a velocity that was read as ENU, and is not."""
        if self.velocity_enu:
            (north, east, down), (of_north, of_east, of_down) = (
                self.velocity_enu,
                self.velocity_sigma,
            )
            self.velocity_enu, self.velocity_sigma = (
                (east, north, -down),
                (of_east, of_north, of_down),
            )


@dataclass(slots=True)
class OdometryReport:
    """Along the axes of `frame`."""

    stamp: float
    frame: str
    velocity: Triple
    angular_rate: Triple


def from_header(header: Any) -> Report:
    return Report(header.stamp.sec + 1e-9 * header.stamp.nanosec, header.frame_id)


def sigmas(covariance: Sequence[float], size: int) -> Triple:
    """From a row-major covariance. Drivers write zero, -1 or NaN for unknown."""
    x, y, z = (
        math.sqrt(variance) if 0 < variance < math.inf else math.nan
        for variance in (covariance[0], covariance[size + 1], covariance[2 * size + 2])
    )
    return x, y, z
