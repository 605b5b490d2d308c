"""Simulated drives as recordings."""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from swoba_ros.inputs.topics import FIX_TYPE, IMU_TYPE

if TYPE_CHECKING:
    from swoba_ros.simulation import Drive

TOPICS = {
    "/imu/data": IMU_TYPE,
    "/gps/fix": FIX_TYPE,
    "/gps/vel": "geometry_msgs/msg/TwistWithCovarianceStamped",
}
_STORE = get_typestore(Stores.ROS2_HUMBLE)
_GPS_SERVICE, _DIAGONAL_KNOWN = 1, 2


def write_bag(path: Path, drives: Iterable[Drive]) -> None:
    """A rosbag2 folder, or a bare file if the name ends in .mcap or .db3, from a drive's pieces."""
    plugin = StoragePlugin.SQLITE3 if path.suffix == ".db3" else StoragePlugin.MCAP
    is_bare = path.suffix in (".mcap", ".db3")
    with TemporaryDirectory(dir=path.parent, prefix=".swoba-") as drafts:
        folder = Path(drafts, path.name)
        with Writer(folder, version=8, storage_plugin=plugin) as writer:
            connections = {
                name: writer.add_connection(name, type_name, typestore=_STORE)
                for name, type_name in TOPICS.items()
            }
            for drive in drives:
                for nanoseconds, name, raw in serialized(drive):
                    writer.write(connections[name], nanoseconds, raw)
        (next(folder.glob(f"*{path.suffix}")) if is_bare else folder).rename(path)


def serialized(drive: Drive) -> Iterator[tuple[int, str, bytes]]:
    """Each message's stamp in nanoseconds, its topic and its CDR, in the order of the stamps."""
    for nanoseconds, name, message in heapq.merge(_imu(drive), _gnss(drive), key=lambda m: m[0]):
        yield nanoseconds, name, bytes(_STORE.serialize_cdr(message, TOPICS[name]))


def _make(type_name: str, *fields: Any) -> Any:
    package, name = type_name.split("/")
    return _STORE.types[f"{package}/msg/{name}"](*fields)


def _header(stamp: float, frame_id: str) -> tuple[int, Any]:
    nanoseconds = int(stamp) * 10**9 + round(stamp % 1 * 1e6) * 1000
    time = _make("builtin_interfaces/Time", *divmod(nanoseconds, 10**9))
    return nanoseconds, _make("std_msgs/Header", time, frame_id)


def _vector(xyz: Iterable[float]) -> Any:
    return _make("geometry_msgs/Vector3", *xyz)


def _imu(drive: Drive) -> Iterator[tuple[int, str, Any]]:
    unknown = np.zeros(9)
    no_orientation = _make("geometry_msgs/Quaternion", 0, 0, 0, 1), np.append(-1.0, np.zeros(8))
    columns = drive.imu_stamps.tolist(), drive.angular_rate.tolist(), drive.specific_force.tolist()
    for stamp, rate, force in zip(*columns, strict=True):
        nanoseconds, header = _header(stamp, "base_link")
        readings = _vector(rate), unknown, _vector(force), unknown
        yield nanoseconds, "/imu/data", _make("sensor_msgs/Imu", header, *no_orientation, *readings)


def _gnss(drive: Drive) -> Iterator[tuple[int, str, Any]]:
    status = _make("sensor_msgs/NavSatStatus", 0, _GPS_SERVICE)
    accuracy = np.diag(drive.position_sigma**2).ravel(), _DIAGONAL_KNOWN
    covariance = np.diag([*drive.velocity_sigma**2, -1, -1, -1]).ravel()
    places = np.column_stack([drive.latitude_deg, drive.longitude_deg, drive.altitude])
    for stamp, place, velocity in zip(drive.gnss_stamps, places, drive.velocity_enu, strict=True):
        nanoseconds, header = _header(stamp, "gps")
        fix = _make("sensor_msgs/NavSatFix", header, status, *place, *accuracy)
        yield nanoseconds, "/gps/fix", fix
        twist = _make("geometry_msgs/Twist", _vector(velocity), _vector([0, 0, 0]))
        twist = _make("geometry_msgs/TwistWithCovariance", twist, covariance)
        yield (
            nanoseconds,
            "/gps/vel",
            _make("geometry_msgs/TwistWithCovarianceStamped", header, twist),
        )
