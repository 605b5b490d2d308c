"""The kinds of sample, one for each input stream; and batches of them as the screen gives them."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, TypeVar

import numpy as np

from swoba_ros.findings import Finding
from swoba_ros.inputs.table import Column, Table
from swoba_ros.navigation.rotations import Array

Kind = TypeVar("Kind", bound="StreamSamples")
Imu = TypeVar("Imu", bound="ImuSamples")
Bundle = TypeVar("Bundle", bound="Samples")
# By stream, what is added to its stamps.
Offsets = Mapping[str, float]


class StreamSamples(Table):
    """One stream's samples. `Aligner.add_<stream>` takes the stamp and then the `arguments`."""

    stream: ClassVar[str]
    arguments: ClassVar[tuple[str, ...]]
    # No real value of these columns is larger.
    largest: ClassVar[dict[str, float]]

    @property
    def measured(self) -> Array:
        """The values without which a sample is of no use. Others may be NaN, for unknown."""
        raise NotImplementedError


class ImuSamples(StreamSamples):
    stream, arguments = "imu", ("angular_rate", "specific_force")
    # Rates have room for a driver that gives deg/s, which must be named rather than dropped.
    largest: ClassVar = {"angular_rate": 5e3, "specific_force": 5e3}

    angular_rate = Column(3)
    specific_force = Column(3)

    @property
    def measured(self) -> Array:
        """The rates and the forces, side by side."""
        return self.array[:, 1 : ImuSamples.width]


class VelocitySamples(StreamSamples):
    stream, arguments = "velocity", ("velocity_enu", "sigma")
    largest: ClassVar = {"velocity_enu": 1e4, "sigma": 1e4}

    velocity_enu = Column(3)
    sigma = Column(3)

    @property
    def measured(self) -> Array:
        return self.velocity_enu[:, :2]


class FixSamples(StreamSamples):
    stream = "fix"
    arguments = ("latitude_deg", "longitude_deg", "altitude", "sigma")
    largest: ClassVar = {"latitude_deg": 90, "longitude_deg": 360, "altitude": 1e6, "sigma": 1e5}

    latitude_deg = Column()
    longitude_deg = Column()
    altitude = Column()
    # East, north and up.
    sigma = Column(3)

    @property
    def measured(self) -> Array:
        return self.array[:, 1:3]


class OdometrySamples(StreamSamples):
    stream, arguments = "odometry", ("velocity_base", "yaw_rate", "sigma")
    # With room for a driver that gives mm/s, which must be named rather than dropped.
    largest: ClassVar = {"velocity_base": 1e6, "yaw_rate": 1e4, "sigma": 1e9}

    velocity_base = Column(3)
    yaw_rate = Column()
    sigma = Column(3)

    @property
    def measured(self) -> Array:
        """Any one axis will do."""
        return np.fmax.reduce(np.abs(self.velocity_base), axis=1, keepdims=True)


@dataclass(frozen=True)
class Samples:
    """Some samples of every stream."""

    imu: ImuSamples = field(default_factory=ImuSamples)
    velocities: VelocitySamples = field(default_factory=VelocitySamples)
    fixes: FixSamples = field(default_factory=FixSamples)
    odometry: OdometrySamples = field(default_factory=OdometrySamples)

    def __iter__(self) -> Iterator[StreamSamples]:
        return (getattr(self, name) for name in _FIELDS.values())

    def with_streams(self: Bundle, *tables: StreamSamples) -> Bundle:
        """With these in place of its own of their kinds."""
        changed: dict[str, Any] = {_FIELDS[table.stream]: table for table in tables}
        return replace(self, **changed)

    def mapped(self: Bundle, change: Callable[[StreamSamples], StreamSamples]) -> Bundle:
        return self.with_streams(*map(change, self))

    @staticmethod
    def joined(parts: Sequence[Bundle]) -> Bundle:
        streams = zip(*parts, strict=True)
        return parts[-1].with_streams(*(tables[0].joined(tables) for tables in streams))

    def between(self: Bundle, start: float, end: float, offsets: Offsets | None = None) -> Bundle:
        """Of samples in order, those after `start` and up to `end` on the IMU's clock."""

        def part(table: StreamSamples) -> StreamSamples:
            offset = offsets[table.stream] if offsets else 0.0
            return table.between(start - offset, end - offset)

        return self.mapped(part)

    def split(self: Bundle, stamp: float, offsets: Offsets) -> tuple[Bundle, Bundle]:
        """Of samples in any order, those up to a stamp of the IMU's clock, and the rest."""

        def parts(table: StreamSamples) -> tuple[StreamSamples, StreamSamples]:
            is_early = table.stamp <= stamp - offsets[table.stream]
            count = np.count_nonzero(is_early)
            # As a rule they are in order, and need no copy.
            if is_early[:count].all():
                return table[:count], table[count:]
            return table[is_early], table[~is_early]

        early, late = zip(*map(parts, self), strict=True)
        return self.with_streams(*early), self.with_streams(*late)


_FIELDS = {getattr(Samples(), item.name).stream: item.name for item in fields(Samples)}
KINDS = {table.stream: type(table) for table in Samples()}


class ReceivedImu(ImuSamples):
    received = Column()
    nanosec = Column()


class ReceivedTwists(Table):
    """Odometry as its messages give it: along the axes of their own frame."""

    received = Column()
    velocity = Column(3)
    angular_rate = Column(3)
    # The least that is stated for the velocity on any axis.
    variance = Column()
    # Of that frame in the world's, where the message has a pose.
    position = Column(3)
    orientation = Column(4)


@dataclass(frozen=True)
class Batch(Samples):
    """Samples from one run of the IMU's clock, in the units that the driver gave."""

    imu: ReceivedImu = field(default_factory=ReceivedImu)
    # Counts up whenever the alignment has to start again.
    run: int = 0
    # What is wrong with the messages, and what was left out so far, as of their end.
    findings: tuple[Finding, ...] = ()
    unused: Counter[str] = field(default_factory=Counter)
