"""Set-up mistakes, made on a simulated drive."""

from dataclasses import replace

import numpy as np

from benchmarks.drives import Drive
from swoba_ros.navigation import axes

# Each flip of one axis, and each swap of two.
SLIPS = ("-x y z", "x -y z", "x y -z", "y x z", "z y x", "x z y")


def with_axes(drive: Drive, gyroscope: str = "x y z", accelerometer: str = "x y z") -> Drive:
    """Such that the parameters of these values mend it."""
    return replace(
        drive,
        angular_rate=drive.angular_rate @ axes.from_text(gyroscope),
        specific_force=drive.specific_force @ axes.from_text(accelerometer),
    )


def with_velocity_in(drive: Drive, frame: str) -> Drive:
    places = zip(drive.latitude_deg, drive.longitude_deg, strict=True)
    turns = np.array([axes.enu_from(frame, *place) for place in places])
    return replace(drive, velocity_enu=np.einsum("ni,nij->nj", drive.velocity_enu, turns))
