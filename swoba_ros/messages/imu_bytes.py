"""Serialized `sensor_msgs/Imu` messages, read in bulk and written by hand: ten times quicker."""

import struct
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from swoba_ros.messages.batch import ReceivedImu
from swoba_ros.messages.wire import Wire
from swoba_ros.navigation.rotations import IDENTITY, Array

# Both encodings open with four bytes (CDR's byte order, or ROS 1's sequence number), the stamp
# and the length of frame_id. After frame_id come 37 doubles.
_STAMP_AT, _LENGTH_AT, _FRAME_AT = 4, 12, 16
_DOUBLES = 37
_ANGULAR_RATE_AT, _SPECIFIC_FORCE_AT = 13 * 8, 25 * 8

_READING = struct.Struct(f"<{_ANGULAR_RATE_AT}x 3d 72x 3d 72x")

Numbers = Sequence[float]


class PlainImu(NamedTuple):
    """One message in plain numbers, which for a sample or two beat arrays."""

    stamp: float
    nanosec: float
    # The rate and the force, side by side.
    reading: Numbers
    frame: str


def plain_imu(wire: Wire) -> PlainImu:
    return PlainImu(wire.stamp, wire.nanosec, wire.last_fields(_READING), wire.frame)


def read_imu(
    raw: Sequence[bytes], ros1: bool, bytes_before: int = 0
) -> tuple[ReceivedImu, Array, str]:
    """The samples, which of them could be read, and the last frame_id.

    `bytes_before` are the fields in front of it, in a message that holds one.
    """
    shift = bytes_before if ros1 else -(-bytes_before // 4) * 4
    if raw and (alike := _read_alike(raw, ros1, shift)):
        return alike[0], np.ones(len(raw), bool), alike[1]
    if len(raw) < 2:
        return ReceivedImu.of(np.zeros(len(raw))), np.zeros(len(raw), bool), ""
    halves = raw[: len(raw) // 2], raw[len(raw) // 2 :]
    imus, readable, frames = zip(*(read_imu(h, ros1, bytes_before) for h in halves), strict=True)
    return ReceivedImu.joined(imus), np.concatenate(readable), frames[1] or frames[0]


def _read_alike(raw: Sequence[bytes], ros1: bool, shift: int) -> tuple[ReceivedImu, str] | None:
    """None unless all are whole, and have one layout."""
    last, frame_at = raw[-1], shift + _FRAME_AT
    if (size := len(last)) < frame_at + 8 * _DOUBLES or set(map(len, raw)) != {size}:
        return None
    # One size may hide frame_ids of several lengths, and a damaged message among good ones.
    data, telling = b"".join(raw), [*[1] * (not ros1), *range(shift + _LENGTH_AT, frame_at)]
    if any(data[place::size].count(last[place]) < len(raw) for place in telling):
        return None
    order = "<" if ros1 or last[1] else ">"
    (length,) = struct.unpack_from(f"{order}I", last, shift + _LENGTH_AT)
    if (layout := _layout(size, length, order, ros1, shift)) is None:
        return None
    fields = np.frombuffer(data, layout)
    imu, nanosec = ReceivedImu(np.full((len(raw), ReceivedImu.width), np.nan)), fields["nanosec"]
    imu.stamp, imu.nanosec = fields["sec"] + 1e-9 * nanosec, nanosec
    imu.angular_rate, imu.specific_force = fields["rate"], fields["force"]
    return imu, bytes(last[frame_at : frame_at + length]).decode(errors="replace").rstrip("\0")


@lru_cache(maxsize=16)
def _layout(size: int, frame_length: int, order: str, ros1: bool, shift: int) -> np.dtype | None:
    doubles_at = shift + _FRAME_AT + frame_length
    if not ros1:
        doubles_at += (4 - doubles_at) % 8  # CDR aligns from the end of its own four bytes.
    if not 0 <= size - doubles_at - 8 * _DOUBLES < 8:
        return None
    fields = {
        "sec": (f"{order}{'u4' if ros1 else 'i4'}", shift + _STAMP_AT),
        "nanosec": (f"{order}u4", shift + _STAMP_AT + 4),
        "rate": (f"{order}3f8", doubles_at + _ANGULAR_RATE_AT),
        "force": (f"{order}3f8", doubles_at + _SPECIFIC_FORCE_AT),
    }
    formats, offsets = zip(*fields.values(), strict=True)
    return np.dtype(
        {"names": list(fields), "formats": formats, "offsets": offsets, "itemsize": size}
    )


def serialized_imu(
    frame: str,
    stamp: float,
    nanosec: float,
    reading: Numbers,
    orientation: Numbers,
    covariance: Numbers,
    variances: Numbers,
) -> bytes:
    """In CDR. The reading and its variances are of a rate and of a force."""
    # The header's own nanoseconds, unless the stamp was mended.
    seconds = (stamp - 1e-9 * nanosec + 0.5) // 1
    if not abs(stamp - seconds - 1e-9 * nanosec) < 1e-6:
        seconds, nanosec = stamp // 1, stamp % 1 * 1e9
    time = int(min(max(seconds, -(2**31)), 2**31 - 1)), int(nanosec)
    (layout, name), (of_rate, of_force) = _written(frame), variances
    rate = *reading[:3], of_rate, of_rate, of_rate
    force = *reading[3:], of_force, of_force, of_force
    return layout.pack(b"\0\1", *time, len(name), name, *orientation, *covariance, *rate, *force)


def serialized_imus(
    frame: str, imu: ReceivedImu, orientations: Array, covariances: Array, variances: Array
) -> list[bytes]:
    """The same for many at once."""
    seconds = (imu.stamp - 1e-9 * imu.nanosec + 0.5) // 1
    is_own = np.abs(imu.stamp - seconds - 1e-9 * imu.nanosec) < 1e-6
    seconds = np.where(is_own, seconds, imu.stamp // 1).clip(-(2**31), 2**31 - 1)
    time = np.column_stack([seconds, np.where(is_own, imu.nanosec, imu.stamp % 1 * 1e9)])
    of_rate, of_force = variances.T[..., None] * IDENTITY.ravel()
    measured = imu.angular_rate, of_rate, imu.specific_force, of_force
    doubles = np.ascontiguousarray(np.hstack([orientations, covariances, *measured]), "<f8")
    blank = serialized_imu(frame, 0, 0, [0] * 6, [0] * 4, [0] * 9, [0] * 2)
    raw = np.tile(np.frombuffer(blank, np.uint8), (len(imu), 1))
    raw[:, _STAMP_AT:_LENGTH_AT] = time.astype("<i4").view(np.uint8)
    raw[:, -8 * _DOUBLES :] = doubles.view(np.uint8)
    return raw.view(f"V{len(blank)}").ravel().tolist()


@lru_cache(maxsize=4)
def _written(frame: str) -> tuple[struct.Struct, bytes]:
    name = frame.encode() + b"\0"
    padding = (4 - _FRAME_AT - len(name)) % 8
    # A vector, and the diagonal of its covariance with zeros in between.
    measured = "3d d24x d24x d"
    return struct.Struct(f"<4s iI I{len(name)}s{padding}x 4d 9d {measured} {measured}"), name
