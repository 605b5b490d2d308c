"""What is declared of a message type."""

import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from swoba_ros.messages.batch import ReceivedImu, ReceivedTwists
from swoba_ros.messages.imu_bytes import PlainImu
from swoba_ros.messages.reports import OdometryReport, Report
from swoba_ros.messages.streams import Stream
from swoba_ros.messages.wire import Wire
from swoba_ros.navigation.rotations import Array

# Makes a message from its type's name, as in "geometry_msgs/Vector3", and its fields.
Make = Callable[..., Any]


@dataclass(frozen=True)
class MessageType:
    name: str
    stream: Stream
    # From a message of rclpy or rosbags.
    read: Callable[[Any], Report | OdometryReport] | None = None
    # The same from its CDR, for a type that is worth it. Where that fails, `read` serves.
    read_cdr: Callable[[Wire], Report | OdometryReport] | None = None
    # For odometry, many at once with their frame; None unless they differ in their numbers alone.
    read_alike: Callable[[Sequence[bytes]], tuple[ReceivedTwists, str] | None] | None = None
    # In their place for an IMU, whose messages are many: as `imu_bytes.read_imu`.
    read_bytes: Callable[[Sequence[bytes], bool], tuple[ReceivedImu, Array, str]] | None = None
    # The same for one message, for a type that is worth it. Where that fails, `read_bytes` serves.
    read_plain: Callable[[Wire], PlainImu] | None = None
    # Whether anything may publish it. Otherwise only a sensor's driver does.
    is_generic: bool = False
    # Whether gnss.velocity_frame applies, as the type does not say.
    has_any_axes: bool = False
    # What it may look like on the wire, in .msg form, for bags that do not say (Humble and older).
    definitions: tuple[str, ...] = ()
    # For the one type of each stream that we write: each sample's frame, and its other fields.
    write: Callable[[Any, Make], Iterator[tuple[Any, ...]]] | None = None

    def from_cdr(self, raw: bytes) -> Report | OdometryReport | None:
        try:
            return self.read_cdr(Wire(raw)) if self.read_cdr else None
        except struct.error:
            return None

    def few_from_cdr(self, raw: Sequence[bytes]) -> Sequence[PlainImu | None]:
        """An IMU's messages, with None for each that cannot be read."""
        if self.read_plain:
            with suppress(struct.error):
                return [self.read_plain(Wire(each)) for each in raw]
        assert self.read_bytes
        imu, is_readable, frame = self.read_bytes(raw, False)
        rows = zip(imu.stamp.tolist(), imu.nanosec.tolist(), imu.measured.tolist(), strict=True)
        return [PlainImu(*row, frame) if is_readable[n] else None for n, row in enumerate(rows)]


def definition(layout: str, **nested: str) -> str:
    """From fields with commas between; one that is not read is named `_`. And its own types'."""
    fields = (field.split() for field in layout.split(","))
    return "".join(
        f"{kind} {f'unread{number}' if name == '_' else name}\n"
        for number, (kind, name) in enumerate(fields)
    ) + "".join(f"{'=' * 80}\nMSG: {name}\n{definition(its)}" for name, its in nested.items())
