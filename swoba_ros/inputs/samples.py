"""Screened samples as tables, ready for the aligner."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from swoba_ros.navigation.rotations import Array
from swoba_ros.result import Notice
from swoba_ros.samples.intake import Intake

if TYPE_CHECKING:
    from swoba_ros.aligner import Aligner

# Every table has a row a sample: its stamp, and two triples.
STAMP, VALUE, SIGMA = 0, slice(1, 4), slice(4, 7)
ANGULAR_RATE, SPECIFIC_FORCE = VALUE, SIGMA


def table(rows: Sequence[Sequence[float]] = ()) -> Array:
    return np.array(rows, dtype=float).reshape(-1, 7)


@dataclass(frozen=True)
class Status:
    """What is wrong with the messages, as of some moment."""

    # What makes any alignment worthless for now.
    fault: Notice | None = None
    # What holds an alignment up, but does not undo one.
    obstacle: Notice | None = None
    # What may be holding one up, and is harmless if not.
    doubt: Notice | None = None
    warnings: tuple[Notice, ...] = ()
    unused: Counter[str] = field(default_factory=Counter)


@dataclass(frozen=True)
class Samples:
    """Samples from one run of the IMU's clock. A sigma of NaN is unknown."""

    # Stamp; angular rate and specific force as the driver gave them.
    imu: Array = field(default_factory=table)
    # Stamp; east, north and up; their sigmas.
    velocities: Array = field(default_factory=table)
    # Stamp; latitude and longitude in degrees, and altitude; sigmas east, north and up.
    fixes: Array = field(default_factory=table)
    # Counts up whenever the alignment has to start again.
    run: int = 0
    status: Status = field(default_factory=Status)

    def __iter__(self) -> Iterator[Array]:
        return iter((self.imu, self.velocities, self.fixes))

    @staticmethod
    def joined(parts: Sequence[Samples]) -> Samples:
        imu, velocities, fixes = map(np.concatenate, zip(*parts, strict=True))
        return Samples(imu, velocities, fixes, parts[-1].run, parts[-1].status)

    def split(self, stamp: float, time_offset: float) -> tuple[Samples, Samples]:
        """Those up to a stamp of the IMU's clock, and the rest."""
        limits = stamp, stamp - time_offset, stamp - time_offset
        early = [rows[:, STAMP] <= limit for rows, limit in zip(self, limits, strict=True)]
        return self._chosen(*early), self._chosen(*(~mask for mask in early))

    def _chosen(self, imu: Array, velocities: Array, fixes: Array) -> Samples:
        tables = self.imu[imu], self.velocities[velocities], self.fixes[fixes]
        return Samples(*tables, self.run, self.status)

    def feed(self, aligner: Aligner | Intake) -> None:
        imu, velocities, fixes = self
        if len(imu):
            aligner.add_imu(imu[:, STAMP], imu[:, ANGULAR_RATE], imu[:, SPECIFIC_FORCE])
        if len(fixes):
            latitude_deg, longitude_deg, altitude = fixes[:, VALUE].T
            aligner.add_fix(fixes[:, STAMP], latitude_deg, longitude_deg, altitude, fixes[:, SIGMA])
        if len(velocities):
            aligner.add_velocity(velocities[:, STAMP], velocities[:, VALUE], velocities[:, SIGMA])
