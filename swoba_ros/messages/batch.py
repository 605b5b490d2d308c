"""Screened samples, with what was wrong with their messages."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

from swoba_ros.findings import Finding
from swoba_ros.samples.kinds import ImuSamples, Samples
from swoba_ros.samples.table import Column, Table


class ReceivedImu(ImuSamples):
    received = Column()
    nanosec = Column()


class ReceivedTwists(Table):
    """Odometry as its messages give it: along the axes of their own frame."""

    received = Column()
    velocity = Column(3)
    angular_rate = Column(3)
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
