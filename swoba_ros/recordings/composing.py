"""Samples as messages on the node's own topics, in any library's classes."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from swoba_ros.inputs.drivers import MESSAGE_TYPES
from swoba_ros.inputs.samples import Samples, StreamSamples
from swoba_ros.inputs.streams import IN_READING_ORDER, TRANSFORMS_TYPE, Make
from swoba_ros.navigation.rotations import Array

_WRITTEN = {kind.stream.name: kind for kind in MESSAGE_TYPES if kind.write}
_STREAMS = [stream for stream in IN_READING_ORDER if stream.name in _WRITTEN]
# Each topic's type.
TOPICS = {f"/{stream.topic}": _WRITTEN[stream.name].name for stream in _STREAMS}
IMU_FRAME = "imu_link"

# The stamp in nanoseconds, the topic, and the message.
Composed = tuple[int, str, Any]


@dataclass(frozen=True)
class Places:
    """Of the sensors, as the parameters of the same names have them."""

    mounting_rpy_deg: Array
    imu_position: Array
    lever_arm: Array


def messages(samples: Samples, make: Make, imu_frame: str | None = None) -> Iterator[Composed]:
    """In the order of their stamps. With no `imu_frame`, the IMU names base_link."""
    tables, frames = {table.stream: table for table in samples}, {"imu": imu_frame}
    streams = (_of_stream(tables[each.name], make, frames.get(each.name)) for each in _STREAMS)
    return heapq.merge(*streams, key=lambda message: message[0])


def _of_stream(table: StreamSamples, make: Make, frame: str | None) -> Iterator[Composed]:
    kind = _WRITTEN[table.stream]
    assert kind.write
    for stamp, (usual, *fields) in zip(table.stamp.tolist(), kind.write(table, make), strict=True):
        nanoseconds = int(stamp) * 10**9 + round(stamp % 1 * 1e6) * 1000
        header = _header(nanoseconds, frame or usual, make)
        yield nanoseconds, f"/{kind.stream.topic}", make(kind.name, header, *fields)


def transforms(places: Places, nanoseconds: int, make: Make) -> Any:
    def placed(frame: str, position: Array, rpy_deg: Array) -> Any:
        turn = Rotation.from_euler("xyz", rpy_deg, degrees=True).as_quat()
        shift = make("geometry_msgs/Vector3", *position.tolist())
        pose = make("geometry_msgs/Transform", shift, make("geometry_msgs/Quaternion", *turn))
        header = _header(nanoseconds, "base_link", make)
        return make("geometry_msgs/TransformStamped", header, frame, pose)

    imu = placed(IMU_FRAME, places.imu_position, places.mounting_rpy_deg)
    antenna = placed("gps", places.imu_position + places.lever_arm, np.zeros(3))
    return make(TRANSFORMS_TYPE, [imu, antenna])


def _header(nanoseconds: int, frame: str, make: Make) -> Any:
    time = make("builtin_interfaces/Time", *divmod(nanoseconds, 10**9))
    return make("std_msgs/Header", time, frame)
