"""What a topic's first messages say of it."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from itertools import islice
from typing import Any

import numpy as np

from swoba_ros.inputs.drivers import types_of
from swoba_ros.inputs.streams import FIX, IMU, ODOMETRY, VELOCITY
from swoba_ros.navigation import earth
from swoba_ros.navigation.rotations import Array
from swoba_ros.recordings.bags import Recording
from swoba_ros.recordings.topic_names import Topic
from swoba_ros.tuning import Odometry

# Enough for a gyroscope that its driver zeroes at rest to stir, and for a vehicle to turn.
_IMU_MESSAGES, _GNSS_MESSAGES = 6000, 600
_SLOWEST_IMU_HZ = 5.0
# Of odometry: so many that show motion, among at most so many from all over the recording.
_MOVING_MESSAGES, _MOST_DECODED = 100, 3000


@dataclass(frozen=True)
class Look:
    # When each message was received, and its readings; of those that hold any.
    received: Array = field(default_factory=lambda: np.empty(0))
    values: Array = field(default_factory=lambda: np.empty((0, 6)))
    # Whether a velocity comes with angular rates, which no receiver knows.
    has_spin: bool = False

    @property
    def rate_hz(self) -> float:
        return (
            (len(self.received) - 1) / max(np.ptp(self.received), 1e-9) if len(self.values) else 0
        )

    @property
    def has_rates(self) -> bool:
        return bool(self.values[:, :3].any())

    @property
    def has_gravity(self) -> bool:
        """In any unit."""
        size = np.linalg.norm(self.values[:, 3:], axis=1)
        if not len(size):
            return False
        low, usual = np.percentile(size, (10, 50))
        return bool(usual > 5 or (low > 0.8 and usual < 1.25))

    def repeats(self, other: Look) -> bool:
        """Whether its readings are among the other's, while both were recorded."""
        if not (len(self.values) and len(other.values)):
            return False
        both = (self.received >= other.received[0]) & (self.received <= other.received[-1])
        # A copy may have passed through single precision, which a position would not survive.
        kind = np.float32 if self.values.shape[1] == 6 else float
        known = {row.tobytes() for row in other.values.astype(kind) + 0}
        found = [row.tobytes() in known for row in self.values[both].astype(kind) + 0]
        return len(found) > 0 and bool(np.mean(found) > 0.8)


@dataclass(frozen=True)
class OdometryLook:
    # Whether its twist ever shows travel. A mapper's is often left at zero.
    moves: bool
    # Whether its covariance keeps changing, as a filter's does; and it has motion off the ground.
    is_estimated: bool
    leaves_the_plane: bool


class Contents:
    """Each topic is read only if a choice hangs on it, and only once."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self.look = cache(self._look)
        self.odometry = cache(self._odometry)

    def sound_imus(self, topics: Sequence[Topic]) -> list[Topic]:
        """Those with the most of: rates, gravity, and enough samples a second."""
        looks = [self.look(topic) for topic in topics]
        marks = [(a.has_rates + a.has_gravity, a.rate_hz >= _SLOWEST_IMU_HZ) for a in looks]
        return [topic for topic, mark in zip(topics, marks, strict=True) if mark == max(marks)]

    def distinct(self, topics: Sequence[Topic]) -> list[Topic]:
        """Of those with the same readings: the fullest, and then the first to arrive."""

        def rank(topic: Topic) -> tuple[int, float, int]:
            first = self.look(topic).received[:20]
            return (
                -round(3 * np.log(topic.count)),
                first.sum() / max(len(first), 1),
                len(topic.name),
            )

        kept: list[Topic] = []
        for topic in sorted(topics, key=rank):
            if not any(self.look(topic).repeats(self.look(other)) for other in kept):
                kept.append(topic)
        return [topic for topic in topics if topic in kept]

    def is_of_the_body(self, velocity: Topic, fix: Topic | None) -> bool:
        """Whether it has rates too, or keeps to its x axis while the fixes go north or south."""
        look = self.look(velocity)
        if look.has_spin or fix is None or len(look.values) < 3:
            return look.has_spin
        ahead, aside = np.abs(look.values[1:, :2]).T @ np.diff(look.received).clip(0, 2)
        fixes = self.look(fix)
        latitude = np.radians(fixes.values[fixes.received <= look.received[-1], 0])
        north_m = np.ptp(latitude) * earth.radii(0.0, 0.0)[0] if len(latitude) else 0.0
        return bool(aside < 0.1 * ahead and 10 + 4 * aside < north_m < 1.5 * ahead)

    def _odometry(self, topic: Topic) -> OdometryLook:
        """By its first messages in motion, however long the vehicle stood before."""
        kind, twists, covariances = types_of(ODOMETRY)[topic.type], [], set()
        step = max(topic.count // _MOST_DECODED, 1)
        for _, _, raw in islice(self._recording.messages([topic]), 0, None, step):
            with suppress(AttributeError):
                message: Any = self._recording.decode(topic, raw)
                report = kind.read(message)
                if np.abs(np.nan_to_num(report.values[:3])).max() > Odometry.MOVING_M_S:
                    # Up, and about the two level axes.
                    twists.append(report.values[2:5])
                    covariances.add(np.asarray(message.twist.covariance).tobytes())
            if len(twists) == _MOVING_MESSAGES:
                break
        is_estimated = 2 * len(covariances) > max(len(twists), 2)
        return OdometryLook(bool(twists), is_estimated, bool(np.nan_to_num(twists).any()))

    def _look(self, topic: Topic) -> Look:
        recording = self._recording
        if kind := types_of(IMU).get(topic.type):
            samples = []
            for when, _, raw in islice(recording.messages([topic]), _IMU_MESSAGES):
                with suppress(AttributeError):
                    samples.append((when, *kind.read(recording.decode(topic, raw)).reading))
            table = np.reshape(samples, (-1, 7))
            table = table[(np.abs(table[:, 1:]) < 1e9).all(axis=1)]
            return Look(table[:, 0], table[:, 1:])
        rows, has_spin = [], False
        kind = types_of(FIX).get(topic.type) or types_of(VELOCITY)[topic.type]
        for when, _, data in islice(recording.messages([topic]), _GNSS_MESSAGES):
            with suppress(AttributeError):
                message: Any = recording.decode(topic, data)
                report = kind.read(message)
                values = (report.speed_and_track or report.velocity_enu or report.position)[:2]
                if report.has_fix and np.isfinite(values).all() and any(values):
                    rows.append([when, *values])
                spin = getattr(message.twist, "twist", message.twist).angular
                has_spin |= any(0 < abs(rate) < 1e3 for rate in (spin.x, spin.y, spin.z))
        table = np.reshape(rows, (-1, 3))
        return Look(table[:, 0], table[:, 1:], has_spin)
